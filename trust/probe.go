package trust

import (
	"context"
	"errors"
	"math"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// confirm has the last word on a point that appears to be a solution. An error in the
// gradient that no step happened to run along leads smoothly to a wrong one. So unless
// the last steps bore the model out, two more values test a direction of their own.
func (r *run) confirm(ctx context.Context) (Status, error) {
	wrong := r.suspect()
	if !wrong && !r.method.paperRules && !r.singular && !r.predictedWell() {
		var err error
		if wrong, err = r.gradientMisses(ctx); err != nil {
			return 0, r.locate(err)
		}
	}
	if wrong {
		r.message = wrongDerivatives
		return WrongDerivatives, nil
	}
	return Converged, nil
}

func (r *run) predictedWell() bool {
	for _, row := range append(r.history[min(len(r.history), max(1, len(r.history)-1)):len(r.history):len(r.history)], r.row) {
		if math.Abs(row.Ratio-1) > 0.25 {
			return false
		}
	}
	return true
}

func (r *run) gradientMisses(ctx context.Context) (bool, error) {
	gradient, extent := make([]float64, len(r.x)), firstUsable(r.extent, 1)
	if err := r.lagrangianGradient(ctx, gradient); err != nil {
		return false, err
	}
	var slopes [2]float64
	for k, share := range [2]float64{1e-4, 1e-5} {
		miss, err := r.firstOrderMiss(ctx, gradient, share*extent)
		if errors.Is(err, ErrUndefined) || err == nil && math.Abs(miss) <= 100*r.noise()+1e-6*share*max(r.scale(), r.terms()) {
			return false, nil
		} else if err != nil {
			return false, err
		}
		slopes[k] = miss / share
	}
	// Curvature gives a slope that falls with the length, and noise one that rises.
	return math.Abs(slopes[1]/slopes[0]-1) < 0.1, nil
}

// irregularDirection sets dst to a fixed direction with no symmetry, and the same in any units.
func (r *run) irregularDirection(dst []float64) {
	irregular(dst)
	for i := range dst {
		if dst[i] -= 1.25; r.metric != nil {
			dst[i] /= math.Sqrt(r.metric[i])
		}
	}
	// Gradients may span a subspace only, as for a shape.
	r.given.X.Dual(dst, dst)
	r.given.X.Riesz(dst, dst)
}

// firstOrderMiss returns the change of f + (θ, F) over a fixed, irregular and feasible
// step, less what its gradient predicts.
func (r *run) firstOrderMiss(ctx context.Context, gradient []float64, length float64) (float64, error) {
	m := &r.model
	r.irregularDirection(m.step)
	vec.Combine(m.y, 1, r.x, length/inner.Norm(r.problem.X, m.step), m.step)
	m.project(m.y)
	vec.Sub(m.step, m.y, r.x)
	there, err := r.evaluate(ctx, r.trialValues, m.y, 0)
	if err != nil {
		return 0, err
	}
	miss := there.smooth - r.objective.smooth - r.given.X.Dot(gradient, m.step)
	if r.problem.Y != nil {
		vec.Sub(r.trialValues, r.trialValues, r.values)
		miss += r.problem.Y.Dot(r.dual.Theta(), r.trialValues)
	}
	return miss, nil
}

// flatterThanEstimated tests a secant Hessian, which promises too little where it is
// too large. It tries a proximal gradient step so long that a fall of J would show, and
// if J does fall, makes that the next step and drops the pairs.
func (r *run) flatterThanEstimated(ctx context.Context, p proposal) (bool, error) {
	m, noise := &r.model, r.noise()+p.available/10
	if !r.estimated || r.byTolerance() || r.residual == 0 {
		return false, nil
	}
	length := m.limitLength(min(1000*noise/r.residual, r.extent) / r.residual)
	if length <= r.length {
		return false, nil
	}
	if err := r.center(ctx, length); err != nil {
		return false, err
	}
	vec.AddScaled(m.y, 1, m.step)
	m.project(m.y)
	there, err := r.evaluate(ctx, r.trialValues, m.y, 0)
	if errors.Is(err, ErrUndefined) || err == nil && there.value >= r.objective.value-100*noise {
		return false, nil
	} else if err != nil {
		return false, err
	}
	r.secant, r.stall, r.length, r.radius = secantPairs{}, stallDetector{}, length, max(r.radius, m.distance())
	m.decrease = r.objective.value - there.value
	copy(m.values, r.trialValues)
	return true, nil
}
