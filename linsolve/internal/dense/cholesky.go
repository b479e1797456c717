package dense

import "math"

// leftLookingWidth is the widest panel that is factored one strip after another.
const leftLookingWidth = 16

// Cholesky factors the first k columns of a symmetric matrix of order m, given
// by their lower part a. It writes them to dst as the values of a Triangle and
// leaves their rows from k on in a. It reports whether all pivots were positive.
func (w *Workspace) Cholesky(dst []float64, a Matrix, m, k int) bool {
	if k > leftLookingWidth {
		half := splitPoint(k)
		if !w.Cholesky(dst, a, m, half) {
			return false
		}
		done, rest := a.From(half, 0), a.From(half, half)
		w.subtract(&product{c: rest, a: done, b: done, m: m - half, n: k - half, k: half, lower: true})
		return w.Context.Err() == nil && w.Cholesky(dst[Entries(m, half):], rest, m-half, k-half)
	}
	var inversePivots float64
	for j := 0; j < k; j += stripWidth {
		width, strip := min(stripWidth, k-j), a.Data[j+j*a.Stride:]
		if j > 0 {
			multiply(strip, a.Data[j:], a.Data[j:], a.Stride, a.Stride, tileRows, a.Stride, stripWidth, m-j, width, j, 0, false)
		}
		inversePivots += choleskyStrip(dst[Entries(m, j):Entries(m, j+width)], strip, a.Stride, width, m-j-width)
	}
	return inversePivots <= math.MaxFloat64
}

// splitPoint cuts more than stripWidth columns near the middle, between two strips.
func splitPoint(k int) int { return (k/2 + stripWidth - 1) / stripWidth * stripWidth }
