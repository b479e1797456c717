package trust

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

const (
	// acceptRatio, growRatio, shrink and grow are the published η₁, η₂, γ₁ and γ₃.
	acceptRatio = 1e-4
	growRatio   = 0.5
	shrink      = 0.25
	grow        = 10
	// poorRatio is the ratio below which the default rules distrust a step.
	poorRatio = 0.1
	// mostCorrections limits the second-order corrections of a step, of which a huge penalty needs many.
	mostCorrections = 8
	largestRadius   = 1e140
	// valueNoise is the share of J that is put down to round-off and to the
	// iterative solvers behind an evaluation.
	valueNoise = 1e-13
)

// step is a trial step and what came of it.
type step struct {
	proposal
	length, radius float64
	// predicted and actual are the decreases of the model and of J. Below noise
	// they tell nothing.
	predicted, actual, noise float64
	objective                objective
	tolerance                float64
	undefined, accepted      bool
	// lost says that the step is too short to change x, and long that it changes x by a percent.
	lost, long bool
}

func (s step) ratio() float64 {
	if s.undefined || !(s.predicted+s.noise > 0) {
		return 0
	}
	if s.predicted > s.noise && s.actual < 0 {
		return s.actual / s.predicted
	}
	return (s.actual + s.noise) / (s.predicted + s.noise)
}

// try compares the decrease of J at the trial point with that of the model.
func (r *run) try(ctx context.Context, p proposal) (step, error) {
	m := &r.model
	s := step{proposal: p, length: m.distance(), radius: r.radius, predicted: m.decrease}
	s.lost, s.long = s.length <= epsilon*r.pointNorm/2, s.length > r.pointNorm/100
	s.tolerance = r.reductionTolerance(s.predicted)
	if r.valueTolerance > s.tolerance {
		if err := r.revalue(ctx, s.tolerance); err != nil {
			return s, err
		}
	}
	s.noise = r.noise()
	if err := r.judge(ctx, &s); err != nil {
		return s, err
	}
	if s.undefined && !r.method.paperRules && r.stopShortOfBounds() {
		s.length, s.predicted, s.exact = boundShare*s.length, boundShare*s.predicted, false
		if err := r.judge(ctx, &s); err != nil {
			return s, err
		}
	}
	for corrections := 0; corrections < mostCorrections && r.needsCorrection(s); corrections++ {
		missing := s.predicted - s.actual
		if better, err := r.correct(ctx, &s); err != nil || !better || s.predicted-s.actual > missing/2 {
			return s, err
		}
	}
	return s, nil
}

// judge evaluates the model's point.
func (r *run) judge(ctx context.Context, s *step) (err error) {
	r.model.project(r.model.y)
	s.objective, err = r.evaluate(ctx, r.trialValues, r.model.y, s.tolerance)
	if s.undefined = errors.Is(err, ErrUndefined); s.undefined {
		r.undefined, err = err, nil
	}
	s.actual = r.objective.value - s.objective.value
	s.accepted = s.ratio() >= acceptRatio && s.actual >= -valueNoise*r.objective.size
	return err
}

// needsCorrection reports whether a step was poor only because the curvature of
// F carried it off a kink of σ, which shortening it would cure slowly.
func (r *run) needsCorrection(s step) bool {
	if r.problem.Y == nil || r.method.paperRules || s.undefined || s.ratio() >= growRatio {
		return false
	}
	s.actual += r.lossAtKinks(r.model.values)
	return s.ratio() >= growRatio
}

// lossAtKinks returns how far σ at the trial values lies above its tangent at the given ones.
func (r *run) lossAtKinks(values []float64) float64 {
	m := &r.model
	vec.Sub(m.probeValues, r.trialValues, values)
	return m.sigma(r.trialValues) - m.sigma(values) - r.problem.Y.Dot(r.dual.Theta(), m.probeValues)
}

// correct tries the second-order correction of the step, and keeps the better of the two.
func (r *run) correct(ctx context.Context, s *step) (better bool, err error) {
	m, corrected := &r.model, *s
	point, values, promised := slices.Clone(m.y), slices.Clone(r.trialValues), slices.Clone(m.values)
	var moved bool
	if s.exact {
		moved, err = r.delegateCorrection(ctx, values, *s)
	} else {
		moved, err = m.correct(ctx, values, s.length)
		r.dual.SetTheta(m.dual.Theta())
	}
	if copy(m.values, promised); err == nil && moved {
		err = r.judge(ctx, &corrected)
	}
	if better = moved && !corrected.undefined && corrected.actual > s.actual; better {
		*s = corrected
	} else {
		copy(m.y, point)
		copy(r.trialValues, values)
	}
	return better, err
}

// adapt sets the radius, the accuracy of the Hessian and the effort on the model for the next step.
func (r *run) adapt(s step) {
	ratio := s.ratio()
	r.row.HessianTolerance = r.hessianTolerance
	if miss := math.Abs(ratio - 1); miss > 0.5 && !s.undefined && r.hessianTolerance > tightestHessian {
		r.hessianTolerance /= 2
	} else if miss < 0.05 {
		r.hessianTolerance = min(2*r.hessianTolerance, loosestHessian)
	}
	// While the model predicts well, a new one gains less than restarting CG loses.
	if miss := math.Abs(ratio - 1); miss < 0.1 && s.cutOff {
		r.doublings = min(r.doublings+1, mostDoublings)
	} else if miss > 0.5 {
		r.doublings = max(r.doublings-1, 0)
	}
	switch paper := r.method.paperRules; {
	case paper && !s.accepted:
		r.radius *= shrink
	case paper && ratio >= growRatio:
		r.radius *= grow
	case paper:
	case (ratio < poorRatio || !s.accepted) && s.length > 0:
		r.radius, r.distrusted = shrink*min(r.radius, s.length), true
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
	if s.accepted && (r.method.secant || r.singular) {
		if err := r.lagrangianGradient(ctx, m.probe); err != nil {
			return r.locate(err)
		}
		r.secant.begin(r.x, m.y, m.probe)
	}
	r.row.Index++
	vec.Sub(m.probe, m.y, r.x)
	r.row.Step, r.row.Ratio, r.row.Accepted = inner.Norm(r.given.X, m.probe), s.ratio(), s.accepted
	if r.firstSize == 0 {
		r.firstSize = max(r.objective.size, s.predicted)
	}
	r.row.SubproblemIterations = m.iterations
	if r.enough = 0; !s.accepted {
		return nil
	}
	r.gained += max(0, min(s.predicted, s.actual+s.noise))
	r.enough = r.residualAfter(s.proposal)
	r.x, m.y = m.y, r.x
	r.values, r.trialValues = r.trialValues, r.values
	r.objective, r.valueTolerance, r.moved, r.stale, r.scaled = s.objective, s.tolerance, true, true, false
	// The next h is unknown, but seldom below this. A good guess saves a second Linearize.
	r.gradientTolerance = min(s.tolerance, handOut(min(r.stationarity/100, r.radius/r.stretch())))
	return nil
}
