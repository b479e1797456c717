package reduced

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/forms/tape"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/internal/system/parallel"
	"github.com/proxfem/proxfem/reduced/internal/equation"
	"github.com/proxfem/proxfem/trust"
)

// The range of the relative accuracy of states.
const (
	fullAccuracy    = 1e-12
	loosestAccuracy = 1e-2
)

// evaluator implements trust.Functions. It holds the states at two controls.
type evaluator struct {
	*Problem
	// base is the point of the last Linearize, from which every solve starts. It
	// changes only there, so a failed or rejected trial leaves no trace.
	base, trial *iterate
	// initial is F at the first control that was evaluated, which is initialControl.
	initial, initialControl []float64
	versions                uint64

	stations  []*station
	kept      int
	benches   parallel.Pool[*bench]
	collector *collector
	linear    linearization
	// direction is room for a vector of X in all lanes.
	direction []float64
}

// iterate is the states of this rank's samples at one control.
type iterate struct {
	// valid is false before the first solve and after a failed one.
	valid bool
	x     []float64
	// control is x in all lanes. States and errors follow one another batch by batch.
	control, states, errors []float64
	// worst is the largest error of any sample.
	worst                        float64
	stateVersion, controlVersion uint64

	cost          float64
	costs, values []float64
}

func (p *Problem) newEvaluator() *evaluator {
	return &evaluator{Problem: p, base: new(iterate), trial: new(iterate), stations: make([]*station, p.plan.Batches())}
}

func (e *evaluator) optimization() trust.Problem {
	problem := trust.Problem{X: e.x, Y: e.y, Functions: e, Risk: e.risk, Nonsmooth: e.nonsmooth}
	if e.secondOrder {
		problem.Functions = curvedEvaluator{e}
	}
	return problem
}

func (e *evaluator) newVersion() uint64 {
	e.versions++
	return e.versions
}

func (it *iterate) isAt(x []float64) bool { return it.valid && slices.Equal(it.x, x) }

// accuracy turns an error that is allowed in the outputs into one relative to the state.
func (it *iterate) accuracy(tol float64) float64 {
	magnitude := max(1, math.Abs(it.cost))
	for i := 0; tol > 0 && i < len(it.values); i++ {
		magnitude = max(magnitude, math.Abs(it.values[i]))
	}
	return min(max(tol/magnitude, fullAccuracy), loosestAccuracy)
}

// point returns the state and control of one batch.
func (e *evaluator) point(it *iterate, index int) equation.Point {
	n := e.sizes.States * e.sizes.Width
	return equation.Point{State: it.states[index*n:][:n], Control: it.control, StateVersion: it.stateVersion, ControlVersion: it.controlVersion}
}

// Value implements trust.Functions.
func (e *evaluator) Value(ctx context.Context, dst, x []float64, tol float64) (value float64, err error) {
	defer parallel.Catch(&err)
	it, err := e.solve(ctx, x, tol)
	if err != nil {
		return 0, err
	}
	copy(dst, it.values)
	return it.cost, nil
}

// solve returns an iterate at x that is accurate enough.
func (e *evaluator) solve(ctx context.Context, x []float64, tol float64) (*iterate, error) {
	if err := e.checkControl(x); err != nil {
		return nil, err
	}
	for {
		// The accuracy depends on the size of the outputs, which a solve may reveal to be larger.
		source := e.base
		if e.trial.isAt(x) {
			source = e.trial
		}
		accuracy := source.accuracy(tol)
		if source.isAt(x) && source.worst <= accuracy {
			return source, nil
		}
		if err := e.solveTrial(ctx, source, x, accuracy); err != nil {
			return nil, err
		}
		if e.initial == nil || slices.Equal(x, e.initialControl) {
			e.initialControl, e.initial = memory.Clone(x), slices.Concat(e.trial.values, e.trial.costs)
		}
	}
}

