package trust

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// steepShare is the part of J that a steep slope would remove over the length of x.
const steepShare = 1e-4

// flatterThanModel tests a Hessian that may promise too little because it is too large: a secant
// one, or one that makes nothing of a steep slope and may not last, as near the zero of z·log z.
// If J falls along the proximal gradient, that becomes the next step.
func (r *run) flatterThanModel(ctx context.Context, p proposal) (falls bool, err error) {
	if r.byTolerance() || r.residual == 0 {
		return false, nil
	}
	if r.estimated {
		falls, err = r.flatterThanSecant(ctx, r.noise()+p.available/10)
	}
	size := max(r.objective.size, r.gained)
	for share := steepShare; !falls && err == nil && r.residual*r.extent > steepShare*size && share > lastStep/100; share /= 1000 {
		falls, err = r.fallsAlongSlope(ctx, share*size)
	}
	if errors.Is(err, ErrUndefined) || errors.Is(err, errHessian) || errors.Is(err, dualprox.ErrOverflow) {
		return false, nil
	}
	return falls, err
}

// lengthToGain returns that of a proximal step along which the slope alone would gain so much.
func (r *run) lengthToGain(gain float64) float64 {
	return r.model.limitLength(min(gain/r.residual, r.extent) / r.residual)
}

// flatterThanSecant tries a step so long that a fall of J would show above the noise.
func (r *run) flatterThanSecant(ctx context.Context, noise float64) (bool, error) {
	m, length := &r.model, r.lengthToGain(1000*noise)
	if length <= r.length {
		return false, nil
	}
	if err := r.center(ctx, length); err != nil {
		return false, err
	}
	vec.AddScaled(m.y, 1, m.step)
	there, err := r.valueInside(ctx)
	return err == nil && r.keepIfLower(there, 100*noise, length), err
}

// fallsAlongSlope steps with θ as it stands, since a dual solve may be dear and is seldom needed.
func (r *run) fallsAlongSlope(ctx context.Context, gain float64) (bool, error) {
	m, length := &r.model, r.lengthToGain(gain)
	if err := r.lagrangianGradient(ctx, m.probe); err != nil {
		return false, err
	}
	r.metric.divide(m.probe)
	r.stepAtTheta(m.step, r.problem, m.probe, length)
	vec.Combine(m.y, 1, r.x, 1, m.step)
	there, err := r.valueInside(ctx)
	if err == nil && there.value >= r.objective.value-100*r.noise() && !r.estimated && r.given.Nonsmooth != nil {
		there, err = r.dropOvershoots(ctx, there, gain)
	}
	if err == nil && there.value >= r.objective.value-100*r.noise() && r.problem.Y != nil {
		there, err = r.returnToKinks(ctx, there, length)
	}
	return err == nil && r.keepIfLower(there, 100*r.noise(), length), err
}

// valueInside evaluates the model's point, short of the bounds if J has no value on them.
func (r *run) valueInside(ctx context.Context) (objective, error) {
	m := &r.model
	m.project(m.y)
	there, err := r.evaluate(ctx, r.trialValues, m.y, 0)
	if errors.Is(err, ErrUndefined) && r.stopShortOfBounds() {
		return r.evaluate(ctx, r.trialValues, m.y, 0)
	}
	return there, err
}

// keepIfLower makes the model's point the next step if it gains more than least, and then
// drops what the run has learnt of the curvature.
func (r *run) keepIfLower(there objective, least, length float64) bool {
	m := &r.model
	if there.value >= r.objective.value-least {
		return false
	}
	r.secant, r.stall, r.length, r.radius = secantPairs{}, stallDetector{}, length, max(r.radius, m.distance())
	m.decrease = r.objective.value - there.value
	copy(m.values, r.trialValues)
	return true
}

// dropOvershoots takes back the entries of a step that have passed their least J, and so hide what
// the others gain. It does so only if J has risen far less than the curvature at x foretells.
func (r *run) dropOvershoots(ctx context.Context, there objective, gain float64) (objective, error) {
	m, x := &r.model, r.x
	vec.Sub(m.step, m.y, x)
	if curvature, err := r.curvatureAlong(ctx, m.step); err != nil || curvature < 100*(there.value-r.objective.value+gain) {
		return there, err
	}
	r.x, r.stale = m.y, true
	err := r.differentiate(ctx)
	if err == nil {
		err = r.lagrangianGradient(ctx, m.probe)
	}
	r.x, r.stale = x, true
	if err := errors.Join(err, r.linearize(ctx)); err != nil {
		return there, err
	}
	for i, slope := range m.probe {
		if slope*m.step[i] > 0 {
			m.y[i] = x[i]
		}
	}
	return r.valueInside(ctx)
}

// returnToKinks corrects a step along which only the kinks of σ keep J from falling.
func (r *run) returnToKinks(ctx context.Context, there objective, length float64) (objective, error) {
	if there.value-r.lossAtKinks(r.values) >= r.objective.value-100*r.noise() {
		return there, nil
	}
	m, theta := &r.model, slices.Clone(r.dual.Theta())
	// With this gradient only a change of θ moves the point.
	if err := r.jacobian.Adjoint(ctx, m.q, theta); err != nil {
		return there, err
	}
	vec.Scale(m.q, -1, m.q)
	report, err := r.dual.Step(ctx, m.step, m.stepImage, dualprox.Request{X: m.y, Values: r.trialValues, Gradient: m.q, Length: length})
	if r.dual.SetTheta(theta); err != nil {
		return there, err
	}
	r.counts.add(report)
	vec.AddScaled(m.y, 1, m.step)
	return r.valueInside(ctx)
}

// curvatureAlong returns |(Bs, s)|, with the model's probe for room.
func (r *run) curvatureAlong(ctx context.Context, s []float64) (float64, error) {
	hessian, err := r.hessian(ctx, r.metric)
	if err == nil {
		err = hessian(ctx, r.model.probe, s)
	}
	return math.Abs(r.problem.X.Dot(r.model.probe, s)), err
}
