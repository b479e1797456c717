package optimality

import (
	"context"
	"slices"
	"sort"

	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/reduced/internal/evaluate"
	"github.com/proxfem/proxfem/reduced/internal/interior"
)

// assembly collects the derivatives of all samples. The unknowns of each sample are its
// states and a source for each mean of zero. The controls follow those of all samples.
type assembly struct {
	*System
	model                        *interior.Model
	hessian, equations, jacobian interior.Entries
	// stride is the number of a sample's unknowns, and states that of all samples'.
	stride, states int
}

// assemble returns a model with the values and derivatives at the evaluator's base point.
func (s *System) assemble(ctx context.Context, e *evaluate.Evaluator, theta []float64) (*interior.Model, error) {
	a := &assembly{System: s, stride: s.Sizes.States + len(s.matrices.means)}
	a.states = a.stride * len(s.Samples.Weights)
	a.model = &interior.Model{Adjoint: make([]float64, a.states), Gradient: make([]float64, a.states+s.Sizes.Controls)}
	a.reserve()
	var in assemble.Inputs
	in.Vectors[assemble.Control], in.Vectors[assemble.Multiplier] = e.Base.X, make([]float64, s.Sizes.Outputs)
	in.Vectors[assemble.Multiplier][0] = 1
	if err := a.addDerivatives(ctx, s.matrices.plain, &in, 0, 1); err != nil {
		return nil, err
	}
	err := e.Lagrangian(ctx, theta, func(sample int, state, adjoint, multipliers []float64) error {
		in.Vectors[assemble.State], in.Vectors[assemble.Adjoint], in.Vectors[assemble.Multiplier] = state, adjoint, multipliers
		s.Forms.System.SetSamples(&in, [][]float64{s.Samples.At(sample)})
		copy(a.model.Adjoint[sample*a.stride:], adjoint)
		a.addConditions(sample * a.stride)
		return a.addDerivatives(ctx, s.matrices.sampled, &in, sample, s.Samples.Weights[sample])
	})
	if err != nil {
		return nil, err
	}
	m := a.model
	m.Hessian, m.Equations, m.Jacobian = a.hessian.Matrix(len(m.Gradient)), a.equations.Matrix(a.states), a.jacobian.Matrix(len(theta))
	return m, nil
}

// reserve makes room for all entries.
func (a *assembly) reserve() {
	samples := len(a.Samples.Weights)
	sizes := map[*interior.Entries]int{&a.equations: a.states}
	for k, d := range slices.Concat(a.matrices.sampled, a.matrices.plain) {
		entries, size := &a.hessian, len(d.Columns)
		switch d.rows {
		case assemble.Adjoint:
			entries = &a.equations
		case assemble.Multiplier:
			entries = &a.jacobian
		}
		if k < len(a.matrices.sampled) {
			size *= samples
		}
		sizes[entries] += size
	}
	for entries, size := range sizes {
		entries.Grow(size)
	}
}

// addConditions adds the equations of a sample's held states and means.
func (a *assembly) addConditions(first int) {
	for i, held := range a.Forms.Held {
		if held {
			a.equations.Add(first+i, first+i, 1)
		}
	}
	for k, integrals := range a.matrices.means {
		source := first + a.Sizes.States + k
		for i, integral := range integrals {
			if integral != 0 {
				a.equations.Add(source, first+i, integral)
				a.equations.Add(first+i, source, integral)
			}
		}
	}
}

// addDerivatives adds those of one sample, whose outputs count with its probability in a mean.
func (a *assembly) addDerivatives(ctx context.Context, list []derivative, in *assemble.Inputs, sample int, probability float64) error {
	// unknown is negative for a state that cannot change.
	unknown := func(slot assemble.Slot, i int) int {
		if slot == assemble.Control {
			return a.states + i
		} else if a.matrices.fixed[i] {
			return -1
		}
		return sample*a.stride + i
	}
	for k := range list {
		d := &list[k]
		if err := d.update(ctx, in); err != nil {
			return err
		}
		d.each(func(i, j int, value float64) {
			switch j = unknown(d.columns, j); {
			case j < 0:
			case d.rows == assemble.Adjoint:
				a.equations.Add(sample*a.stride+i, j, value)
			case d.rows == assemble.Multiplier:
				a.addOutput(i, j, value, sample, probability)
			case unknown(d.rows, i) >= j:
				a.hessian.Add(unknown(d.rows, i), j, value)
			}
		})
	}
	return nil
}

func (a *assembly) addOutput(output, unknown int, value float64, sample int, probability float64) {
	if output == 0 {
		a.model.Gradient[unknown] += probability * value
		return
	}
	b := &a.Blocks[sort.Search(len(a.Blocks), func(k int) bool { return a.Blocks[k].Output > output })-1]
	if row := b.First + output - b.Output; b.Averaged {
		a.jacobian.Add(row, unknown, probability*value)
	} else {
		a.jacobian.Add(row+sample*len(b.Volumes), unknown, value)
	}
}
