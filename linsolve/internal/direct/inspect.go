package direct

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/proxfem/proxfem/linsolve/internal/dense"
)

// ErrSingular is wrapped by the error for a matrix that is singular to working precision.
var ErrSingular = errors.New("the matrix is singular")

var errGrowth = errors.New("the entries of the matrix grow too much in elimination for an accurate solve")

// The pivots do not tell a singular matrix from a nearly singular one, so each
// factorization is tried on a fixed right-hand side. All limits are for the equilibrated matrix.
const (
	// suspectGain is the amplification of the probe from which a null vector is looked for.
	suspectGain = 1e9
	// nullShare is the relative change of the entries that is put down to rounding.
	nullShare = 4 * epsilon
	// looseNullShare serves instead if the matrix is also singular in norm.
	looseNullShare = 1e-11
	// stableError is the backward error from which solves are refined.
	stableError = 64 * epsilon
	// hopelessError is the backward error in norm that refinement may fail to repair.
	hopelessError = 1e-9
)

// SingularError wraps ErrSingular, and names an unknown that the matrix leaves open.
type SingularError struct{ Unknown int }

func (e *SingularError) Error() string {
	return fmt.Sprintf("%v: it does not determine unknown %d", ErrSingular, e.Unknown)
}

func (e *SingularError) Unwrap() error { return ErrSingular }

func singularAt(unknown int) error { return &SingularError{unknown} }

// fillProbe writes fixed pseudo-random numbers of size one. Their small mean
// makes sure that they meet the commonest null vector, the constant one.
func fillProbe(x []float64) {
	state, mean := uint64(1), 4/math.Sqrt(float64(len(x)))
	for i := range x {
		state = state*6364136223846793005 + 1442695040888963407
		x[i] = float64(int64(state)>>11)*0x1p-52 + mean
	}
}

// inspectCholesky needs only half a solve for most matrices, since bᵀA⁻¹b = ‖L⁻¹b‖².
func (f *Factor) inspectCholesky(ctx context.Context) error {
	s := f.symbolic
	work := borrow[scratch](&s.scratches)
	defer s.scratches.Put(work)
	x := dense.Reserve(&work.solution, s.size())
	fillProbe(x)
	for i, unknown := range s.order {
		x[i] *= math.Sqrt(f.values[s.diagonal[unknown]])
	}
	f.lower.forward(x)
	var gain float64
	for _, v := range x {
		gain += v * v
	}
	if gain < suspectGain {
		return nil
	}
	scale := dense.Reserve(&work.scale, s.size())
	for i, p := range s.diagonal {
		scale[i] = 1 / math.Sqrt(f.values[p])
	}
	f.solveProbe(work, scale)
	return f.seekNullVector(ctx, work, scale, scale)
}

// inspectLU also decides whether solves need refinement.
func (f *Factor) inspectLU(ctx context.Context) error {
	work := borrow[scratch](&f.symbolic.scratches)
	defer f.symbolic.scratches.Put(work)
	rowScale, columnScale := f.lower.scale, f.upper.scale
	f.solveProbe(work, rowScale)
	// One probe does not speak for all right-hand sides once pivots have left the diagonal.
	f.refine = f.residual(work, work.solution, work.right, false) > stableError || !slices.Equal(f.lower.order, f.upper.order)
	var gain, residual float64
	for i, x := range work.solution {
		gain, residual = larger(gain, x/columnScale[i]), larger(residual, work.residual[i]*rowScale[i])
	}
	if residual > hopelessError*(gain+1) {
		return errGrowth
	}
	if gain*math.Sqrt(float64(len(rowScale))) < suspectGain {
		return nil
	}
	return f.seekNullVector(ctx, work, rowScale, columnScale)
}

// solveProbe leaves the probe in work.right and its solution in work.solution.
func (f *Factor) solveProbe(work *scratch, rowScale []float64) {
	b := dense.Reserve(&work.right, len(rowScale))
	fillProbe(b)
	for i, scale := range rowScale {
		b[i] /= scale
	}
	f.substitute(work, dense.Reserve(&work.solution, len(b)), b, false)
}

// seekNullVector takes work.solution by inverse iteration to the pair of vectors
// z and x that the matrix shrinks most. The matrix is singular if zᵀAx is lost
// in the rounding of its terms. That test is the same at any scale and size,
// and does not depend on the errors of the factors to first order.
func (f *Factor) seekNullVector(ctx context.Context, work *scratch, rowScale, columnScale []float64) error {
	n := len(rowScale)
	x, z := work.solution, dense.Reserve(&work.left, n)
	unknown := normalize(z, x, columnScale)
	f.substitute(work, z, z, true)
	if err := ctx.Err(); err != nil {
		return err
	}
	normalize(x, z, rowScale)
	f.substitute(work, x, x, false)
	clear(work.right)
	f.residual(work, x, work.right, false)
	var form, terms, xx, zz float64
	for i := range n {
		form += z[i] * work.residual[i]
		terms += math.Abs(z[i]) * work.bound[i]
		xi, zi := x[i]/columnScale[i], z[i]/rowScale[i]
		xx, zz = xx+xi*xi, zz+zi*zi
	}
	form = math.Abs(form)
	if form > nullShare*terms && (form > looseNullShare*terms || form > epsilon*math.Sqrt(xx)*math.Sqrt(zz)) {
		return ctx.Err()
	}
	return singularAt(unknown)
}

// normalize turns a solution into the next right-hand side, with a largest
// entry of one in the equilibrated system. It returns the index of that entry.
func normalize(dst, x, scale []float64) (peak int) {
	var largest float64
	for i, v := range x {
		if size := math.Abs(v / scale[i]); size > largest {
			peak, largest = i, size
		}
	}
	for i, v := range x {
		dst[i] = v / scale[i] / largest / scale[i]
	}
	return peak
}
