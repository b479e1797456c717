package trust

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// mostSaddleProducts limits the search for negative curvature.
const mostSaddleProducts = 20

// leavesSaddle looks for a decrease that no gradient shows. A variable that starts on
// a symmetry of J, as a does in a² or a·b at zero, keeps a gradient of exactly zero, so
// no step ever explores it. If J falls along it, that becomes the next step.
func (r *run) leavesSaddle(ctx context.Context) (bool, error) {
	if r.byTolerance() || r.method.secant {
		return false, nil
	}
	unexplored, err := r.unexplored(ctx)
	if err != nil || len(unexplored) == 0 {
		return false, err
	}
	direction, curvature, err := r.negativeCurvature(ctx, unexplored)
	if errors.Is(err, errHessian) {
		return false, nil
	} else if err != nil || direction == nil {
		return false, err
	}
	if err := r.center(ctx, r.length); err != nil {
		return false, err
	}
	m, noise := &r.model, 100*r.noise()
	first := firstUsable(r.objective.size, -curvature)
	for promise := first; promise > max(noise, epsilon*epsilon*first); promise /= 16 {
		length := math.Sqrt(promise / -curvature)
		for _, sign := range []float64{1, -1} {
			vec.Combine(m.y, 1, r.x, sign*length, direction)
			copy(m.values, r.values)
			m.decrease = promise / 2
			s, err := r.try(ctx, proposal{})
			if err != nil {
				return false, err
			}
			if m.decrease = s.actual; s.accepted && s.actual > noise {
				r.stall, r.radius, r.extent = stallDetector{}, max(r.radius, m.distance()), max(r.extent, m.distance())
				copy(m.values, r.trialValues)
				return true, nil
			}
		}
	}
	return false, nil
}

// unexplored lists the variables in which the Lagrangian's gradient is exactly zero.
func (r *run) unexplored(ctx context.Context) (list []int, err error) {
	gradient := r.givenGradient
	hasSlope := func(k int) bool {
		return slices.ContainsFunc(r.variables.of(k, gradient), func(g float64) bool { return g != 0 })
	}
	for k := range r.variables.len() {
		if !hasSlope(k) {
			list = append(list, k)
		}
	}
	if len(list) == 0 {
		return nil, nil
	}
	gradient = r.model.probe
	err = r.lagrangianGradient(ctx, gradient)
	return slices.DeleteFunc(list, hasSlope), err
}

// negativeCurvature runs conjugate gradients in some variables until they meet a direction
// d with (Bd, d) < 0, and returns both. The direction is nil if they meet none.
func (r *run) negativeCurvature(ctx context.Context, variables []int) (direction []float64, curvature float64, err error) {
	hessian, err := r.hessian(ctx, r.metric)
	if err != nil {
		return nil, 0, err
	}
	space, product, residual := r.problem.X, make([]float64, len(r.x)), make([]float64, len(r.x))
	subtract := func(share float64) {
		for _, k := range variables {
			vec.AddScaled(r.variables.of(k, residual), -share, r.variables.of(k, product))
		}
	}
	r.irregularDirection(product)
	subtract(1)
	direction = slices.Clone(residual)
	first := space.Dot(residual, residual)
	for products, square := 0, first; products < mostSaddleProducts && square > epsilon*first; products++ {
		if err := hessian(ctx, product, direction); err != nil {
			return nil, 0, err
		}
		if curvature = space.Dot(product, direction); curvature < 0 {
			return direction, curvature, nil
		} else if curvature == 0 {
			break
		}
		subtract(square / curvature)
		next := space.Dot(residual, residual)
		vec.Combine(direction, 1, residual, next/square, direction)
		square = next
	}
	return nil, 0, nil
}
