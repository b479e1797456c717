package equation

import (
	"context"
	"fmt"
	"math"

	"github.com/proxfem/proxfem/internal/forms/tape"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

const (
	maxNewtonSteps = 100
	// minStepLength is short enough to undo a step into an exponential.
	minStepLength      = 1e-12
	sufficientDecrease = 1e-4
	// After maxSlowSteps steps in a row that leave slowRate of the residual, other methods do better.
	maxSlowSteps = 6
	slowRate     = 0.9
	// A step this small, relative to the state, that fails to halve the residual has met round-off.
	stalledStep = 1e-7
	// firstForcing is the accuracy of the first linear solve of a nonlinear equation.
	firstForcing = 1e-3
	// forcingMargin keeps the error of a linear solve within the tolerance.
	forcingMargin = 0.3
	// Steps with old factors are cheap, and go as far beyond the tolerance as a last Newton step tends to.
	chordMargin = 0.01
)

// newton solves one block by Newton's method with backtracking. Lanes do not influence each other.
//
// The error after a step is estimated as the step's norm times the factor by which
// it cut the residual. Unlike a test of the residual, that holds on any mesh and at any scale.
type newton struct {
	*blockSolver
	// at is the point in the whole state, and u the block's part of it.
	at   Point
	u    []float64
	room *scratch
	// boundary has minus the Dirichlet values, in the rows of the whole state.
	boundary []float64
	tol      float64

	errors tape.Lanes
	active laneSet
	failed failures
	steps  int
	// chord says that the last step used the factors of an earlier one.
	chord bool
	// asked is the accuracy of the last linear solve.
	asked float64
	slow  [tape.Width]int
	// The norms of the residual before and after the last step, of the full step, of the
	// first guess, and of the state.
	before, after, step, guess, scale sizes
	// floor is the residual that rounding the state alone would cause, where that is known.
	floor sizes
	// units has those of each lane, if there are several components.
	units []units
}

// solve improves the wanted lanes of the block's part of the state, and returns their errors.
// If failed is not nil, it takes the lanes on which Newton's method fails.
func (s *blockSolver) solve(ctx context.Context, at Point, boundary []float64, wanted laneSet, tol float64, failed *failures) (tape.Lanes, error) {
	n := newton{blockSolver: s, at: at, room: s.borrow(), boundary: boundary, tol: tol}
	defer s.scratch.Put(n.room)
	n.u = s.moveTo(n.room)
	count := s.components.count()
	all := make(sizes, 6*count)
	for k, part := range [...]*sizes{&n.before, &n.after, &n.step, &n.guess, &n.scale, &n.floor} {
		*part = all[k*count:][:count]
	}
	for range s.width {
		if count > 1 && !s.linear() {
			n.units = append(n.units, newUnits(count))
		}
	}
	copy(n.room.start, n.u)
	err := n.run(ctx, wanted)
	switch {
	case err != nil || n.failed.lanes == 0:
	case failed != nil:
		for lane, cause := range n.failed.causes {
			failed.add(lane, cause)
		}
	case s.linear():
		err = n.failed.err()
	default:
		err = n.recoverAll(ctx)
	}
	s.scatter(at.State, n.u)
	return n.errors, err
}

// run applies Newton's method to some lanes. Those on which it fails are added to n.failed.
func (n *newton) run(ctx context.Context, lanes laneSet) error {
	n.active, n.steps, n.slow = lanes, 0, [tape.Width]int{}
	if err := n.begin(ctx); err != nil {
		return err
	}
	for ; n.active != 0; n.steps++ {
		if err := n.iterate(ctx); err != nil {
			return err
		}
	}
	return nil
}

// dirichlet returns the value of a held unknown.
func (n *newton) dirichlet(i, lane int) float64 {
	if n.places != nil {
		i = int(n.places[i])
	}
	return 0 - n.boundary[i*n.width+lane]
}

// begin sets the boundary values and assembles the first residual.
func (n *newton) begin(ctx context.Context) error {
	for _, i := range n.held {
		for lane := range n.width {
			value := n.dirichlet(i, lane)
			if !vec.Finite(value) {
				return Undefined(lane, fmt.Errorf("a Dirichlet value is %v", value))
			}
			if k := i*n.width + lane; value != n.u[k] {
				n.u[k], n.at.StateVersion = value, 0
			}
		}
	}
	if n.centre(n.u, n.active) {
		n.at.StateVersion = 0
	}
	n.components.norms(n.guess, n.u, n.width)
	copy(n.scale, n.guess)
	clear(n.floor)
	if err := n.assembleResidual(ctx); err != nil {
		return err
	}
	for lane := range n.active.all() {
		if norm := n.after.total(lane); !vec.Finite(norm) {
			n.fail(lane, "cannot start")
		} else if norm == 0 {
			n.finish(lane, 0)
		}
	}
	return nil
}

func (n *newton) assembleResidual(ctx context.Context) error {
	err := n.residual.Assemble(ctx, n.room.residual, &n.in)
	n.dropSources(n.room.residual)
	n.components.norms(n.after, n.room.residual, n.width)
	return err
}

func (n *newton) iterate(ctx context.Context) error {
	var failed failures
	if n.chord = n.oldFactorsSuffice(); !n.chord {
		if err := n.factor(ctx, n.at, n.room, n.active, &failed, nil); err != nil {
			return err
		}
	}
	forcing := n.forcing()
	n.asked = forcing
	if err := n.findStep(ctx, forcing, &failed, false); err != nil || n.active == 0 {
		return err
	}
	if !n.linear() {
		err := n.search(ctx)
		n.judge()
		return err
	}
	var length tape.Lanes
	for lane := range n.active.all() {
		if length[lane] = -1; n.direct() {
			forcing = 0
		}
		n.finish(lane, forcing)
	}
	stepLanes(n.u, n.u, &length, n.room.step, n.width)
	return nil
}

// oldFactorsSuffice reports whether steps with the last Jacobian are expected to reach
// the tolerance for less than a new factorization costs.
func (n *newton) oldFactorsSuffice() bool {
	if n.steps > 0 && !n.direct() {
		// No error of the Jacobian showed beside that of the linear solve, or none that matters now.
		return n.rate(0) <= max(2*min(n.asked, firstForcing), n.forcing())
	}
	// Such a step cuts the residual about half as well as the Newton step before it.
	return n.steps > 0 && n.chordSteps > 0 && math.Pow(2*n.rate(0), n.chordSteps) <= n.tol/n.errors[0]
}

// findStep turns the residual into minus the Newton step, and retires the lanes that have failed.
// If lifted, the residual's held rows say by how much the boundary values are to fall.
func (n *newton) findStep(ctx context.Context, forcing float64, failed *failures, lifted bool) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	n.at.StateVersion = 0
	room := n.room
	if n.active&^failed.lanes != 0 {
		counted := (n.active & firstLanes(n.owner.live)).count()
		n.owner.tally.NewtonIterations += int64(counted)
		room.step, room.residual = room.residual, room.step
		if lifted {
			subtractProduct(room.step, room.residual, &n.coupling, n.couplingEntries, false)
		}
		if err := n.solveSquare(ctx, room.step, room.residual, false, forcing, counted, failed); err != nil {
			return err
		}
	}
	copy(n.before, n.after)
	n.components.norms(n.step, room.step, n.width)
	for lane := range n.width {
		finite := vec.Finite(n.step.total(lane))
		switch {
		case !n.active.has(lane):
		case failed.lanes.has(lane) && n.linear():
			n.retire(lane, failed.causes[lane])
		case failed.lanes.has(lane):
			n.retire(lane, fmt.Errorf("the residual is %.3g after %d Newton steps: %w", n.after.total(lane), n.steps, failed.causes[lane]))
		case !finite:
			n.fail(lane, "met a singular matrix")
		case n.units != nil:
			u := &n.units[lane]
			u.gains = n.laneGains[lane]
			u.weigh(u.loose, func(c int) float64 { return max(n.scale[c][lane], n.step[c][lane]) }, looseShare)
		}
		for k := lane; !finite && k < len(room.step); k += n.width {
			room.step[k] = 0
		}
	}
	return nil
}

