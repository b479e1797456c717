// Package stepping is the state equation of a problem in time: a stationary
// equation c(uₖ, uₖ₋₁, zₖ) = 0 for each step k, and outputs that the steps add to.
//
// The scheme is in the forms. A trajectory is a function of the control, the
// sample and the tolerance alone, so what is not kept is computed again to the bit.
package stepping

import (
	"context"
	"runtime"
	"slices"
	"sort"
	"sync/atomic"

	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/internal/forms/expr"
	"github.com/proxfem/proxfem/internal/system/parallel"
	"github.com/proxfem/proxfem/reduced/internal/equation"
	"github.com/proxfem/proxfem/reduced/internal/implicit"
)

// Forms states a problem in time.
type Forms struct {
	Inputs
	// Step is the equation of a step, without outputs. It is taken at Fraction of the step.
	Step     equation.Forms
	Fraction float64
	// Initial gives the entries of the first state that differ from the guess of Step.
	Initial  Initial
	Controls []Control
	Outputs  []Output
	// Size counts the outputs of the whole trajectory.
	Size int
	// Progress receives the step that is being worked on.
	Progress *atomic.Int64
}

// Control places a variable of Size numbers: at InStep in the control of a step,
// and from Offset on in the whole one, where it is repeated if Stepwise.
type Control struct {
	Size, InStep, Offset int
	Stepwise             bool
}

// First returns where the variable's entries of a step begin in the whole control.
func (c Control) First(step int) int {
	if c.Stepwise {
		return c.Offset + (step-1)*c.Size
	}
	return c.Offset
}

// slices returns the variable's entries in a step, of the whole control and of the step's.
func (c Control) slices(whole, inStep []float64, step, width int) (_, _ []float64) {
	return whole[c.First(step)*width:][:c.Size*width], inStep[c.InStep*width:][:c.Size*width]
}

// Initial is the terms of values, which go to the given rows of the state.
// Their multipliers start at Multiplier.
type Initial struct {
	Terms      []assemble.Term
	Multiplier int
	Rows       []int
}

// Output is the terms of Size values, whose multipliers start at Multiplier. They
// are taken at rising instants, and added to the outputs from First on. If they
// are Separate, each instant has outputs of its own instead.
type Output struct {
	Terms                   []assemble.Term
	Multiplier, Size, First int
	Instants                []Instant
	Separate                bool
}

// FirstAt returns the first output that an instant adds to.
func (o *Output) FirstAt(instant int) int {
	if o.Separate {
		return o.First + instant*o.Size
	}
	return o.First
}

// ResidualOutput returns the equation as terms at each step.
func (f *Forms) ResidualOutput() Output {
	return Output{Terms: slices.Concat(f.Step.Residual, f.Step.Boundary), Instants: f.Grid.Each(f.Fraction)}
}

// InitialOutput returns the initial values as terms at the first time.
func (f *Forms) InitialOutput() Output {
	return Output{Terms: f.Initial.Terms, Multiplier: f.Initial.Multiplier, Size: len(f.Initial.Rows), Instants: []Instant{f.Grid.Within(1, 0)}}
}

// Equation is an implicit.Equation in time.
type Equation struct {
	Forms
	// step is nil if there is no state.
	step            equation.Equation
	width, controls int
	prepared        equation.Need

	residual, initial *part
	outputs           []*part
	// factors describes c_u, and coefficients the same apart from the state at the end of the step.
	factors, coefficients usage
	matrices              []*matrix

	// keepsStates says that a record holds the trajectory. A walk may use slots
	// vectors for checkpoints. A solver keeps the matrices of keys below kept, within solverBudget.
	keepsStates  bool
	slots, kept  int
	solverBudget int64

	rooms parallel.Pool[*room]
}

// Compile prepares the equation for Values.
func Compile(ctx context.Context, f Forms) (e *Equation, err error) {
	e = &Equation{Forms: f, width: 1, controls: size(f.Grid, f.Controls)}
	e.residual = e.newPart(f.ResidualOutput(), assemble.Adjoint)
	e.initial = e.newPart(f.InitialOutput(), assemble.Multiplier)
	if len(f.Step.State) > 0 {
		f.Step.Time = make([]float64, f.Step.System.Size(assemble.Time))
		f.Fill(f.Step.Time, 1, e.residual.Instants[0])
		if e.step, err = equation.Compile(ctx, f.Step); err != nil {
			return nil, err
		}
		e.width = e.step.Sizes().Width
		d := f.Clock.Dependence(f.Step.Residual, assemble.Adjoint, assemble.State)
		e.factors = e.usageOf(e.residual, d)
		d.Slots &^= assemble.State.Flag()
		e.coefficients = e.usageOf(e.residual, d)
	}
	for _, o := range f.Outputs {
		e.outputs = append(e.outputs, e.newPart(o, assemble.Multiplier))
	}
	for _, p := range append([]*part{e.initial}, e.outputs...) {
		if p.value, err = f.Step.System.NewVector(ctx, p.Terms, assemble.Multiplier, e.width > 1); err != nil {
			return nil, err
		}
	}
	return e, nil
}

