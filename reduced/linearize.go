package reduced

import (
	"context"
	"fmt"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/internal/system/parallel"
	"github.com/proxfem/proxfem/reduced/internal/equation"
)

// fullLinearAccuracy is the relative residual of adjoint and tangent solves at full accuracy.
const fullLinearAccuracy = 1e-11

// linearization is the first derivatives at the base point.
type linearization struct {
	// version is that of the states, or 0 if nothing is held.
	version  uint64
	accuracy float64
	// sums is the gradient of f, followed by a row for each averaged block if F′ is stored.
	sums []float64
	// rows has a row for each plain block, sample after sample, for this rank's samples.
	rows []float64
	// adjoints has that of each output, if F′ is stored and there is only one sample.
	adjoints [][]float64
}

// Linearize implements trust.Functions.
func (e *evaluator) Linearize(ctx context.Context, dst, x []float64, tol float64) (jacobian dualprox.Jacobian, err error) {
	defer parallel.Catch(&err)
	if err := e.settle(ctx, x, tol); err != nil {
		return nil, err
	}
	accuracy := max(e.base.accuracy(tol)/10, fullLinearAccuracy)
	if e.equation.Exact() {
		accuracy = fullLinearAccuracy
	}
	if e.linear.version != e.base.stateVersion || accuracy < e.linear.accuracy {
		if err := e.differentiate(ctx, accuracy); err != nil {
			return nil, err
		}
	}
	copy(dst, e.linear.sums)
	switch {
	case len(e.blocks) == 0:
		return nil, nil
	case e.stored && e.plan.Group.Size() == 1:
		return localJacobian{storedJacobian{e}}, nil
	case e.stored:
		return storedJacobian{e}, nil
	}
	return solvedJacobian{e}, nil
}

// settle makes x the base point.
func (e *evaluator) settle(ctx context.Context, x []float64, tol float64) error {
	it, err := e.solve(ctx, x, tol)
	if err == nil && it == e.trial {
		e.base, e.trial = e.trial, e.base
		e.trial.valid = false
	}
	return err
}

// averagedBefore counts the averaged blocks among the first k.
func (p *Problem) averagedBefore(k int) (count int) {
	for i := range k {
		if p.blocks[i].averaged {
			count++
		}
	}
	return count
}

// row returns the stored derivative of a block's value. The sample must be one of this rank's.
func (e *evaluator) row(k, sample int) []float64 {
	n, averaged := e.sizes.Controls, e.averagedBefore(k)
	if e.blocks[k].averaged {
		return e.linear.sums[(1+averaged)*n:][:n]
	}
	plain := len(e.blocks) - e.averagedBefore(len(e.blocks))
	return e.linear.rows[((sample-e.plan.First)*plain+k-averaged)*n:][:n]
}

func (e *evaluator) differentiate(ctx context.Context, accuracy float64) error {
	l, n := &e.linear, e.sizes.Controls
	l.version, l.accuracy = 0, accuracy
	if l.sums == nil {
		e.makeRoomForDerivatives()
	}
	clear(l.sums)
	if e.sampledCost || e.stored {
		_, err := e.run(ctx, pass{stage: "gradient", need: equation.Gradients, sum: l.sums, lanewise: true, work: e.differentiateBatch})
		if err != nil {
			return err
		}
	}
	if err := e.controlCost.addDerivative(ctx, l.sums[:n], e.base.x); err != nil {
		return err
	}
	if i := vec.FirstNonFinite(l.sums); i >= 0 {
		return equation.Undefined(0, fmt.Errorf("entry %d of a derivative by the control is %v", i%n, l.sums[i]))
	}
	e.x.Riesz(l.sums[:n], l.sums[:n])
	l.version = e.base.stateVersion
	return nil
}

func (e *evaluator) makeRoomForDerivatives() {
	l, n, averaged := &e.linear, e.sizes.Controls, e.averagedBefore(len(e.blocks))
	if e.stored {
		l.sums, l.rows = memory.Make[float64]((1+averaged)*n), memory.Make[float64]((e.plan.End-e.plan.First)*(len(e.blocks)-averaged)*n)
	} else {
		l.sums = memory.Make[float64](n)
	}
	if e.samples.len() == 1 && (e.stored || len(e.blocks) == 0) {
		l.adjoints = make([][]float64, e.sizes.Outputs)
	}
}

