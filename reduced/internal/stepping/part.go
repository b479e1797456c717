package stepping

import (
	"context"
	"slices"

	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/internal/forms/expr"
	"github.com/proxfem/proxfem/reduced/internal/equation"
)

// The arguments of a step.
const (
	current = iota
	previous
	control
	arguments
)

func slotOf(argument int) assemble.Slot {
	return [arguments]assemble.Slot{assemble.State, assemble.Previous, assemble.Control}[argument]
}

// vectors has one for each argument of a step.
type vectors [arguments][]float64

// part is the residual, the initial value or an output, with its derivatives.
type part struct {
	Output
	// rows is the slot of its weights.
	rows assemble.Slot
	// starts has, for each step and one more, the index of its first instant.
	starts    []int
	stateless bool

	value *assemble.Vector
	// A matrix without entries is nil. Second derivatives are there for i ≤ j.
	first  [arguments]*matrix
	second [arguments][arguments]*matrix
}

func (e *Equation) newPart(o Output, rows assemble.Slot) *part {
	p := &part{Output: o, rows: rows, starts: make([]int, e.Grid.Steps()+1)}
	for k := range p.starts {
		p.starts[k], _ = slices.BinarySearchFunc(o.Instants, k+1, func(at Instant, step int) int { return at.Step - step })
	}
	p.stateless = !slices.ContainsFunc(o.Terms, func(t assemble.Term) bool { return t.Depends&flags(assemble.State, assemble.Previous) != 0 })
	return p
}

// of returns the entries of all outputs that an instant of the part adds to.
func (p *part) of(outputs []float64, instant, width int) []float64 {
	return outputs[p.FirstAt(instant)*width:][:p.Size*width]
}

// own returns the part's entries of a vector of the Multiplier slot.
func (p *part) own(multipliers []float64, width int) []float64 {
	return multipliers[p.Multiplier*width:][:p.Size*width]
}

// usage says when a matrix must be assembled again. Instants with the same key share it.
type usage struct {
	slots expr.Flags
	// It has one key, or one for each length of a step, or for each instant.
	byLength, byInstant bool
	keys                int
}

func (u usage) reads(slots ...assemble.Slot) bool { return u.slots&flags(slots...) != 0 }
func (u usage) readsState() bool                  { return u.reads(assemble.State, assemble.Previous) }

func (e *Equation) usageOf(p *part, d assemble.Dependence) usage {
	u := usage{slots: d.Slots, keys: 1}
	switch {
	case u.readsState() || u.reads(assemble.Adjoint) || p.Separate && u.reads(assemble.Multiplier) ||
		slices.ContainsFunc(d.Fields, func(f *assemble.Field) bool { return f != e.Clock.Length }):
		u.byInstant, u.keys = true, len(p.Instants)
	case len(d.Fields) > 0:
		u.byLength, u.keys = true, e.Grid.classes
	}
	return u
}

func (e *Equation) key(u usage, step, instant int) int {
	switch {
	case u.byInstant:
		return instant
	case u.byLength:
		return e.Grid.class[step-1]
	}
	return 0
}

// derive compiles the first derivatives of a part, or for Curvature the second ones.
func (e *Equation) derive(ctx context.Context, p *part, need equation.Need) (err error) {
	compile := func(dst **matrix, rows, cols assemble.Slot) {
		if err != nil || *dst != nil {
			return
		}
		var m *assemble.Matrix
		if m, err = e.Step.System.NewMatrix(ctx, p.Terms, rows, cols, e.width > 1, nil); err == nil && !m.Empty() {
			u := e.usageOf(p, e.Clock.Dependence(p.Terms, rows, cols))
			*dst = &matrix{m, u, len(e.matrices), e.width == 1 && u.keys == 1 && len(p.Instants) >= manyProducts}
			e.matrices = append(e.matrices, *dst)
		}
	}
	for j := range arguments {
		if need == equation.Gradients && (p != e.residual || j != current) {
			compile(&p.first[j], p.rows, slotOf(j))
		}
		for i := 0; need == equation.Curvature && i <= j; i++ {
			compile(&p.second[i][j], slotOf(i), slotOf(j))
		}
	}
	return err
}

func readsState(matrices []*matrix) bool {
	return slices.ContainsFunc(matrices, func(m *matrix) bool { return m != nil && m.readsState() })
}

func (p *part) curved() bool { return p.second != [arguments][arguments]*matrix{} }

func (p *part) curvatureReadsState() bool {
	return slices.ContainsFunc(p.second[:], func(row [arguments]*matrix) bool { return readsState(row[:]) })
}
