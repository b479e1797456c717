package equation

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/vec"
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
	// peclet is the largest cell Péclet number that was seen.
	peclet float64
	path   path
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
	r.at.StateVersion = 0
	copyLane(r.u, r.room.start, r.lane, r.width)
	r.centre(r.u, 1<<r.lane)
	regular, err := r.regular(ctx)
	if err == nil && !regular {
		err = r.perturb(ctx)
	}
	if err != nil {
		return false, err
	}
	start := slices.Clone(r.u)
	// The load's path comes first where there is one, as it leads to the solution that an experiment would find.
	methods := []func(context.Context) (bool, error){r.continueInLoad, r.descend, r.marchInPseudoTime}
	if !regular {
		methods[0], methods[1] = methods[1], methods[0]
	}
	for _, method := range methods {
		if r.budget = fullBudget; r.at.Trial {
			r.budget = trialBudget
		}
		copy(r.u, start)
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

// regular reports whether the Jacobian can be factored, and notes its Péclet number.
func (r *recovery) regular(ctx context.Context) (bool, error) {
	var failed failures
	err := r.factor(ctx, r.at, r.room, 1<<r.lane, &failed, func(entries []float64) { r.peclet = max(r.peclet, r.cellPeclet(entries, r.lane)) })
	return err == nil && failed.lanes == 0, err
}

// explain adds to the failure of Newton's method what else was tried, and what the user can do.
func (r *recovery) explain(cause error) error {
	// Galerkin solutions oscillate from a Péclet number of 1 on, and are lost well beyond it.
	const highPeclet = 5
	advice := "there may be none here; try a Start for the state, Continuation in a parameter, or a finer mesh"
	switch {
	case !r.moved && errors.Is(cause, linsolve.ErrSingular):
		return cause
	case !r.moved:
		return fmt.Errorf("%w; give %s a Start at which the residual and its derivative are finite", cause, r.names())
	case r.peclet > highPeclet:
		advice = fmt.Sprintf("the mesh is too coarse, as convection outweighs diffusion %.0f times on its cells; try a finer mesh, or add a stabilization", r.peclet)
	}
	return fmt.Errorf("%w; continuation came %.0f%% of the way to a solution for %s, and pseudo-time steps found none: %s",
		cause, math.Floor(100*r.path.reached), r.names(), advice)
}

// advance takes a whole Newton step for the residual at hand, and reports whether there is one.
func (r *recovery) advance(ctx context.Context, adjust func(entries []float64), lifted bool) (bool, error) {
	if found, err := r.nextStep(ctx, adjust, lifted); !found {
		return false, err
	}
	r.move(r.u, 1)
	r.updateScale()
	return true, nil
}

// nextStep turns the residual at hand into minus the Newton step, if there is one.
func (r *recovery) nextStep(ctx context.Context, adjust func(entries []float64), lifted bool) (found bool, err error) {
	r.active, r.budget = 1<<r.lane, r.budget-1
	var failed failures
	if err = r.factor(ctx, r.at, r.room, r.active, &failed, adjust); err == nil {
		err = r.findStep(ctx, firstForcing, &failed, lifted)
	}
	found = err == nil && r.active != 0
	r.moved = r.moved || found
	return found, err
}

// move sets the lane to a state plus a multiple of the Newton step.
func (r *recovery) move(from []float64, length float64) {
	for k := r.lane; k < len(r.u); k += r.width {
		r.u[k] = from[k] - length*r.room.step[k]
	}
}

// residualIsFinite assembles it first.
func (r *recovery) residualIsFinite(ctx context.Context) (bool, error) {
	err := r.assembleResidual(ctx)
	return err == nil && vec.Finite(r.after.total(r.lane)), err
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
