package dense

const (
	stripWidth = 4
	// Padding is the number of zeros that end the values of a Triangle.
	Padding = 3
)

// Strip describes up to four columns with the same rows below their diagonal
// block: where those start in Triangle.Rows, how many they are, and the width.
type Strip = [3]int32

// Triangle holds the columns [First, End) of a sparse lower triangular matrix.
// Values has each strip by rows, from its diagonal block on, with the
// reciprocals of the diagonal entries. A solve reads it once, in order.
type Triangle struct {
	First, End int
	Strips     []Strip
	Rows       []int32
	Values     []float64
}

// Entries is the number of entries in the first k columns of a lower triangle of order m.
func Entries(m, k int) int { return k*m - k*(k-1)>>1 }

// AppendStrips describes the first k columns of a dense triangle of order m,
// whose rows are listed from Triangle.Rows[start] on.
func AppendStrips(strips []Strip, start, m, k int) []Strip {
	for j := 0; j < k; j += stripWidth {
		end := min(j+stripWidth, k)
		strips = append(strips, Strip{int32(start + end), int32(m - end), int32(end - j)})
	}
	return strips
}

// Forward applies these columns' part of L⁻¹ to x.
func (t *Triangle) Forward(x []float64) {
	forward(x, t.Values[:len(t.Values)-Padding], t.Strips, t.Rows, t.First)
}

// Backward applies these columns' part of L⁻ᵀ to x.
func (t *Triangle) Backward(x []float64) {
	backward(x, t.Values[:len(t.Values)-Padding], t.Strips, t.Rows, t.End)
}

// PivotRows returns the rows of the diagonal block of a strip from AppendStrips.
func (t *Triangle) PivotRows(strip Strip) []int32 { return t.Rows[strip[0]-strip[2] : strip[0]] }
