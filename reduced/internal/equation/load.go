package equation

import (
	"context"
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// continueInLoad solves c(u) = (1 − s)·c(u₀) for s from 0 to 1, while the boundary values
// move from those of the start u₀ to their own. From rest this raises the load. From the
// state of another control, it moves a source from that control to this one.
func (r *recovery) continueInLoad(ctx context.Context) (near bool, err error) {
	if finite, err := r.residualIsFinite(ctx); !finite {
		return false, err
	}
	r.resetScale()
	if regular, err := r.regular(ctx); !regular {
		return false, err
	}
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
	if r.path.reached < 1 {
		_, err = r.regular(ctx)
	}
	return r.path.reached == 1, err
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
		if finite, err := r.residualIsFinite(ctx); !finite {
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
