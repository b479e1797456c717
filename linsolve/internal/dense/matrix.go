// Package dense holds the dense kernels of the sparse direct solver.
//
// The kernels work on four rows at a time, so they may read and overwrite three
// entries below the last row of a block: every block must reach down to the
// last row of a matrix laid out by Stride. Where only a lower triangle is
// asked for, the entries above it are left undefined.
package dense

import "context"

// Matrix is stored by columns.
type Matrix struct {
	Data   []float64
	Stride int
}

// Stride returns the distance between the columns of a matrix with that many rows.
func Stride(rows int) int {
	stride := (rows + 6) &^ 3
	if stride%64 == 0 {
		return stride + 4 // or the columns would compete for a few cache sets
	}
	return stride
}

// From returns the block whose first entry is (i, j).
func (a Matrix) From(i, j int) Matrix { return Matrix{a.Data[i+j*a.Stride:], a.Stride} }

// Workspace holds the buffers of the blocked routines. It serves one goroutine.
type Workspace struct {
	// Context ends long routines early once it is done, and leaves their results undefined.
	Context context.Context
	// Parallel spreads large products over all cores. It does not change their results.
	Parallel bool

	packedLeft  [][]float64 // by worker
	packedRight []float64
	transposed  []float64
	// scaled is L·D for the columns that LDL has eliminated.
	scaled []float64
}

// Reserve returns a slice of n entries with any values, in buffer if that has room.
func Reserve[T float64 | int32](buffer *[]T, n int) []T {
	if cap(*buffer) < n {
		*buffer = make([]T, max(n, cap(*buffer)+cap(*buffer)/2))
	}
	return (*buffer)[:n]
}

// scatterColumns is the number of columns that are walked side by side in a large block.
const scatterColumns = 16

// AddScattered adds src(i, j) to dst(places[i], places[j]).
func AddScattered(dst, src Matrix, places []int32) {
	n := len(places)
	for j := 0; j < n; j += scatterColumns {
		scatterAdd(dst.Data, src.Data[j*src.Stride:], places, places[j:min(n, j+scatterColumns)], dst.Stride, src.Stride, 0, n)
	}
}

// AddScatteredLower adds src(i, j) to dst(places[i]−shift, places[j]−shift) for
// j ≤ i and j < columns. The places must rise.
func AddScatteredLower(dst, src Matrix, places []int32, columns, shift int) {
	for j := 0; j < columns; j += scatterColumns {
		scatterAdd(dst.Data, src.Data[j+j*src.Stride:], places[j:], places[j:min(columns, j+scatterColumns)],
			dst.Stride, src.Stride, shift+shift*dst.Stride, 0)
	}
}

// transpose sets dst to the transpose of the m×n block src.
func transpose(dst, src Matrix, m, n int) {
	for j := 0; j < n; j += stripWidth {
		interleave(dst.Data[j:], src.Data[j*src.Stride:], dst.Stride, 1, src.Stride, min(stripWidth, n-j), m)
	}
}
