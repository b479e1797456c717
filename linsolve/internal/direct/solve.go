package direct

import (
	"math"

	"github.com/proxfem/proxfem/linsolve/internal/dense"
)

const (
	epsilon = 0x1p-52
	// Refinement ends at this backward error, or when a step no longer halves it.
	refinedError   = 2 * epsilon
	maxRefinements = 6
	// A tolerance never excuses a backward error above largestError, unless it is so
	// loose that all factors which pass their inspection meet it.
	largestError, looseTolerance = 1e-12, 1e3 * hopelessError
)

// scratch holds the vectors of a solve.
type scratch struct {
	permuted, right, residual, bound, left, solution, scale []float64
}

// Solve sets dst to A⁻¹b, or to A⁻ᵀb if transposed. The two may be the same slice.
func (f *Factor) Solve(dst, b []float64, transposed bool) { f.SolveWithin(dst, b, transposed, 0) }

// SolveWithin is Solve without the refinement that a tolerance does not need.
func (f *Factor) SolveWithin(dst, b []float64, transposed bool, tol float64) {
	s := f.symbolic
	work := borrow[scratch](&s.scratches)
	defer s.scratches.Put(work)
	if !f.refine || tol >= looseTolerance {
		f.substitute(work, dst, b, transposed)
		return
	}
	right := dense.Reserve(&work.right, s.size())
	copy(right, b)
	f.substitute(work, dst, right, transposed)
	previous := math.Inf(1)
	for range maxRefinements {
		backwardError := f.residual(work, dst, right, transposed)
		if !(backwardError > max(refinedError, min(tol, largestError)) && backwardError < previous/2) {
			return
		}
		previous = backwardError
		f.substitute(work, work.residual, work.residual, transposed)
		for i, correction := range work.residual {
			dst[i] += correction
		}
	}
}

// substitute solves with the factors alone.
func (f *Factor) substitute(work *scratch, dst, b []float64, transposed bool) {
	x := dense.Reserve(&work.permuted, f.symbolic.size())
	if !f.pivoted {
		order := f.symbolic.order[:len(x)]
		for i, unknown := range order {
			x[i] = b[unknown]
		}
		f.lower.forward(x)
		f.lower.backward(x)
		for i, unknown := range order {
			dst[unknown] = x[i]
		}
		return
	}
	first, second := &f.lower, &f.upper
	if transposed {
		first, second = second, first
	}
	for i, unknown := range first.order {
		x[i] = b[unknown] * first.scale[unknown]
	}
	first.forward(x)
	second.backward(x)
	for i, unknown := range second.order {
		dst[unknown] = x[i] * second.scale[unknown]
	}
}

// residual sets work.residual to b − Ax and work.bound to |b| + |A||x|, and
// returns the largest ratio of the two: the componentwise backward error.
func (f *Factor) residual(work *scratch, x, b []float64, transposed bool) (backwardError float64) {
	n := f.symbolic.size()
	residual, bound := dense.Reserve(&work.residual, n), dense.Reserve(&work.bound, n)
	for i, v := range b[:n] {
		residual[i], bound[i] = v, math.Abs(v)
	}
	f.subtractProduct(residual, bound, x, transposed)
	for i, size := range bound {
		if size != 0 {
			backwardError = larger(backwardError, residual[i]/size)
		}
	}
	return backwardError
}

// subtractProduct does dst −= Ax and bound += |A||x|.
func (f *Factor) subtractProduct(dst, bound, x []float64, transposed bool) {
	s := f.symbolic
	for i := range dst {
		columns := s.row(i)
		values := f.values[s.rowStart[i]:][:len(columns)]
		if transposed {
			for k, j := range columns {
				term := values[k] * x[i]
				dst[j], bound[j] = dst[j]-term, bound[j]+math.Abs(term)
			}
			continue
		}
		sum, size := dst[i], bound[i]
		for k, j := range columns {
			term := values[k] * x[j]
			sum, size = sum-term, size+math.Abs(term)
		}
		dst[i], bound[i] = sum, size
	}
}
