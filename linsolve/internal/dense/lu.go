package dense

import "math"

const (
	// unblockedOrder is the largest front that is eliminated one pivot at a time.
	unblockedOrder = 16
	// diagonalShare is the fraction of the best candidate that a diagonal entry
	// must reach to be the pivot. Pivots on the diagonal keep the planned fill.
	diagonalShare = 0.25
)

// Front is a square matrix in which only some rows and columns may hold pivots.
type Front struct {
	Matrix
	// Rows and Columns are labels, which move with the rows and columns.
	Rows, Columns []int32
	// Candidates is the number of leading rows and columns that may hold pivots.
	Candidates int
	// Threshold is the least size of a pivot, relative to the largest entry of its column.
	Threshold float64
}

// LU eliminates as many candidates as have stable pivots, and returns their
// number. They move to the head of the front, which then holds the unit lower
// and the upper factor, and in the trailing block the Schur complement.
func (w *Workspace) LU(f *Front) int {
	m, done := len(f.Rows), 0
	if m <= unblockedOrder {
		return f.eliminateEach(0, f.Candidates, m)
	}
	for done < f.Candidates {
		next := w.eliminateRange(f, done, f.Candidates)
		if next == done {
			break
		}
		done = next
	}
	w.applyPivots(f, 0, done, f.Candidates, m)
	return done
}

// eliminateRange looks for pivots in the columns [lo, hi). Those that have one
// end up in [lo, end), and the others, up to date, in [end, hi).
func (w *Workspace) eliminateRange(f *Front, lo, hi int) (end int) {
	if hi-lo <= stripWidth {
		return f.eliminateEach(lo, hi, hi)
	}
	middle := lo + splitPoint(hi-lo)
	next := w.eliminateRange(f, lo, middle)
	w.applyPivots(f, lo, next, middle, hi)
	if hi-lo > leftLookingWidth && w.Context.Err() != nil {
		return lo
	}
	failed := middle - next
	for i := range min(failed, hi-middle) {
		f.postpone(next+i, hi-1-i)
	}
	end = w.eliminateRange(f, next, hi-failed)
	w.applyPivots(f, next, end, hi-failed, hi)
	return end
}

// eliminateEach is eliminateRange by rank-one updates of the columns before reach.
func (f *Front) eliminateEach(lo, hi, reach int) int {
	for lo < hi {
		row := f.pivotRow(lo)
		if row < 0 {
			hi--
			f.postpone(lo, hi)
			continue
		}
		f.swapRows(lo, row)
		eliminate(f.From(lo, lo).Data, f.Stride, len(f.Rows)-lo-1, reach-lo-1)
		lo++
	}
	return lo
}

// pivotRow returns the row of a stable pivot in column j, or -1.
func (f *Front) pivotRow(j int) int {
	const smallestNormal = 0x1p-1022
	column := f.Data[j*f.Stride:][:len(f.Rows)]
	row, best := largest(column[j:f.Candidates])
	_, beyond := largest(column[f.Candidates:])
	least := max(f.Threshold*max(best, beyond), smallestNormal)
	if diagonal := math.Abs(column[j]); diagonal >= least && diagonal >= diagonalShare*best {
		return j
	}
	if best >= least {
		return j + row
	}
	return -1
}

func largest(x []float64) (index int, size float64) {
	for i, v := range x {
		if v > size || v < -size {
			index, size = i, math.Abs(v)
		}
	}
	return index, size
}

// postpone exchanges two columns, and their rows so that the diagonal stays one.
func (f *Front) postpone(i, j int) {
	f.swapRows(i, j)
	f.Columns[i], f.Columns[j] = f.Columns[j], f.Columns[i]
	a, b := f.Data[i*f.Stride:], f.Data[j*f.Stride:]
	for p := range f.Rows {
		a[p], b[p] = b[p], a[p]
	}
}

func (f *Front) swapRows(i, j int) {
	if i == j {
		return
	}
	f.Rows[i], f.Rows[j] = f.Rows[j], f.Rows[i]
	for p, end := 0, len(f.Columns)*f.Stride; p < end; p += f.Stride {
		f.Data[p+i], f.Data[p+j] = f.Data[p+j], f.Data[p+i]
	}
}

// applyPivots brings the columns [from, to) up to date with the pivots [lo, hi).
func (w *Workspace) applyPivots(f *Front, lo, hi, from, to int) {
	k, n := hi-lo, to-from
	if k == 0 || n == 0 {
		return
	}
	upper := Matrix{Reserve(&w.transposed, Stride(n)*k), Stride(n)}
	transpose(upper, f.From(lo, from), k, n)
	w.divideByUnitLower(upper, f.From(lo, lo), n, k)
	transpose(f.From(lo, from), upper, n, k)
	w.subtract(&product{c: f.From(hi, from), a: f.From(hi, lo), b: upper, m: len(f.Rows) - hi, n: n, k: k})
}

// divideByUnitLower sets the m×k block a to a·L⁻ᵀ, where L is the unit lower triangle of l.
func (w *Workspace) divideByUnitLower(a, l Matrix, m, k int) {
	if k <= stripWidth {
		var diagonal [stripWidth * (stripWidth + 1) / 2]float64
		packDiagonal(diagonal[:], l.Data, 1, l.Stride, k, true)
		divideStrip(a.Data, diagonal[:], a.Stride, k, m)
		return
	}
	half := splitPoint(k)
	w.divideByUnitLower(a, l, m, half)
	w.subtract(&product{c: a.From(0, half), a: a, b: l.From(half, 0), m: m, n: k - half, k: half})
	w.divideByUnitLower(a.From(0, half), l.From(half, half), m, k-half)
}

// Pack writes the first k columns of the lower factor and of the transposed
// upper factor, each as the values of a Triangle.
func (f *Front) Pack(lower, upper []float64, k int) {
	m := len(f.Rows)
	for j := 0; j < k; j += stripWidth {
		width, corner := min(stripWidth, k-j), f.From(j, j).Data
		start, end := Entries(m, j), Entries(m, j+width)
		packStrip(lower[start:end], corner, 1, f.Stride, width, m-j-width, true)
		packStrip(upper[start:end], corner, f.Stride, 1, width, m-j-width, false)
	}
}

func packStrip(dst, src []float64, rowStep, columnStep, width, count int, unit bool) {
	packDiagonal(dst, src, rowStep, columnStep, width, unit)
	if count > 0 {
		interleave(dst[Entries(width, width):], src[width*rowStep:], width, rowStep, columnStep, width, count)
	}
}

func packDiagonal(dst, src []float64, rowStep, columnStep, width int, unit bool) {
	p := 0
	for i := range width {
		for j := range i {
			dst[p+j] = src[i*rowStep+j*columnStep]
		}
		dst[p+i] = 1
		if !unit {
			dst[p+i] /= src[i*(rowStep+columnStep)]
		}
		p += i + 1
	}
}
