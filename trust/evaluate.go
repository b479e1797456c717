package trust

import (
	"context"
	"errors"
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

// objective is a value of J, with the sum of the sizes of its terms.
type objective struct{ value, size float64 }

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
	sigma, phi := r.model.sigma(dst), r.model.phi(x)
	if !vec.Finite(f + sigma + phi) {
		return objective{}, fmt.Errorf("%w: f is %v, σ is %v and φ is %v", ErrUndefined, f, sigma, phi)
	}
	return objective{f + sigma + phi, math.Abs(f) + math.Abs(sigma) + math.Abs(phi)}, nil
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
		r.initialObjective = value.value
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

// linearize brings the derivatives up to date. A resumed run repeats the last
// call of the run that it continues, which is not counted again.
func (r *run) linearize(ctx context.Context) (err error) {
	if r.linearized && !r.stale {
		return nil
	}
	if r.stale {
		r.counts.Gradients++
	}
	if r.jacobian, err = r.problem.Functions.Linearize(ctx, r.gradient, r.x, r.gradientTolerance); err != nil {
		return err
	}
	if i := vec.FirstNonFinite(r.gradient); i >= 0 {
		return fmt.Errorf("entry %d of the gradient is %v", i, r.gradient[i])
	}
	if r.problem.Y != nil && r.jacobian == nil {
		return errors.New("the problem has an F, but Linearize returned no Jacobian")
	}
	r.linearized, r.stale = true, false
	return nil
}

// measure computes the stationarity measure h at x, from evaluations that are
// accurate enough for that h and the radius (Condition 4). A point that appears
// to be a solution is evaluated at full accuracy.
func (r *run) measure(ctx context.Context) error {
	for {
		if err := r.measureOnce(ctx); err != nil {
			return r.locate(err)
		}
		value, gradient := min(r.stationarity, r.radius*r.radius), min(r.stationarity, r.radius)
		if r.stationarity <= max(r.threshold(), r.tolerance()) {
			value, gradient = 0, 0
		}
		if r.valueTolerance <= value && r.gradientTolerance <= gradient {
			return nil
		}
		// The margin allows for the change in h that better values will bring.
		if r.valueTolerance > value {
			if err := r.revalue(ctx, handOut(value/2)); err != nil {
				return err
			}
		}
		r.gradientTolerance, r.stale = min(r.gradientTolerance, handOut(gradient/2)), true
	}
}

func (r *run) measureOnce(ctx context.Context) error {
	if err := r.linearize(ctx); err != nil {
		return err
	}
	if r.secant.open {
		if err := r.lagrangianGradient(ctx, r.model.probe); err != nil {
			return err
		}
		r.secant.complete(r.model.probe)
	}
	r.dual.SetJacobian(r.jacobian)
	// H(t) falls as t grows, so a long step length could fake convergence.
	length := min(r.length, 1)
	if r.method.paperRules {
		length = r.length
	}
	m := &r.model
	m.reset(r.x, r.gradient, r.values, r.threshold()/10)
	if err := m.prox(ctx, length); err != nil {
		return err
	}
	distance := m.report.Norm
	if m.report.Capped {
		distance += math.Sqrt(2 * length * m.report.Gap)
	}
	size := inner.Norm(r.problem.X, r.x)
	if r.problem.Nonsmooth != nil {
		// The prox of φ cannot see a step that is lost in rounding x.
		distance = max(distance, epsilon*size/2)
	}
	r.stationarity = distance / length
	r.gradientNorm, r.pointNorm = inner.Norm(r.problem.X, r.gradient), size
	if r.row.Index == 0 {
		r.initialStationarity = r.stationarity
	}
	return nil
}

// lagrangianGradient sets dst to the gradient of f + (θ, F) at the latest θ.
func (r *run) lagrangianGradient(ctx context.Context, dst []float64) error {
	if r.problem.Y == nil {
		copy(dst, r.gradient)
		return nil
	}
	if err := r.jacobian.Adjoint(ctx, dst, r.dual.Theta()); err != nil {
		return err
	}
	vec.AddScaled(dst, 1, r.gradient)
	return nil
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
