package equation

import (
	"context"
	"slices"

	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/internal/forms/expr"
	"github.com/proxfem/proxfem/internal/forms/tape"
	"github.com/proxfem/proxfem/internal/system/parallel"
	"github.com/proxfem/proxfem/linsolve"
)

// Forms states an equation and its outputs by terms.
type Forms struct {
	System *assemble.System
	// Residual has the rows that are not Held, and Boundary minus the values of those that are.
	Residual, Boundary []assemble.Term
	Held               []bool
	// ZeroMean lists the states whose constant is fixed by a mean of zero.
	ZeroMean []int
	// Outputs is the sum of the outputs, each times its multiplier.
	Outputs []assemble.Term
	// State and Control are the first guesses.
	State, Control []float64
	Samples        int
	Method         linsolve.Method
}

// compiled is an Equation made from Forms.
type compiled struct {
	Forms
	width    int
	held     []int
	prepared Need
	// systems is nil if there is no state.
	systems *systems

	residual, boundary, outputs *assemble.Vector
	// The transposed products with q_u and q_z are assembled directly.
	outputsByState, outputsByControl *assemble.Vector
	matrices                         [matrixKinds]*assemble.Matrix

	scratch parallel.Pool[*scratch]
}

type matrixKind int

const (
	residualControl matrixKind = iota
	outputState
	outputControl
	stateState
	stateControl
	controlControl
	matrixKinds
)

// Compile prepares the equation for Values.
func Compile(ctx context.Context, f Forms) (Equation, error) {
	c := &compiled{Forms: f, width: 1}
	for i, held := range f.Held {
		if held {
			c.held = append(c.held, i)
		}
	}
	if len(f.State) > 0 {
		var err error
		if c.systems, err = newSystems(ctx, f, c.held); err != nil {
			return nil, err
		}
		if c.systems.banded != nil {
			c.width = tape.Width
		}
	}
	return c, c.compileVectors(ctx,
		vectorSpec{&c.residual, f.Residual, assemble.Adjoint},
		vectorSpec{&c.boundary, f.Boundary, assemble.Adjoint},
		vectorSpec{&c.outputs, f.Outputs, assemble.Multiplier})
}

type vectorSpec struct {
	dst   **assemble.Vector
	terms []assemble.Term
	by    assemble.Slot
}

func (c *compiled) compileVectors(ctx context.Context, specs ...vectorSpec) (err error) {
	for _, spec := range specs {
		if *spec.dst, err = c.System.NewVector(ctx, spec.terms, spec.by, c.width > 1); err != nil {
			return err
		}
	}
	return nil
}

func (c *compiled) Prepare(ctx context.Context, need Need) (err error) {
	need &^= c.prepared
	if need == 0 {
		return nil
	}
	lagrangian := slices.Concat(c.Residual, c.Boundary, c.Outputs)
	for kind, spec := range [matrixKinds]struct {
		need       Need
		rows, cols assemble.Slot
	}{
		residualControl: {Gradients, assemble.Adjoint, assemble.Control},
		outputState:     {Tangents, assemble.Multiplier, assemble.State},
		outputControl:   {Tangents, assemble.Multiplier, assemble.Control},
		stateState:      {Curvature, assemble.State, assemble.State},
		stateControl:    {Curvature, assemble.State, assemble.Control},
		controlControl:  {Curvature, assemble.Control, assemble.Control},
	} {
		if need&spec.need != 0 {
			if c.matrices[kind], err = c.System.NewMatrix(ctx, lagrangian, spec.rows, spec.cols, c.width > 1, nil); err != nil {
				return err
			}
		}
	}
	if need&Gradients != 0 {
		err = c.compileVectors(ctx,
			vectorSpec{&c.outputsByState, c.Outputs, assemble.State},
			vectorSpec{&c.outputsByControl, c.Outputs, assemble.Control})
	}
	if err == nil {
		c.prepared |= need
	}
	return err
}

func (c *compiled) Sizes() Sizes {
	return Sizes{len(c.State), len(c.Control), c.System.Size(assemble.Multiplier), c.width}
}

func (c *compiled) Guess() []float64 { return c.State }

func (c *compiled) Bytes() int64 {
	bytes := int64(8 * c.width * c.System.Size(assemble.Random))
	for _, m := range c.matrices {
		if m != nil {
			bytes += m.Bytes()
		}
	}
	if c.systems != nil {
		bytes += c.systems.bytes()
	}
	return bytes
}

// A batch of banded systems is factored in the cache faster than it is fetched from memory.
func (c *compiled) WorthKeeping() bool {
	return c.width == 1 && c.systems != nil && c.systems.matrix.Depends != 0
}

func (c *compiled) Exact() bool { return c.systems == nil || c.systems.direct() }

func (c *compiled) NewSolver() Solver { return &formSolver{compiled: c} }

func dependsOn(flags expr.Flags, slots ...assemble.Slot) bool {
	return slices.ContainsFunc(slots, func(s assemble.Slot) bool { return flags&s.Flag() != 0 })
}

// scratch is the room that one call needs.
type scratch struct {
	residual, step, previous []float64
	// entries takes a banded matrix on its way to being factored.
	entries []float64
}

func (c *compiled) borrow() *scratch {
	return c.scratch.Get(func() *scratch {
		n := len(c.State) * c.width
		return &scratch{residual: tape.Alloc(n), step: tape.Alloc(n), previous: tape.Alloc(n)}
	})
}
