package evaluate

import (
	"context"

	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/reduced/internal/equation"
)

// Lagrangian visits each sample of a stationary problem in rising order, on every
// rank, with its state at the base point, the adjoint of f + (theta, F) there, and
// the weights of its outputs in that sum. It is collective.
func (e *Evaluator) Lagrangian(ctx context.Context, theta []float64, visit func(sample int, state, adjoint, multipliers []float64) error) error {
	n, width := e.Sizes.States, e.Sizes.Width
	pairs := memory.Make[float64](2 * n * e.Plan.Samples)
	_, err := e.run(ctx, pass{stage: "adjoint", need: equation.Gradients, gathered: pairs, work: func(ctx context.Context, b *batch) error {
		if err := e.linearizeBatch(ctx, b); err != nil {
			return err
		}
		e.weigh(b, 1, theta, nil)
		return b.Adjoints(ctx, b.outputs, []int{0}, e.tolerance(b.outputs, fullLinearAccuracy), func(_ int, adjoint []float64) {
			for lane, sample := range b.members {
				equation.GetLane(pairs[2*n*sample:][:n], e.point(e.Base, b.index).State, lane, width)
				equation.GetLane(pairs[2*n*sample+n:][:n], adjoint, lane, width)
			}
		})
	}})
	for sample := 0; sample < e.Plan.Samples && err == nil; sample++ {
		multipliers := make([]float64, e.Sizes.Outputs)
		e.multipliers(multipliers, 0, 1, sample, 1, theta, 1)
		err = visit(sample, pairs[2*n*sample:][:n:n], pairs[2*n*sample+n:][:n:n], multipliers)
	}
	return err
}
