package trust

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/prox"
)

// linearize brings the derivatives up to date. A resumed run repeats the last
// call of the run that it continues, which is not counted again.
func (r *run) linearize(ctx context.Context) error {
	if r.linearized && !r.stale {
		return nil
	}
	err := r.differentiate(ctx)
	if errors.Is(err, ErrUndefined) {
		if moved, failure := r.moveInside(ctx); failure != nil {
			return failure
		} else if moved {
			err = r.differentiate(ctx)
		}
	}
	return err
}

func (r *run) differentiate(ctx context.Context) (err error) {
	if r.stale {
		r.counts.Gradients++
	}
	if r.givenJacobian, err = r.problem.Functions.Linearize(ctx, r.givenGradient, r.x, r.gradientTolerance); err != nil {
		return err
	}
	if i := vec.FirstNonFinite(r.givenGradient); i >= 0 {
		return fmt.Errorf("%w: entry %d of the gradient is %v", ErrUndefined, i, r.givenGradient[i])
	}
	if r.problem.Y != nil && r.givenJacobian == nil {
		return errors.New("the problem has an F, but Linearize returned no Jacobian")
	}
	r.linearized, r.stale = true, false
	r.scaleDerivatives()
	return nil
}

// scaleDerivatives brings the gradient and the Jacobian into the metric.
func (r *run) scaleDerivatives() {
	if r.gradient = r.givenGradient; r.metric != nil {
		r.gradient = slices.Clone(r.givenGradient)
		r.metric.divide(r.gradient)
	}
	r.jacobian = r.metric.jacobian(r.givenJacobian)
	r.dual.SetJacobian(r.jacobian)
}

// measure computes the stationarity measure h at x, from evaluations that are
// accurate enough for that h and the radius (Condition 4). A point that appears
// to be a solution is evaluated at full accuracy.
func (r *run) measure(ctx context.Context) error {
	for {
		if err := r.measureOnce(ctx); err != nil {
			return r.locate(err)
		}
		radius := firstUsable(r.radius, r.length*r.residual) / r.stretch()
		value, gradient := min(r.stationarity, radius*radius), min(r.stationarity, radius)
		if r.stationary() || r.stationarity <= r.tolerance() {
			value, gradient = 0, 0
		}
		if r.valueTolerance <= value && r.gradientTolerance <= gradient {
			return nil
		}
		// The margin allows for the change in h that better values will bring.
		if err := r.tighten(ctx, handOut(value/2), handOut(gradient/2)); err != nil {
			return err
		}
	}
}

func (r *run) tighten(ctx context.Context, value, gradient float64) error {
	r.gradientTolerance, r.stale = min(r.gradientTolerance, gradient), true
	if r.valueTolerance > value {
		return r.revalue(ctx, value)
	}
	return nil
}

func (r *run) evaluatesLoosely() bool { return r.valueTolerance > 0 || r.gradientTolerance > 0 }

func (r *run) measureExactly(ctx context.Context) error {
	if err := r.tighten(ctx, 0, 0); err != nil {
		return err
	}
	return r.measure(ctx)
}

// restart goes on from x with other penalties.
func (r *run) restart(ctx context.Context) error {
	r.stall = stallDetector{}
	if !r.method.paperRules {
		r.radius = 0
	}
	if err := r.reprice(); err != nil {
		return err
	}
	return r.measure(ctx)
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
	if !r.method.paperRules {
		if err := r.rescale(ctx); err != nil {
			return err
		}
	}
	if err := r.openPenalties(ctx); err != nil {
		return err
	}
	r.dual.SetJacobian(r.jacobian)
	r.solver, r.model.report, r.model.atCenter = r.ownSolver(), dualprox.Report{}, false
	r.gradientNorm, r.pointNorm = inner.Norm(r.given.X, r.givenGradient), inner.Norm(r.problem.X, r.x)
	r.largest, r.extent = max(r.largest, r.pointNorm), max(r.extent, r.pointNorm)
	measure := r.measureByProx
	if r.solver != nil && r.problem.Y != nil {
		measure = r.measureByBound
	}
	if err := measure(ctx); err != nil {
		return err
	}
	if r.row.Index == 0 {
		r.initialStationarity = r.stationarity
	}
	return nil
}

