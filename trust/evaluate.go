package trust

import (
	"context"
	"fmt"
	"math"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

const epsilon = 0x1p-52

// Tolerances handed to Functions lie between these two, or are zero.
const (
	loosestTolerance  = 1e-4
	tightestTolerance = 1e-13
)

// objective is a value of J, with the sum of the sizes of its terms, and f.
type objective struct{ value, size, smooth float64 }

// evaluate returns J(x) and writes F(x) to dst.
func (r *run) evaluate(ctx context.Context, dst, x []float64, tol float64) (objective, error) {
	if err := ctx.Err(); err != nil {
		return objective{}, err
	}
	r.counts.Values++
	r.row.ValueTolerance = tol
	f, err := r.problem.Functions.Value(ctx, dst, x, tol)
	if err != nil {
		return objective{}, err
	}
	if i := vec.FirstNonFinite(dst); i >= 0 {
		return objective{}, fmt.Errorf("%w: entry %d of F is %v", ErrUndefined, i, dst[i])
	}
	value := r.combine(f, x, dst)
	if !vec.Finite(value.value) {
		return objective{}, fmt.Errorf("%w: f is %v, σ is %v and φ is %v", ErrUndefined, f, r.model.sigma(dst), r.model.phi(x))
	}
	return value, nil
}

func (r *run) combine(f float64, x, values []float64) objective {
	sigma, phi := r.model.sigma(values), r.model.phi(x)
	return objective{f + sigma + phi, math.Abs(f) + math.Abs(sigma) + math.Abs(phi), f}
}

// noise is the error in a difference of two values of J near x.
func (r *run) noise() float64 {
	rounding := 4 * epsilon * inner.Norm(r.problem.X, r.gradient) * r.pointNorm
	return valueNoise*r.objective.size + r.model.report.Noise + firstUsable(rounding) + r.model.rounding + 4*r.stall.noise
}

// revalue evaluates the current point, where a failure ends the run.
func (r *run) revalue(ctx context.Context, tol float64) error {
	value, err := r.evaluate(ctx, r.trialValues, r.x, tol)
	if err != nil {
		return r.locate(err)
	}
	copy(r.values, r.trialValues)
	r.objective, r.valueTolerance, r.stale = value, tol, true
	if !r.moved {
		r.initialObjective, _ = r.withoutPenalties()
	}
	return nil
}

// locate adds the current point to an error.
func (r *run) locate(err error) error {
	if !r.moved {
		return fmt.Errorf("at the starting point: %w", err)
	}
	return fmt.Errorf("after iteration %d: %w", r.row.Index, err)
}

// reductionTolerance is the error allowed in each of J(x) and J(x⁺) for a step
// with the given predicted decrease (Condition 5, with the published constants).
func (r *run) reductionTolerance(predicted float64) float64 {
	if !r.method.inexact {
		return 0
	}
	vanishing := 1 / float64(r.row.Index+1)
	return handOut(1e4 / 2 * math.Pow(0.999*acceptRatio*min(predicted, vanishing), 1/0.9))
}

// handOut returns a tolerance that is at most allowed.
func handOut(allowed float64) float64 {
	if !(allowed >= tightestTolerance) {
		return 0
	}
	return min(allowed, loosestTolerance)
}