func (e *evaluator) differentiateBatch(ctx context.Context, b *batch) error {
	if err := e.linearizeBatch(ctx, b); err != nil {
		return err
	}
	width, n := e.sizes.Width, e.sizes.Controls*e.sizes.Width
	// addDerivative adds that of one output, or of the batch's part of its mean.
	addDerivative := func(dst []float64, output int, mean bool) error {
		clear(b.outputs)
		for lane, sample := range b.members {
			if b.outputs[output*width+lane] = 1; mean {
				b.outputs[output*width+lane] = e.samples.weights[sample]
			}
		}
		err := e.pullBack(ctx, b, dst, e.linear.accuracy)
		if kept := e.linear.adjoints; kept != nil {
			kept[output] = append(kept[output][:0], b.state...)
		}
		return err
	}
	if e.sampledCost {
		if err := addDerivative(b.sum[:n], 0, true); err != nil {
			return err
		}
	}
	for k := 0; e.stored && k < len(e.blocks); k++ {
		var err error
		if block := &e.blocks[k]; block.averaged {
			err = addDerivative(b.sum[(1+e.averagedBefore(k))*n:][:n], block.output, true)
		} else {
			err = e.storeRows(b, k, func(dst []float64) error { return addDerivative(dst, block.output, false) })
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// storeRows keeps what add adds, as the batch's rows of block k.
func (e *evaluator) storeRows(b *batch, k int, add func(dst []float64) error) error {
	width, lanes := e.sizes.Width, e.row(k, b.members[0])
	if width == 1 {
		clear(lanes)
	} else {
		lanes = zeroed(&b.packed, len(lanes)*width)
	}
	if err := add(lanes); err != nil {
		return err
	}
	if i := vec.FirstNonFinite(lanes); i >= 0 {
		return equation.Undefined(i%width, fmt.Errorf("entry %d of the derivative of %s is %v", i/width, e.blocks[k].name, lanes[i]))
	}
	for lane := 0; width > 1 && lane < len(b.members); lane++ {
		equation.GetLane(e.row(k, b.members[lane]), lanes, lane, width)
	}
	return nil
}

// linearizeBatch sets a batch's solver to the base point.
func (e *evaluator) linearizeBatch(ctx context.Context, b *batch) error {
	if b.linearized == e.base.stateVersion {
		return nil
	}
	b.linearized = 0
	at, width := e.point(e.base, b.index), e.sizes.Width
	if first := e.plan.First + b.index*width; b.members[0] != first || b.members[len(b.members)-1] != min(first+width, e.plan.End)-1 {
		at.State = zeroed(&b.packed, len(at.State))
		for lane := range width {
			local := b.member(lane) - e.plan.First
			equation.GetLane(b.state[:e.sizes.States], e.point(e.base, local/width).State, local%width, width)
			equation.SetLane(at.State, b.state[:e.sizes.States], lane, width)
		}
	}
	err := b.Linearize(ctx, at)
	if err == nil {
		b.linearized = e.base.stateVersion
	}
	return err
}

// solveAdjoint sets b.state to the adjoint of the outputs, weighted with b.outputs.
func (e *evaluator) solveAdjoint(ctx context.Context, b *batch, accuracy float64) error {
	clear(b.state)
	if err := b.AddOutputState(ctx, b.state, b.outputs, true); err != nil {
		return err
	}
	vec.Scale(b.state, -1, b.state)
	return b.SolveLinear(ctx, b.state, true, accuracy)
}

// pullBack adds the derivative of the outputs, weighted with b.outputs, to dst.
// It leaves their adjoint in b.state.
func (e *evaluator) pullBack(ctx context.Context, b *batch, dst []float64, accuracy float64) error {
	if err := e.solveAdjoint(ctx, b, accuracy); err != nil {
		return err
	}
	if err := b.AddResidualControl(ctx, dst, b.state, true); err != nil {
		return err
	}
	return b.AddOutputControl(ctx, dst, b.outputs, true)
}

// pushForward sets b.state to the derivative of the state along a control in all lanes.
func (e *evaluator) pushForward(ctx context.Context, b *batch, direction []float64, accuracy float64) error {
	clear(b.state)
	if err := b.AddResidualControl(ctx, b.state, direction, false); err != nil {
		return err
	}
	vec.Scale(b.state, -1, b.state)
	return b.SolveLinear(ctx, b.state, false, accuracy)
}

// weigh sets b.outputs to the weights of the outputs in cost·f + (theta, F), each
// sample's times its scale. Nil scales are ones.
func (e *evaluator) weigh(b *batch, cost float64, theta, scales []float64) {
	clear(b.outputs)
	for lane, sample := range b.members {
		scale := 1.0
		if scales != nil {
			scale = scales[sample-e.plan.First]
		}
		e.multipliers(b.outputs, lane, sample, cost, theta, scale)
	}
}
