package equation

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"math/bits"

	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/internal/forms/tape"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

const (
	maxNewtonSteps = 100
	// minStepLength is short enough to undo a step into an exponential.
	minStepLength      = 1e-12
	sufficientDecrease = 1e-4
	// A step this small, relative to the state, that fails to halve the residual has met round-off.
	stalledStep = 1e-7
	// firstForcing is the accuracy of the first linear solve of a nonlinear equation.
	firstForcing = 1e-3
)

// laneSet has a bit for each lane.
type laneSet uint64

func firstLanes(n int) laneSet      { return 1<<n - 1 }
func (s laneSet) has(lane int) bool { return s>>lane&1 != 0 }
func (s laneSet) count() int        { return bits.OnesCount64(uint64(s)) }
func (s laneSet) first() int        { return bits.TrailingZeros64(uint64(s)) }
func (s *laneSet) remove(lane int)  { *s &^= 1 << lane }

func (s laneSet) all() iter.Seq[int] {
	return func(yield func(int) bool) {
		for ; s != 0 && yield(s.first()); s &= s - 1 {
		}
	}
}

// newton is one run of Newton's method with backtracking. Lanes do not influence each other.
//
// The error after a step is estimated as the step's norm times the factor by which
// it cut the residual. Unlike a test of the residual, that holds on any mesh and at any scale.
type newton struct {
	*formSolver
	at     Point
	room   *scratch
	tol    float64
	errors []float64
	active laneSet
	steps  int
	// The norms of the residual before and after the last step, of the full step, of the
	// first guess, and of the state.
	before, after, step, guess, scale tape.Lanes
	// floor is the residual that rounding the state alone would cause, where that is known.
	floor float64
}

func (s *formSolver) Solve(ctx context.Context, at Point, errors []float64, tol float64) error {
	if s.systems == nil {
		clear(errors)
		return nil
	}
	n := newton{formSolver: s, at: at, room: s.borrow(), tol: tol, errors: errors}
	defer s.scratch.Put(n.room)
	for lane, e := range errors {
		if e > tol {
			n.active |= 1 << lane
		}
	}
	if n.active == 0 {
		return nil
	}
	if err := n.begin(ctx); err != nil {
		return err
	}
	for ; n.active != 0; n.steps++ {
		if n.steps == maxNewtonSteps {
			return n.failure(n.active.first(), "did not converge")
		}
		if err := n.iterate(ctx); err != nil {
			return err
		}
	}
	return nil
}

// begin sets the boundary values and assembles the first residual.
func (n *newton) begin(ctx context.Context) error {
	n.moveTo(n.at)
	if err := n.boundary.Assemble(ctx, n.room.step, &n.in); err != nil {
		return err
	}
	for _, i := range n.held {
		for k := i * n.width; k < (i+1)*n.width; k++ {
			value := 0 - n.room.step[k]
			if !vec.Finite(value) {
				return Undefined(k%n.width, fmt.Errorf("a Dirichlet value is %v", value))
			}
			if value != n.at.State[k] {
				n.at.State[k], n.at.StateVersion = value, 0
			}
		}
	}
	n.guess = laneNorms(n.at.State, n.width)
	n.scale = n.guess
	if err := n.assembleResidual(ctx); err != nil {
		return err
	}
	for lane := range n.active.all() {
		if !vec.Finite(n.after[lane]) {
			return n.failure(lane, "cannot start")
		}
		if n.after[lane] == 0 {
			n.finish(lane, 0)
		}
	}
	return nil
}

func (n *newton) assembleResidual(ctx context.Context) error {
	err := n.residual.Assemble(ctx, n.room.residual, &n.in)
	n.after = laneNorms(n.room.residual, n.width)
	return err
}

func (n *newton) iterate(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := n.factor(ctx, n.at, n.room, n.active); err != nil {
		return n.explain(err)
	}
	n.at.StateVersion = 0
	counted := (n.active & firstLanes(n.live)).count()
	n.tally.NewtonIterations += int64(counted)
	room := n.room
	room.step, room.residual = room.residual, room.step
	if err := n.solveSquare(ctx, room.step, room.residual, false, n.forcing(), counted); err != nil {
		return n.explain(err)
	}
	n.before, n.step = n.after, laneNorms(room.step, n.width)
	for lane, size := range n.step[:n.width] {
		if !vec.Finite(size) && n.active.has(lane) {
			return n.failure(lane, "met a singular matrix")
		}
		for k := lane; !vec.Finite(size) && k < len(room.step); k += n.width {
			room.step[k] = 0
		}
	}
	if err := n.search(ctx); err != nil {
		return err
	}
	n.judge()
	return nil
}

