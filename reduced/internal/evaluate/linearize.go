package evaluate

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
func (e *Evaluator) Linearize(ctx context.Context, dst, x []float64, tol float64) (jacobian dualprox.Jacobian, err error) {
	defer parallel.Catch(&err)
	if err := e.settle(ctx, x, tol); err != nil {
		return nil, err
	}
	accuracy := max(e.Base.accuracy(tol)/10, fullLinearAccuracy)
	if e.Equation.Exact() {
		accuracy = fullLinearAccuracy
	}
	if e.linear.version != e.Base.stateVersion || accuracy < e.linear.accuracy {
		if err := e.differentiate(ctx, accuracy); err != nil {
			return nil, err
		}
	}
	copy(dst, e.linear.sums)
	switch {
	case len(e.Blocks) == 0:
		return nil, nil
	case e.Stored && e.Plan.Group.Size() == 1:
		return localJacobian{storedJacobian{e}}, nil
	case e.Stored:
		return storedJacobian{e}, nil
	}
	return solvedJacobian{e}, nil
}

// settle makes x the base point.
func (e *Evaluator) settle(ctx context.Context, x []float64, tol float64) error {
	it, err := e.Solve(ctx, x, tol)
	if err == nil && it == e.Trial {
		e.Base, e.Trial = e.Trial, e.Base
		e.Trial.Valid = false
	}
	return err
}

// averagedBefore counts the averaged blocks among the first k.
func (p *Problem) averagedBefore(k int) (count int) {
	for i := range k {
		if p.Blocks[i].Averaged {
			count++
		}
	}
	return count
}

// row returns the stored derivative of a block's value. The sample must be one of this rank's.
func (e *Evaluator) row(k, sample int) []float64 {
	n, averaged := e.Sizes.Controls, e.averagedBefore(k)
	if e.Blocks[k].Averaged {
		return e.linear.sums[(1+averaged)*n:][:n]
	}
	plain := len(e.Blocks) - e.averagedBefore(len(e.Blocks))
	return e.linear.rows[((sample-e.Plan.First)*plain+k-averaged)*n:][:n]
}

func (e *Evaluator) differentiate(ctx context.Context, accuracy float64) error {
	l, n := &e.linear, e.Sizes.Controls
	l.version, l.accuracy = 0, accuracy
	if l.sums == nil {
		e.makeRoomForDerivatives()
	}
	clear(l.sums)
	if e.SampledCost || e.Stored {
		_, err := e.run(ctx, pass{stage: "gradient", need: equation.Gradients, sum: l.sums, lanewise: true, work: e.differentiateBatch})
		if err != nil {
			return err
		}
	}
	if err := e.ControlCost.addDerivative(ctx, l.sums[:n], e.Base.X); err != nil {
		return err
	}
	if i := vec.FirstNonFinite(l.sums); i >= 0 {
		return equation.Undefined(0, fmt.Errorf("entry %d of a derivative by the control is %v", i%n, l.sums[i]))
	}
	e.X.Riesz(l.sums[:n], l.sums[:n])
	l.version = e.Base.stateVersion
	return nil
}

func (e *Evaluator) makeRoomForDerivatives() {
	l, n, averaged := &e.linear, e.Sizes.Controls, e.averagedBefore(len(e.Blocks))
	if e.Stored {
		l.sums, l.rows = memory.Make[float64]((1+averaged)*n), memory.Make[float64]((e.Plan.End-e.Plan.First)*(len(e.Blocks)-averaged)*n)
	} else {
		l.sums = memory.Make[float64](n)
	}
	if e.Plan.Samples == 1 && (e.Stored || len(e.Blocks) == 0) {
		l.adjoints = make([][]float64, e.Sizes.Outputs)
	}
}