// merit returns the norm of a residual, with the equations weighted as for the last step.
func (n *newton) merit(residual sizes, lane int) float64 {
	if n.units == nil {
		return residual[0][lane]
	}
	return n.units[lane].merit(residual, lane)
}

// rate returns the factor by which the last step changed the merit.
func (n *newton) rate(lane int) float64 { return n.merit(n.after, lane) / n.merit(n.before, lane) }

// relative returns the size of a step over that of the state, in which each component
// counts as at least the given share of what would matter to the others.
func (n *newton) relative(step sizes, lane int, share float64) float64 {
	if n.units == nil {
		return step[0][lane] / n.scale[0][lane]
	}
	u := &n.units[lane]
	u.weigh(u.strict, func(c int) float64 { return max(n.scale[c][lane], step[c][lane]) }, share)
	return u.relative(step, lane, u.strict)
}

// forcing returns the accuracy for a linear solve: that which the step can
// keep against the nonlinearity, but no more than is needed to finish.
func (n *newton) forcing() float64 {
	switch {
	case n.linear():
		return forcingMargin * n.tol
	case n.steps == 0 || n.direct(): // the next step refines a direct solve
		return max(firstForcing, forcingMargin*n.tol)
	}
	rate, needed := n.rate(0), max(n.tol/n.errors[0], n.merit(n.floor, 0)/n.merit(n.after, 0))
	return min(0.1*forcingMargin, max(rate*rate, forcingMargin*needed))
}

