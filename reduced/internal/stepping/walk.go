package stepping

import (
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/internal/forms/tape"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/reduced/internal/equation"
	"github.com/proxfem/proxfem/reduced/internal/implicit"
	"github.com/proxfem/proxfem/trust"
)

// walk is one pass over the steps. Its room outlasts it.
type walk struct {
	*solver
	*room
	ctx context.Context
	// tol is that of linear solves.
	tol float64
	// solves says that states are computed. Otherwise they are kept, or nothing reads them.
	solves bool
	// along, if not nil, is a direction whose tangent the frames carry.
	along []float64
	// now is the step that the inputs are set for, and change the direction in it.
	now    int
	change vectors
	// control is that of the step.
	control []float64
}

type room struct {
	// These belong to one step, and multipliers to one part.
	gathered, direction, sum, time, multipliers []float64
	errors, zero, product                       []float64
	// free holds vectors of the state's size. Lent lists all that are in use.
	free, lent [][]float64
}

// frame is the state after a step, and its tangent. Those that are not needed are zero.
type frame struct{ state, tangent []float64 }

// finestTolerance is one that solves can meet, and need not be shared among the steps.
const finestTolerance = 1e-11

func (e *Equation) perStep(tol float64) float64 {
	return max(tol/float64(e.Grid.Steps()), min(tol, finestTolerance))
}

func (s *solver) walk(ctx context.Context, tol float64) *walk {
	r := s.rooms.Get(func() *room {
		wide := func(slot assemble.Slot) []float64 { return tape.Alloc(s.Step.System.Size(slot) * s.width) }
		return &room{
			gathered: wide(assemble.Control), direction: wide(assemble.Control), sum: wide(assemble.Control), time: wide(assemble.Time),
			multipliers: wide(assemble.Multiplier), errors: make([]float64, s.width), zero: wide(assemble.State),
		}
	})
	s.in.Vectors[assemble.Time], s.in.Vectors[assemble.Multiplier] = r.time, r.multipliers
	if s.step == nil {
		tol = implicit.NoSolves
	}
	return &walk{solver: s, room: r, ctx: ctx, tol: tol}
}

func (w *walk) end() {
	w.free, w.lent = append(w.free, w.lent...), w.lent[:0]
	w.rooms.Put(w.room)
}

// vector lends zeros of the state's size until the walk ends.
func (w *walk) vector() (v []float64) {
	if last := len(w.free) - 1; last >= 0 {
		v, w.free = w.free[last], w.free[:last]
		clear(v)
	} else {
		v = tape.Alloc(len(w.zero))
	}
	w.lent = append(w.lent, v)
	return v
}

func (w *walk) throughState() bool { return w.tol != implicit.NoSolves }
func (w *walk) hasTangent() bool   { return w.along != nil && w.throughState() }

func (w *walk) newFrame() frame {
	f := frame{w.zero, w.zero}
	if w.solves && !w.keepsStates {
		f.state = w.vector()
	}
	if w.hasTangent() {
		f.tangent = w.vector()
	}
	return f
}

// enter sets the inputs for a step.
func (w *walk) enter(step int, before, after frame) error {
	w.in.Vectors[assemble.Previous], w.in.Vectors[assemble.State] = before.state, after.state
	w.control = w.ofStep(step, w.at.Control, w.gathered)
	w.in.Vectors[assemble.Control] = w.control
	if w.along != nil {
		w.change = vectors{after.tangent, before.tangent, w.ofStep(step, w.along, w.direction)}
	}
	w.now = step
	w.Progress.Store(int64(step))
	return w.ctx.Err()
}

// contiguous reports whether the control of a step is one piece of the whole.
func (e *Equation) contiguous() bool { return len(e.Controls) == 1 && e.Controls[0].Stepwise }

// ofStep returns a step's part of a whole control: in place if it can, and else in
// room, which must still hold the part of the step that the walk is at.
func (w *walk) ofStep(step int, whole, room []float64) []float64 {
	for _, c := range w.Controls {
		from, to := c.slices(whole, room, step, w.width)
		if w.contiguous() {
			return from
		}
		if w.now != step && (w.now == 0 || c.Stepwise) {
			copy(to, from)
		}
	}
	return room
}

// blame names the step in which an error arose.
func (w *walk) blame(err error) error {
	if err == nil || w.ctx.Err() != nil {
		return err
	}
	return fmt.Errorf("step %d, from t = %.6g to %.6g: %w", w.now, w.Grid.Times[w.now-1], w.Grid.Times[w.now], err)
}

// eachInstant visits those of the outputs in a step.
func (w *walk) eachInstant(step int, visit func(p *part, instant int) error) error {
	for _, p := range w.outputs {
		if step == 0 || !p.stateless && !w.throughState() {
			continue
		}
		for instant := p.starts[step-1]; instant < p.starts[step]; instant++ {
			if err := visit(p, instant); err != nil {
				return err
			}
		}
	}
	return nil
}