func (n *newton) linear() bool { return !dependsOn(n.systems.matrix.Depends, assemble.State) }

// forcing returns the accuracy for an iterative solve: that which the step can
// keep against the nonlinearity, but no more than is needed to finish.
func (n *newton) forcing() float64 {
	const margin = 0.3
	if n.steps == 0 && n.linear() {
		return margin * n.tol
	} else if n.steps == 0 {
		return max(firstForcing, margin*n.tol)
	}
	rate, needed := n.after[0]/n.before[0], max(n.tol/n.errors[0], n.floor/n.after[0])
	return min(0.1*margin, max(rate*rate, margin*needed))
}

// search moves each active lane along its step until the residual falls.
func (n *newton) search(ctx context.Context) error {
	var length tape.Lanes
	for lane := range n.active.all() {
		length[lane] = -1
	}
	if n.linear() && n.systems.direct() {
		stepLanes(n.at.State, n.at.State, &length, n.room.step, n.width)
		n.after = tape.Lanes{}
		return nil
	}
	copy(n.room.previous, n.at.State)
	for searching := n.active; searching != 0; {
		stepLanes(n.at.State, n.room.previous, &length, n.room.step, n.width)
		if err := n.assembleResidual(ctx); err != nil {
			return err
		}
		for lane := range searching.all() {
			switch {
			case n.after[lane] <= (1+sufficientDecrease*length[lane])*n.before[lane] || n.stalled(lane):
				searching.remove(lane)
			case -length[lane] < minStepLength:
				n.after = n.before
				return n.failure(lane, "found no step that lowers the residual")
			default:
				length[lane] /= 2
			}
		}
	}
	return nil
}

func (n *newton) stalled(lane int) bool {
	return n.step[lane] <= stalledStep*n.scale[lane] && n.after[lane] > n.before[lane]/2 && vec.Finite(n.after[lane])
}

// judge estimates the errors, and retires the lanes that are accurate enough.
func (n *newton) judge() {
	if n.width == 1 && n.after[0] > 0 {
		n.floor = n.roundOff()
	}
	sizes := laneNorms(n.at.State, n.width)
	for lane := range n.active.all() {
		// The first guess counts too, or a solution of zero could never be reached.
		n.scale[lane] = max(n.guess[lane], sizes[lane])
		n.errors[lane] = n.step[lane] * min(1, n.after[lane]/n.before[lane]) / n.scale[lane]
		if n.after[lane] <= n.floor || n.stalled(lane) {
			n.finish(lane, 0)
		} else if n.errors[lane] <= n.tol {
			n.active.remove(lane)
		}
	}
}

func (n *newton) roundOff() float64 {
	const epsilon = 0x1p-52
	u, diagonal, entries := n.at.State, n.systems.diagonal, n.entries
	terms := n.room.previous
	parallel.Ranges(len(u), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			terms[i] = entries[diagonal[i]] * u[i]
		}
	})
	for _, i := range n.held {
		terms[i] = 0
	}
	if norm := vec.Norm(terms); !math.IsInf(norm, 0) {
		return epsilon * norm
	}
	return 0
}

func (n *newton) finish(lane int, estimate float64) {
	n.errors[lane] = estimate
	n.active.remove(lane)
}

// explain adds to a failed linear solve where Newton's method stood.
func (n *newton) explain(err error) error {
	failure, ok := errors.AsType[*LaneError](err)
	if !ok {
		return err
	}
	return &LaneError{failure.Lane, fmt.Errorf("the residual is %.3g after %d Newton steps: %w", n.after[failure.Lane], n.steps, err)}
}

func (n *newton) failure(lane int, what string) error {
	return Undefined(lane, fmt.Errorf("the Newton solver %s: the residual is %.3g after %d steps", what, n.after[lane], n.steps))
}