// reportedLength is the length of the prox behind the stationarity that the user sees.
// H(t) falls as t grows, so a long one could fake convergence.
func (r *run) reportedLength() float64 {
	if r.method.paperRules {
		return r.length
	}
	return min(r.length/(r.stretch()*r.stretch()), 1)
}

func (r *run) measureByProx(ctx context.Context) error {
	m, before := &r.model, slices.Clone(r.dual.Theta())
	if err := r.center(ctx, r.length); err != nil {
		return err
	}
	r.length, r.residual = m.length, m.residual()
	if changed, err := r.followMultipliers(ctx, before); err != nil {
		return err
	} else if enough := r.enough; changed {
		// θ lies inside the new set too, so the prox stands.
		if err := r.reprice(); err != nil {
			return err
		}
		r.enough = enough
	}
	report, length := m.report, r.reportedLength()
	if r.metric != nil || length != r.length {
		// This solver is apart, so that the user's units leave no trace in the steps.
		p := r.given
		dual, err := r.newDual(p.X, p.Nonsmooth)
		if err != nil {
			return err
		}
		dual.SetJacobian(r.givenJacobian)
		report, err = dual.Step(ctx, m.probe, m.probeValues, dualprox.Request{
			X: r.x, Values: r.values, Gradient: r.givenGradient, Length: length, Negligible: max(r.threshold()/10, r.residual*r.stretch()),
		})
		if errors.Is(err, dualprox.ErrOverflow) {
			report = dualprox.Report{Norm: length * r.residual * r.stretch()}
		} else if err != nil {
			return err
		}
		r.counts.add(report)
	}
	distance := report.Norm
	if report.Capped {
		distance += math.Sqrt(2 * length * report.Gap)
	}
	if r.problem.Nonsmooth != nil {
		// The prox of φ cannot see a step that is lost in rounding x.
		distance = max(distance, epsilon*inner.Norm(r.given.X, r.x)/2)
	}
	r.stationarity = distance / length
	return nil
}

func (r *run) measureByBound(ctx context.Context) error {
	// No prox updates the length here, and one from a start near a pole would hide every step.
	if square := r.pointNorm * r.pointNorm; epsilon*square > r.length*r.plainSize() {
		if curvature, err := r.curvatureAlong(ctx, r.x); err == nil {
			r.length = max(r.length, firstUsable(square/(curvature+r.plainSize())))
		} else if !errors.Is(err, errHessian) {
			return err
		}
	}
	gradient := r.model.probe
	if err := r.lagrangianGradient(ctx, gradient); err != nil {
		return err
	}
	r.stationarity = r.boundResidual(r.given, gradient, r.reportedLength())
	r.metric.divide(gradient)
	r.residual = r.boundResidual(r.problem, gradient, r.length)
	return nil
}

// center puts the model's point at x, with its proximal gradient step. A step that is
// lost in rounding x is lengthened.
func (r *run) center(ctx context.Context, length float64) error {
	m := &r.model
	negligible := r.threshold() / 10
	if !r.byTolerance() || r.metric != nil {
		negligible = math.Sqrt(epsilon*r.scale()/length) / 10
	}
	m.problem, m.dual = r.problem, r.dual
	switch m.extent = r.extent; r.given.Nonsmooth.(type) {
	case nil, prox.Bounds, prox.L1:
	default:
		m.rounding = valueNoise * inner.Norm(r.problem.X, r.gradient) * r.pointNorm
	}
	m.reset(r.x, r.gradient, r.values, negligible)
	err := m.prox(ctx, length)
	for range 4 {
		longer := m.limitLength(1000 * m.length)
		if err != nil || r.method.paperRules || r.problem.Nonsmooth == nil || m.report.Norm > 1000*epsilon*r.pointNorm || longer <= m.length {
			break
		}
		err = m.prox(ctx, longer)
	}
	m.atCenter = err == nil
	return err
}

// lagrangianGradient sets dst to the gradient in X of f + (θ, F) at the latest θ.
func (r *run) lagrangianGradient(ctx context.Context, dst []float64) error {
	if r.problem.Y == nil {
		copy(dst, r.givenGradient)
		return nil
	}
	if err := r.givenJacobian.Adjoint(ctx, dst, r.dual.Theta()); err != nil {
		return err
	}
	vec.AddScaled(dst, 1, r.givenGradient)
	return nil
}
