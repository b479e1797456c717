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
	var miss float64
	for k, share := range [2]float64{1e-4, 1e-5} {
		var err error
		miss, err = r.firstOrderMiss(ctx, gradient, share*extent)
		if errors.Is(err, ErrUndefined) || err == nil && math.Abs(miss) <= 100*r.noise()+1e-6*share*max(r.scale(), r.terms()) {
			return false, nil
		} else if err != nil {
			return false, err
		}
		slopes[k] = miss / share
	}
	// Curvature gives a slope that falls with the length, and noise one that rises.
	if even := math.Abs(slopes[1]/slopes[0]-1) < 0.1; !even || r.method.secant {
		return even, nil
	}
	// A vast curvature that fades at once gives an even slope too.
	curvature, err := r.curvatureAlong(ctx, r.model.step)
	if errors.Is(err, errHessian) {
		return false, nil
	}
	return curvature < math.Abs(miss), err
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
