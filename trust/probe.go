package trust

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// confirm has the last word on a point that appears to be a solution. An error in the
// gradient that no step happened to run along leads smoothly to a wrong one. So unless
// the last steps bore the model out, two more values test a direction of their own.
func (r *run) confirm(ctx context.Context) (Status, error) {
	if r.method.paperRules || r.predictedWell() {
		return Converged, nil
	}
	scale := r.pointNorm
	for _, row := range r.history {
		if row.Accepted {
			scale = max(scale, row.Step)
		}
	}
	if scale == 0 {
		scale = 1
	}
	var slopes [2]float64
	for k, length := range [2]float64{1e-4 * scale, 1e-5 * scale} {
		miss, err := r.firstOrderMiss(ctx, length)
		if errors.Is(err, ErrUndefined) || err == nil && math.Abs(miss) <= 100*(valueNoise*r.objective.size+r.threshold()*length) {
			return Converged, nil
		} else if err != nil {
			return 0, r.locate(err)
		}
		slopes[k] = miss / length
	}
	// Curvature gives a slope that falls with the length, and noise one that rises.
	if math.Abs(slopes[1]/slopes[0]-1) < 0.1 {
		return WrongDerivatives, nil
	}
	return Converged, nil
}

func (r *run) predictedWell() bool {
	for _, row := range r.history[max(1, len(r.history)-2):] {
		if math.Abs(row.Ratio-1) > 0.25 {
			return false
		}
	}
	return len(r.history) > 1
}

// firstOrderMiss returns the change of f + (θ, F) over a fixed, irregular and feasible
// step, less what the derivatives predict.
func (r *run) firstOrderMiss(ctx context.Context, length float64) (float64, error) {
	m, x := &r.model, r.problem.X
	random := rand.New(rand.NewPCG(1, 1))
	for i := range m.step {
		// A mean keeps the step visible through a PDE, which smooths noise away.
		m.step[i] = 0.5 + random.NormFloat64()
	}
	vec.Combine(m.y, 1, r.x, length/inner.Norm(x, m.step), m.step)
	m.project(m.y)
	vec.Sub(m.step, m.y, r.x)
	there, err := r.evaluate(ctx, r.trialValues, m.y, 0)
	if err != nil {
		return 0, err
	}
	if err := r.lagrangianGradient(ctx, m.probe); err != nil {
		return 0, err
	}
	lagrangian := func(value objective, x, values []float64) float64 {
		if r.problem.Y == nil {
			return value.value - m.phi(x)
		}
		return value.value - m.phi(x) - m.sigma(values) + r.problem.Y.Dot(r.dual.Theta(), values)
	}
	return lagrangian(there, m.y, r.trialValues) - lagrangian(r.objective, r.x, r.values) - x.Dot(m.probe, m.step), nil
}
