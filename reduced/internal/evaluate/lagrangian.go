package evaluate

import (
	"context"

	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/reduced/internal/equation"
	"github.com/proxfem/proxfem/reduced/internal/implicit"
)

// Solution is one sample at the base point. It has the states and the adjoints of
// f + (theta, F) from step 0 on, and the weights of its outputs in that sum.
type Solution struct {
	Sample           int
	States, Adjoints [][]float64
	Weights          []float64
}

// Lagrangian visits each sample in rising order, on every rank. It is collective.
func (e *Evaluator) Lagrangian(ctx context.Context, theta []float64, visit func(Solution) error) error {
	n, width, steps := e.Sizes.States, e.Sizes.Width, make([]int, e.Sizes.Steps+1)
	for k := range steps {
		steps[k] = k
	}
	all := memory.Make[float64](2 * len(steps) * n * e.Plan.Samples)
	vector := func(sample, k int) []float64 { return all[(2*len(steps)*sample+k)*n:][:n:n] }
	_, err := e.run(ctx, pass{stage: "adjoint", need: equation.Gradients, gathered: all, work: func(ctx context.Context, b *batch) error {
		from := func(first int) implicit.Visitor {
			return func(k int, values []float64) {
				for lane, sample := range b.members {
					equation.GetLane(vector(sample, first+k), values, lane, width)
				}
			}
		}
		if err := b.States(ctx, e.point(e.Base, b.index), steps, from(0)); err != nil {
			return err
		}
		if err := e.linearizeBatch(ctx, b); err != nil {
			return err
		}
		e.weigh(b, 1, theta, nil)
		return b.Adjoints(ctx, b.outputs, steps, e.tolerance(b.outputs, fullLinearAccuracy), from(len(steps)))
	}})
	for sample := 0; sample < e.Plan.Samples && err == nil; sample++ {
		s := Solution{Sample: sample, Weights: make([]float64, e.Sizes.Outputs)}
		for k := range steps {
			s.States, s.Adjoints = append(s.States, vector(sample, k)), append(s.Adjoints, vector(sample, len(steps)+k))
		}
		e.multipliers(s.Weights, 0, 1, sample, 1, theta, 1)
		err = visit(s)
	}
	return err
}
