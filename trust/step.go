package trust

import (
	"context"
	"errors"
	"math"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

const (
	// acceptRatio, growRatio, shrink and grow are the published η₁, η₂, γ₁ and γ₃.
	acceptRatio = 1e-4
	growRatio   = 0.5
	shrink      = 0.25
	grow        = 10
	// poorRatio is the ratio below which the default rules distrust a step.
	poorRatio     = 0.1
	largestRadius = 1e100
	// valueNoise is the share of J that is put down to round-off and to the
	// iterative solvers behind an evaluation.
	valueNoise = 1e-12
)

const (
	// The tolerance handed to SecondOrder moves between these two.
	loosestHessian, tightestHessian = 1e-2, 1e-8
	// forcing is the share of its first residual that a subproblem may keep.
	forcing = 1e-2
)

// step is a trial step and what came of it.
type step struct {
	length, radius float64
	// predicted and actual are the decreases of the model and of J. Below noise
	// they tell nothing.
	predicted, actual, noise float64
	objective                objective
	tolerance                float64
	undefined, accepted      bool
	// lost says that the step is too short to change x.
	lost bool
}

func (s step) ratio() float64 {
	if s.undefined || !(s.predicted+s.noise > 0) {
		return 0
	}
	return (s.actual + s.noise) / (s.predicted + s.noise)
}

// minimizeModel moves the model's point y from x to the trial point.
func (r *run) minimizeModel(ctx context.Context) (err error) {
	m := &r.model
	if m.length != r.length {
		if err := m.prox(ctx, r.length); err != nil {
			return r.locate(err)
		}
	}
	if r.method.secant {
		m.hessian = r.secant.operator(r.problem.X, 1/r.length)
	} else if m.hessian, err = r.hessian(ctx); err != nil {
		return r.locate(err)
	}
	goal := goal{radius: r.radius, iterations: r.method.subproblemIterations}
	// A prox is cheap unless its products with A solve a PDE.
	_, stored := r.jacobian.(dualprox.StoredJacobian)
	goal.bend = !r.method.paperRules && r.method.dual == DualAutomatic && (stored || r.method.m <= 1)
	if residual := m.residual(); r.method.paperRules {
		goal.residual = min(1e-4, 1e-2*residual)
	} else {
		goal.residual = min(max(forcing*residual, m.negligible), residual/2)
	}
	if err := m.minimize(ctx, r.method.subproblem, r.method.cauchy, goal); err != nil {
		return r.locate(err)
	}
	r.length = m.spectral
	if r.problem.Nonsmooth != nil && !r.method.paperRules && !m.onBoundary && m.residual() <= 100*r.threshold() {
		if err := m.clearRemnants(ctx, goal); err != nil {
			return r.locate(err)
		}
	}
	return nil
}

// hessian returns the problem's Hessian at the latest θ, with a count of its products.
func (r *run) hessian(ctx context.Context) (Operator, error) {
	product, err := r.problem.Functions.(SecondOrder).Hessian(ctx, r.x, r.dual.Theta(), r.hessianTolerance)
	if err == nil && product == nil {
		err = errors.New("the method Hessian returned no operator")
	}
	return func(ctx context.Context, dst, v []float64) error {
		r.counts.Hessians++
		return product(ctx, dst, v)
	}, err
}

// try compares the decrease of J at the trial point with that of the model.
func (r *run) try(ctx context.Context) (step, error) {
	m := &r.model
	s := step{length: m.distance(), radius: r.radius, predicted: m.decrease}
	s.lost = s.length <= epsilon*r.pointNorm/2
	s.tolerance = r.reductionTolerance(s.predicted)
	if r.valueTolerance > s.tolerance {
		if err := r.revalue(ctx, s.tolerance); err != nil {
			return s, err
		}
	}
	s.noise = valueNoise*r.objective.size + m.noise() + 4*epsilon*r.gradientNorm*r.pointNorm
	if err := r.judge(ctx, &s); err != nil {
		return s, err
	}
	if r.needsCorrection(s) {
		return s, r.correct(ctx, &s)
	}
	return s, nil
}

// judge evaluates the model's point.
func (r *run) judge(ctx context.Context, s *step) (err error) {
	r.model.project(r.model.y)
	s.objective, err = r.evaluate(ctx, r.trialValues, r.model.y, s.tolerance)
	if s.undefined = errors.Is(err, ErrUndefined); s.undefined {
		err = nil
	}
	s.actual = r.objective.value - s.objective.value
	s.accepted = s.ratio() >= acceptRatio
	return err
}

// needsCorrection reports whether a step was poor only because the curvature of
// F carried it off a kink of σ, which shortening it would cure slowly.
func (r *run) needsCorrection(s step) bool {
	if r.problem.Y == nil || r.method.paperRules || s.undefined || s.ratio() >= poorRatio {
		return false
	}
	m := &r.model
	vec.Sub(m.probeValues, r.trialValues, m.values)
	s.actual += m.sigma(r.trialValues) - m.sigma(m.values) - r.problem.Y.Dot(r.dual.Theta(), m.probeValues)
	return s.ratio() >= growRatio
}

// correct tries the second-order correction of the step in its place.
func (r *run) correct(ctx context.Context, s *step) error {
	moved, err := r.model.correct(ctx, r.trialValues, s.length)
	if err != nil || !moved {
		return err
	}
	return r.judge(ctx, s)
}

// adapt sets the radius, and the accuracy of the Hessian, for the next step.
func (r *run) adapt(s step) {
	ratio := s.ratio()
	r.row.HessianTolerance = r.hessianTolerance
	if miss := math.Abs(ratio - 1); miss > 0.5 && !s.undefined && r.hessianTolerance > tightestHessian {
		r.hessianTolerance /= 2
	} else if miss < 0.05 {
		r.hessianTolerance = min(2*r.hessianTolerance, loosestHessian)
	}
	switch paper := r.method.paperRules; {
	case paper && !s.accepted:
		r.radius *= shrink
	case paper && ratio >= growRatio:
		r.radius *= grow
	case paper:
	case ratio < poorRatio && s.length > 0:
		r.radius = shrink * min(r.radius, s.length)
	case math.Abs(ratio-1) < 0.1 && (r.row.Accepted || r.row.Index == 0):
		r.radius = max(r.radius, grow*s.length)
	case ratio >= growRatio:
		r.radius = max(r.radius, 2*s.length)
	}
	r.radius = min(r.radius, largestRadius)
}

// conclude moves to the trial point if it was accepted.
func (r *run) conclude(ctx context.Context, s step) error {
	m := &r.model
	if s.accepted && r.method.secant {
		if err := r.lagrangianGradient(ctx, m.probe); err != nil {
			return r.locate(err)
		}
		r.secant.begin(r.x, m.y, m.probe)
	}
	r.row.Index++
	r.row.Step, r.row.Ratio, r.row.Accepted = s.length, s.ratio(), s.accepted
	r.row.SubproblemIterations = m.iterations
	if !s.accepted {
		return nil
	}
	r.x, m.y = m.y, r.x
	r.values, r.trialValues = r.trialValues, r.values
	r.objective, r.valueTolerance, r.moved, r.stale = s.objective, s.tolerance, true, true
	// The next h is unknown, but seldom below this. A good guess saves a second Linearize.
	r.gradientTolerance = min(s.tolerance, handOut(min(r.stationarity/100, r.radius)))
	return nil
}