func (e *Evaluator) differentiateBatch(ctx context.Context, b *batch) error {
	if err := e.linearizeBatch(ctx, b); err != nil {
		return err
	}
	width, n := e.Sizes.Width, e.Sizes.Controls*e.Sizes.Width
	// addDerivative adds that of one output, or of the batch's part of its mean.
	addDerivative := func(dst []float64, output int, mean bool) error {
		clear(b.outputs)
		for lane, sample := range b.members {
			if b.outputs[output*width+lane] = 1; mean {
				b.outputs[output*width+lane] = e.Samples.Weights[sample]
			}
		}
		err := e.pullBack(ctx, b, dst, e.linear.accuracy)
		if kept := e.linear.adjoints; kept != nil {
			kept[output] = append(kept[output][:0], b.state...)
		}
		return err
	}
	if e.SampledCost {
		if err := addDerivative(b.sum[:n], 0, true); err != nil {
			return err
		}
	}
	for k := 0; e.Stored && k < len(e.Blocks); k++ {
		var err error
		if block := &e.Blocks[k]; block.Averaged {
			err = addDerivative(b.sum[(1+e.averagedBefore(k))*n:][:n], block.Output, true)
		} else {
			err = e.storeRows(b, k, func(dst []float64) error { return addDerivative(dst, block.Output, false) })
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// storeRows keeps what add adds, as the batch's rows of block k.
func (e *Evaluator) storeRows(b *batch, k int, add func(dst []float64) error) error {
	width, lanes := e.Sizes.Width, e.row(k, b.members[0])
	if width == 1 {
		clear(lanes)
	} else {
		lanes = zeroed(&b.packed, len(lanes)*width)
	}
	if err := add(lanes); err != nil {
		return err
	}
	if i := vec.FirstNonFinite(lanes); i >= 0 {
		return equation.Undefined(i%width, fmt.Errorf("entry %d of the derivative of %s is %v", i/width, e.Blocks[k].Name, lanes[i]))
	}
	for lane := 0; width > 1 && lane < len(b.members); lane++ {
		equation.GetLane(e.row(k, b.members[lane]), lanes, lane, width)
	}
	return nil
}

// linearizeBatch sets a batch's solver to the base point.
func (e *Evaluator) linearizeBatch(ctx context.Context, b *batch) error {
	if b.linearized == e.Base.stateVersion {
		return nil
	}
	b.linearized = 0
	at, width := e.point(e.Base, b.index), e.Sizes.Width
	if first := e.Plan.First + b.index*width; b.members[0] != first || b.members[len(b.members)-1] != min(first+width, e.Plan.End)-1 {
		at.State = zeroed(&b.packed, len(at.State))
		for lane := range width {
			local := b.member(lane) - e.Plan.First
			equation.GetLane(b.state[:e.Sizes.States], e.point(e.Base, local/width).State, local%width, width)
			equation.SetLane(at.State, b.state[:e.Sizes.States], lane, width)
		}
	}
	err := b.Linearize(ctx, at)
	if err == nil {
		b.linearized = e.Base.stateVersion
	}
	return err
}

// solveAdjoint sets b.state to the adjoint of the outputs, weighted with b.outputs.
func (e *Evaluator) solveAdjoint(ctx context.Context, b *batch, accuracy float64) error {
	clear(b.state)
	if err := b.AddOutputState(ctx, b.state, b.outputs, true); err != nil {
		return err
	}
	vec.Scale(b.state, -1, b.state)
	return b.SolveLinear(ctx, b.state, true, accuracy)
}

// pullBack adds the derivative of the outputs, weighted with b.outputs, to dst.
// It leaves their adjoint in b.state.
func (e *Evaluator) pullBack(ctx context.Context, b *batch, dst []float64, accuracy float64) error {
	if err := e.solveAdjoint(ctx, b, accuracy); err != nil {
		return err
	}
	if err := b.AddResidualControl(ctx, dst, b.state, true); err != nil {
		return err
	}
	return b.AddOutputControl(ctx, dst, b.outputs, true)
}

// pushForward sets b.state to the derivative of the state along a control in all lanes.
func (e *Evaluator) pushForward(ctx context.Context, b *batch, direction []float64, accuracy float64) error {
	clear(b.state)
	if err := b.AddResidualControl(ctx, b.state, direction, false); err != nil {
		return err
	}
	vec.Scale(b.state, -1, b.state)
	return b.SolveLinear(ctx, b.state, false, accuracy)
}

// weigh sets b.outputs to the weights of the outputs in cost·f + (theta, F), each
// sample's times its scale. Nil scales are ones.
func (e *Evaluator) weigh(b *batch, cost float64, theta, scales []float64) {
	clear(b.outputs)
	for lane, sample := range b.members {
		scale := 1.0
		if scales != nil {
			scale = scales[sample-e.Plan.First]
		}
		e.multipliers(b.outputs, lane, sample, cost, theta, scale)
	}
}
