package equation

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// continueInLoad solves c(u) = (1 − s)·c(u₀) for s from 0 to 1, while the boundary values
// move from those of the start u₀ to their own. From rest this raises the load. From the
// state of another control, it moves a source from that control to this one.
func (r *recovery) continueInLoad(ctx context.Context) (near bool, err error) {
	if regular, err := r.regular(ctx); err != nil {
		return false, err
	} else if !regular {
		if err := r.perturb(ctx); err != nil {
			return false, err
		}
		if regular, err = r.regular(ctx); !regular {
			return false, err
		}
	}
	if err := r.assembleResidual(ctx); err != nil || !vec.Finite(r.after.total(r.lane)) {
		return false, err
	}
	r.resetScale()
	start, load := slices.Clone(r.u), slices.Clone(r.room.residual)
	for r.path = (path{stride: 1}); r.path.open() && r.budget > 0; {
		const easySteps = 4
		copy(r.saved, r.u)
		budget := r.budget
		converged, err := r.correct(ctx, start, load, r.path.goal())
		if err != nil {
			return false, err
		}
		if r.path.record(converged, budget-r.budget <= easySteps); !converged {
			copy(r.u, r.saved)
			r.updateScale()
		}
	}
	return r.path.reached == 1, nil
}

// correct takes whole Newton steps to a point of the path for as long as they shrink.
// That test passes where the residual first grows, as it does after a step that overshoots.
func (r *recovery) correct(ctx context.Context, start, load []float64, goal float64) (converged bool, err error) {
	const (
		contraction = 0.95
		// The last step must be this small against the first, and against the state.
		ofFirst, ofState = 0.05, 1e-2
	)
	previous, shrunk := make(sizes, len(r.step)), 1.0
	for first := true; r.budget > 0; first = false {
		if err := r.assembleResidual(ctx); err != nil || !vec.Finite(r.after.total(r.lane)) {
			return false, err
		}
		vec.AddScaled(r.room.residual, goal-1, load)
		for _, i := range r.held {
			k := i*r.width + r.lane
			r.room.residual[k] = r.u[k] - (start[k] + goal*(r.dirichlet(i, r.lane)-start[k]))
		}
		if moved, err := r.advance(ctx, nil, true); !moved {
			return false, err
		}
		size := r.relative(r.step, r.lane, looseShare)
		if !(size > stalledStep) {
			return true, nil
		}
		if !first {
			ratio := r.ratio(r.step, previous)
			if shrunk *= ratio; !(ratio <= contraction) {
				return false, nil
			}
		}
		if shrunk <= ofFirst && size <= ofState {
			return true, nil
		}
		copy(previous, r.step)
	}
	return false, nil
}

// ratio compares two steps in one norm.
func (r *recovery) ratio(a, b sizes) float64 {
	if r.units == nil {
		return a[0][r.lane] / b[0][r.lane]
	}
	u := &r.units[r.lane]
	return u.relative(a, r.lane, u.loose) / u.relative(b, r.lane, u.loose)
}

// regular reports whether the Jacobian can be factored.
func (r *recovery) regular(ctx context.Context) (bool, error) {
	var failed failures
	err := r.factor(ctx, r.at, r.room, 1<<r.lane, &failed, nil)
	return err == nil && failed.lanes == 0, err
}

// perturb adds noise to a start at which the Jacobian is singular, as that of
// a power law is at rest. In each component the noise is just so large that it changes
// its equation's residual by as much as that is.
func (r *recovery) perturb(ctx context.Context) error {
	start := slices.Clone(r.u)
	r.setBoundary()
	if err := r.assembleResidual(ctx); err != nil {
		return err
	}
	copy(r.saved, r.u)
	residual, norms := slices.Clone(r.room.residual), slices.Clone(r.after)
	for c := range norms {
		// Bisection finds the exponent of the noise, whatever the units.
		const widest = 256.0
		exponent := 0.0
		for reach := widest / 2; reach > 0.1; reach /= 2 {
			r.addNoise(r.u, c, math.Exp2(exponent))
			if err := r.assembleResidual(ctx); err != nil {
				return err
			}
			copy(r.u, r.saved)
			vec.Sub(r.room.residual, r.room.residual, residual)
			if r.components.norms(r.after, r.room.residual, r.width); r.after[c][r.lane] <= norms[c][r.lane] {
				exponent += reach
			} else {
				exponent -= reach
			}
		}
		if norms[c][r.lane] > 0 && math.Abs(exponent) < widest-1 {
			r.addNoise(start, c, math.Exp2(exponent))
		}
	}
	copy(r.u, start)
	r.centre(r.u, 1<<r.lane)
	return nil
}

// addNoise adds fixed pseudo-random numbers between zero and size to the free unknowns of a component.
func (r *recovery) addNoise(u []float64, component int, size float64) {
	random := rand.New(rand.NewPCG(1, uint64(component)))
	for i, held := range r.isHeld {
		if !held && r.components.of(i) == component {
			u[i*r.width+r.lane] += size * random.Float64()
		}
	}
}