// search moves each active lane along its step until the residual falls.
func (n *newton) search(ctx context.Context) error {
	var length tape.Lanes
	for lane := range n.active.all() {
		length[lane] = -1
	}
	copy(n.room.previous, n.u)
	for searching := n.active; searching != 0; {
		stepLanes(n.u, n.room.previous, &length, n.room.step, n.width)
		if err := n.assembleResidual(ctx); err != nil {
			return err
		}
		for lane := range searching.all() {
			switch {
			case n.rate(lane) <= 1+sufficientDecrease*length[lane] || n.stalled(lane, looseShare):
				searching.remove(lane)
			case -length[lane] < minStepLength:
				n.retire(lane, n.failure(n.before, lane, "found no step that lowers the residual"))
				searching.remove(lane)
			default:
				length[lane] /= 2
			}
		}
	}
	return nil
}

func (n *newton) stalled(lane int, share float64) bool {
	rate := n.rate(lane)
	return rate > 0.5 && vec.Finite(rate) && n.relative(n.step, lane, share) <= stalledStep
}

// judge estimates the errors, and retires the lanes that are accurate enough or get nowhere.
func (n *newton) judge() {
	if n.width == 1 && n.active != 0 && !n.chord {
		n.findRoundOff()
	}
	n.updateScale()
	for lane := range n.active.all() {
		rate := 0.0
		for e := range n.after {
			if n.after[e][lane] > n.floor[e][lane] {
				rate = max(rate, min(1, n.after[e][lane]/n.before[e][lane]))
			}
		}
		if n.slow[lane]++; n.rate(lane) <= slowRate {
			n.slow[lane] = 0
		}
		switch n.errors[lane] = rate * n.relative(n.step, lane, strictShare); {
		case rate == 0 || n.stalled(lane, strictShare):
			n.finish(lane, 0)
		case n.errors[lane] <= n.tol && (!n.chord || !n.direct() || n.errors[lane] <= chordMargin*n.tol):
			n.active.remove(lane)
		case n.slow[lane] == maxSlowSteps || n.steps+1 == maxNewtonSteps:
			n.fail(lane, "did not converge")
		}
	}
}

// updateScale counts the first guess too, or a solution of zero could never be reached.
func (n *newton) updateScale() {
	n.components.norms(n.scale, n.u, n.width)
	for c := range n.scale {
		for lane, guess := range n.guess[c][:n.width] {
			n.scale[c][lane] = max(n.scale[c][lane], guess)
		}
	}
}

func (n *newton) findRoundOff() {
	const epsilon = 0x1p-52
	u, entries, square, terms := n.u, n.entries, &n.square, n.room.previous
	parallel.Ranges(len(u), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			terms[i] = epsilon * math.Abs(entries[n.diagonal[i]]*u[i])
			// In a system, the terms of other components may well be the largest.
			for k := square.RowStart[i]; n.units != nil && k < square.RowStart[i+1]; k++ {
				terms[i] += epsilon * math.Abs(entries[k]*u[square.Columns[k]])
			}
		}
	})
	for _, i := range n.held {
		terms[i] = 0
	}
	n.clearPinned(terms)
	if n.components.norms(n.floor, terms, 1); !vec.Finite(n.floor.total(0)) {
		clear(n.floor)
	}
}

func (n *newton) finish(lane int, estimate float64) {
	n.errors[lane] = estimate
	n.active.remove(lane)
}

func (n *newton) retire(lane int, cause error) {
	n.failed.add(lane, cause)
	n.active.remove(lane)
}

func (n *newton) fail(lane int, what string) { n.retire(lane, n.failure(n.after, lane, what)) }

func (n *newton) failure(residual sizes, lane int, what string) error {
	return fmt.Errorf("the Newton solver %s: the residual is %.3g after %d steps", what, residual.total(lane), n.steps)
}