// evaluate returns the values of a part, in room that the next part reuses.
func (w *walk) evaluate(p *part, instant int) ([]float64, error) {
	values := p.own(w.multipliers, w.width)
	clear(values)
	w.Fill(w.time, w.width, p.Instants[instant])
	return values, p.value.Add(w.ctx, w.multipliers, &w.in)
}

// stepSolver returns the solver of the current step, and its point.
func (w *walk) stepSolver(solving bool) (equation.Solver, equation.Point) {
	state, given := w.tagOf(w.factors, w.now, w.now-1), w.tagOf(w.coefficients, w.now, w.now-1)
	key := state.key
	if solving && w.factors.reads(assemble.State) {
		key = w.kept // Newton's method must not replace the factors that are kept
	}
	s := cached(&w.steppers, key, w.kept)
	if s.Solver == nil {
		s.Solver = w.step.NewSolver()
	}
	s.Bind(w.in.Samples, w.live, w.tally)
	w.Fill(w.time, w.width, w.residual.Instants[w.now-1])
	// No step is a Trial, since it must take the same path when it is repeated.
	at := equation.Point{
		State: w.in.Vectors[assemble.State], Previous: w.in.Vectors[assemble.Previous], Control: w.control, Time: w.time,
		ControlVersion: w.number(&s.control, given),
	}
	if !solving {
		at.StateVersion = w.number(&s.state, state)
	}
	return s.Solver, at
}

// solveNegated overwrites x with −c_u⁻¹x, or with the transpose.
func (w *walk) solveNegated(x []float64, transposed bool) error {
	vec.Scale(x, -1, x)
	s, at := w.stepSolver(false)
	if err := s.Linearize(w.ctx, at); err != nil {
		return err
	}
	return s.SolveLinear(w.ctx, x, transposed, w.perStep(w.tol))
}

// scatter copies the initial part's values to their rows of a state, and gather copies them back.
func (w *walk) scatter(state []float64) {
	for i, row := range w.Initial.Rows {
		copy(state[row*w.width:][:w.width], w.multipliers[(w.Initial.Multiplier+i)*w.width:])
	}
}

func (w *walk) gather(state []float64) {
	for i, row := range w.Initial.Rows {
		copy(w.multipliers[(w.Initial.Multiplier+i)*w.width:][:w.width], state[row*w.width:])
	}
}

// begin fills the frame of step 0.
func (w *walk) begin(f *frame) error {
	if w.keepsStates {
		f.state = w.keptState(0)
	}
	if err := w.enter(1, *f, *f); err != nil {
		return err
	}
	if w.solves {
		values, err := w.evaluate(w.initial, 0)
		if err != nil {
			return err
		}
		if i := vec.FirstNonFinite(values); i >= 0 {
			return equation.Undefined(i%w.width, fmt.Errorf("an initial value is %v", values[i]))
		}
		equation.Spread(f.state, w.Step.State)
		w.scatter(f.state)
	}
	if !w.hasTangent() {
		return nil
	}
	clear(w.multipliers)
	err := w.multiply(w.initial, 0, w.initial.first[control], w.multipliers, w.change[control], false)
	clear(f.tangent)
	w.scatter(f.tangent)
	return err
}

// advance fills the frame after a step.
func (w *walk) advance(step int, before frame, after *frame) error {
	if w.keepsStates {
		after.state = w.keptState(step)
	}
	if err := w.enter(step, before, *after); err != nil {
		return err
	}
	if w.solves {
		copy(after.state, before.state)
		vec.Fill(w.errors, math.Inf(1))
		s, at := w.stepSolver(true)
		if err := s.Solve(w.ctx, at, w.errors, w.perStep(w.tolerance()[0])); err != nil {
			if errors.Is(err, trust.ErrUndefined) {
				err = fmt.Errorf("%w; shorter time steps may help", err)
			}
			return w.blame(err)
		}
	}
	if !w.hasTangent() {
		return nil
	}
	clear(after.tangent)
	if err := w.pushForward(w.residual, step-1, after.tangent); err != nil {
		return w.blame(err)
	}
	return w.blame(w.solveNegated(after.tangent, false))
}

// forward visits the frames from 0 to last, with the inputs set for the step that ends in each.
func (w *walk) forward(last int, visit func(step int, f frame) error) error {
	before, after := w.newFrame(), w.newFrame()
	if err := w.begin(&after); err != nil {
		return err
	}
	for step := 0; ; step++ {
		if err := visit(step, after); err != nil || step == last {
			return w.blame(err)
		}
		before, after = after, before
		if err := w.advance(step+1, before, &after); err != nil {
			return err
		}
	}
}