func (e *Equation) states() int { return len(e.Step.State) }

// Layout implements implicit.Equation. A record is the tolerance, the outputs and
// perhaps the states. The tolerance is also its error, so nothing need be saved.
func (e *Equation) Layout() implicit.Layout {
	l := implicit.Layout{Sizes: equation.Sizes{States: e.states(), Controls: e.controls, Outputs: e.Size, Width: e.width}, Record: 1 + e.Size, Steps: e.Grid.Steps()}
	if e.keepsStates {
		l.Record += (e.Grid.Steps() + 1) * e.states()
	}
	return l
}

// Fit implements implicit.Equation. States take two trajectories for each batch and a
// tangent for each worker, or else checkpoints. They leave half to the gradients of samples.
func (e *Equation) Fit(budget int64, batches int) (used int64, recomputes bool) {
	workers, times := int64(max(1, min(batches, runtime.GOMAXPROCS(0)))), int64(e.Grid.Steps()+1)
	vector := int64(8 * e.states() * e.width)
	room := max(budget, 0) / int64(min(e.Step.Samples, 2))
	used = (2*int64(batches)*times + workers*(times+workingFrames)) * vector
	if e.keepsStates = used <= room; e.keepsStates {
		e.slots = int(times + workingFrames)
	} else {
		e.slots = int(min(2*(times+workingFrames), room/workers/vector))
		used = workers * int64(e.slots) * vector
	}
	// Workers have a spare solver each, which the evaluator does not count.
	if e.solverBudget = (budget - used) / 2; batches > 1 {
		e.solverBudget /= workers + 1
	}
	e.planCaches()
	return used, !e.keepsStates
}

func (e *Equation) planCaches() {
	most := e.factors.keys
	for _, m := range e.matrices {
		most = max(most, m.keys)
	}
	e.kept = sort.Search(most, func(kept int) bool { return e.bytes(kept+1) > e.solverBudget })
}

func (e *Equation) bytes(kept int) (bytes int64) {
	if e.step != nil {
		bytes = int64(min(e.factors.keys, kept+1)) * e.step.Bytes()
	}
	for _, m := range e.matrices {
		bytes += int64(min(m.keys, kept+1))*m.Bytes() + m.slicedBytes()
	}
	return bytes
}

// keepsMatrices reports whether a solver has room for all of them.
func (e *Equation) keepsMatrices() bool {
	if e.factors.reads(assemble.State) && e.factors.keys > e.kept {
		return false // Newton's method needs the last place
	}
	return e.factors.keys <= e.kept+1 && !slices.ContainsFunc(e.matrices, func(m *matrix) bool { return m.keys > e.kept+1 })
}

// Prepare implements equation.Shared.
func (e *Equation) Prepare(ctx context.Context, need equation.Need) error {
	for _, stage := range []equation.Need{equation.Gradients, equation.Curvature} {
		if need&^e.prepared&stage == 0 {
			continue
		}
		for _, p := range append([]*part{e.residual, e.initial}, e.outputs...) {
			if err := e.derive(ctx, p, stage); err != nil {
				return err
			}
		}
		e.prepared |= stage
		e.planCaches()
	}
	return nil
}

// Guess implements equation.Shared. Each step starts from the one before.
func (*Equation) Guess() []float64 { return nil }

// Bytes implements equation.Shared.
func (e *Equation) Bytes() int64 { return e.bytes(e.kept) }

// WorthKeeping implements equation.Shared.
func (e *Equation) WorthKeeping() bool {
	return e.step != nil && e.step.WorthKeeping() && !e.factors.readsState()
}

// Exact implements equation.Shared.
func (e *Equation) Exact() bool { return e.step == nil || e.step.Exact() }

// NewSolver implements implicit.Equation.
func (e *Equation) NewSolver() implicit.Solver { return &solver{Equation: e} }

func flags(slots ...assemble.Slot) (all expr.Flags) {
	for _, s := range slots {
		all |= s.Flag()
	}
	return all
}