// moveTo makes room in an iterate and gives it a control.
func (e *evaluator) moveTo(it *iterate, x []float64) {
	width, batches := e.sizes.Width, e.plan.Batches()
	if it.errors == nil {
		it.x = memory.Make[float64](len(x))
		it.states, it.errors = tape.Alloc(batches*width*e.sizes.States), make([]float64, batches*width)
		it.costs, it.values = make([]float64, e.samples.len()), make([]float64, e.dimY())
	}
	it.x, it.controlVersion = append(it.x[:0], x...), e.newVersion()
	it.control = e.inAllLanes(&it.control, it.x)
}

func (e *evaluator) inAllLanes(room *[]float64, v []float64) []float64 {
	if e.sizes.Width == 1 {
		return v
	}
	equation.Spread(zeroed(room, len(v)*e.sizes.Width), v)
	return *room
}

// solveTrial solves at x, starting from the states of source.
func (e *evaluator) solveTrial(ctx context.Context, source *iterate, x []float64, accuracy float64) error {
	if i := vec.FirstNonFinite(x); i >= 0 {
		return fmt.Errorf("entry %d of the control is %v: %w", i, x[i], trust.ErrUndefined)
	}
	it, from, refining := e.trial, *source, source.isAt(x)
	e.moveTo(it, x)
	if it.valid, it.stateVersion = false, 0; refining {
		it.controlVersion = from.controlVersion
	}
	width := e.sizes.Width
	worst, err := e.evaluate(ctx, it, func(ctx context.Context, b *batch) error {
		at, errors := e.point(it, b.index), it.errors[b.index*width:][:width]
		if from.valid {
			copy(at.State, e.point(&from, b.index).State)
			at.StateVersion = from.stateVersion
		} else {
			equation.Spread(at.State, e.equation.Guess())
		}
		if refining {
			copy(errors, from.errors[b.index*width:])
		} else {
			vec.Fill(errors, math.Inf(1))
		}
		err := b.Solve(ctx, at, errors, accuracy)
		b.chunk.Tally.Worst = max(b.chunk.Tally.Worst, slices.Max(errors))
		return err
	})
	it.worst = worst
	return err
}

// evaluate completes an iterate with its outputs, after prepare has given each batch its states.
func (e *evaluator) evaluate(ctx context.Context, it *iterate, prepare func(context.Context, *batch) error) (worst float64, err error) {
	c := e.collect()
	tally, err := e.run(ctx, pass{stage: "state", sum: c.sum, gathered: c.gathered, work: func(ctx context.Context, b *batch) error {
		b.linearized = 0
		if err := prepare(ctx, b); err != nil {
			return err
		}
		if err := b.Outputs(ctx, b.outputs, e.point(it, b.index)); err != nil {
			return err
		}
		return e.takeOutputs(b, "")
	}})
	if err != nil {
		return 0, err
	}
	c.deliver(it.values, it.costs)
	if it.cost, err = e.controlCost.at(ctx, it.x); err != nil {
		return 0, err
	}
	if it.cost += vec.Dot(e.samples.weights, it.costs); math.IsNaN(it.cost) || math.IsInf(it.cost, 0) {
		return 0, equation.Undefined(0, fmt.Errorf("the cost is %v", it.cost))
	}
	it.valid, it.stateVersion = true, e.newVersion()
	return tally.Worst, nil
}

func (e *evaluator) collect() *collector {
	if e.collector == nil {
		e.collector = e.newCollector()
	}
	return e.collector
}

// takeOutputs hands a batch's outputs to the collector. The prefix says what they are of the quantities.
func (e *evaluator) takeOutputs(b *batch, prefix string) error {
	width := e.sizes.Width
	if k := vec.FirstNonFinite(b.outputs); k >= 0 {
		name := "the cost"
		for _, block := range e.blocks {
			if block.output <= k/width {
				name = block.name
			}
		}
		return equation.Undefined(k%width, fmt.Errorf("%s%s is %v", prefix, name, b.outputs[k]))
	}
	for lane, sample := range b.members {
		e.collector.take(b.chunk.Sum, b.outputs, lane, width, sample)
	}
	return nil
}
