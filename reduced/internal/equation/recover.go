package equation

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/proxfem/proxfem/linsolve"
)

// The Newton steps that each of the slower methods may take: at a trial point, which
// the optimizer can replace by a nearer one, and where a failure ends the run.
const (
	trialBudget = 20
	fullBudget  = 400
)

// recovery solves one lane on which Newton's method has failed. Its methods bring the
// state near a solution, and Newton's method does the rest.
type recovery struct {
	*newton
	lane int
	// budget counts down the steps of one method.
	budget int
	// saved is room for a state.
	saved []float64
	// moved says that a step was taken.
	moved bool
	path  path
}

func (n *newton) recoverAll(ctx context.Context) error {
	failed := n.failed
	for lane := range failed.lanes.all() {
		if lane >= n.owner.live {
			// Padding repeats the last sample.
			for k := lane; k < len(n.u); k += n.width {
				n.u[k] = n.u[k-1]
			}
			n.errors[lane] = n.errors[lane-1]
			continue
		}
		r := recovery{newton: n, lane: lane, saved: slices.Clone(n.u)}
		if solved, err := r.try(ctx); err != nil {
			return err
		} else if !solved {
			return Undefined(lane, r.explain(failed.causes[lane]))
		}
	}
	return nil
}

func (r *recovery) try(ctx context.Context) (solved bool, err error) {
	for _, method := range []func(context.Context) (bool, error){r.continueInLoad, r.marchInPseudoTime} {
		if r.budget = fullBudget; r.at.Trial {
			r.budget = trialBudget
		}
		copyLane(r.u, r.room.start, r.lane, r.width)
		r.centre(r.u, 1<<r.lane)
		r.at.StateVersion = 0
		near, err := method(ctx)
		if r.failed = (failures{}); near && err == nil {
			err = r.run(ctx, 1<<r.lane)
		}
		if err != nil || near && r.failed.lanes == 0 {
			return err == nil, err
		}
	}
	return false, nil
}

func (r *recovery) explain(cause error) error {
	if !r.moved && errors.Is(cause, linsolve.ErrSingular) {
		return cause
	} else if !r.moved {
		return fmt.Errorf("%w; give %s a Start at which the residual and its derivative are finite", cause, r.names())
	}
	return fmt.Errorf("%w; continuation came %.0f%% of the way to a solution for %s, and pseudo-time steps found none: "+
		"there may be none here, or the mesh is too coarse for it; try a finer mesh, a Start for the state, or Continuation in a parameter",
		cause, math.Floor(100*r.path.reached), r.names())
}

// advance takes a whole Newton step for the residual at hand, and reports whether there is one.
func (r *recovery) advance(ctx context.Context, adjust func(entries []float64), lifted bool) (bool, error) {
	r.active, r.budget = 1<<r.lane, r.budget-1
	if err := r.findStep(ctx, firstForcing, adjust, lifted); err != nil || r.active == 0 {
		return false, err
	}
	for k := r.lane; k < len(r.u); k += r.width {
		r.u[k] -= r.room.step[k]
	}
	r.updateScale()
	r.moved = true
	return true, nil
}

// setBoundary gives the lane its Dirichlet values.
func (r *recovery) setBoundary() {
	for _, i := range r.held {
		r.u[i*r.width+r.lane] = r.dirichlet(i, r.lane)
	}
}

// resetScale takes the lane's state as its first guess.
func (r *recovery) resetScale() {
	r.components.norms(r.guess, r.u, r.width)
	copy(r.scale, r.guess)
}
