package reduced

import (
	"context"
	"fmt"
	"math"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/system/parallel"
	"github.com/proxfem/proxfem/reduced/internal/equation"
)

// Moments describes fields over the samples, in the order of the model's states.
// With one sample Mean is the field itself, and Deviation is nil.
type Moments struct{ Mean, Deviation []fem.Field }

// State solves the PDE at the control x. After Solve it starts from the states found there.
func (p *Problem) State(ctx context.Context, x []float64) (m Moments, err error) {
	defer parallel.Catch(&err)
	ctx, cancel := p.plan.Shield(ctx)
	defer cancel()
	e := p.evaluator
	it, err := e.solve(ctx, x, 0)
	if err != nil {
		return Moments{}, err
	}
	return e.moments(ctx, equation.Values, func(_ context.Context, b *batch) ([]float64, error) {
		return e.point(it, b.index).State, nil
	})
}

// Adjoint returns the adjoint state of f + (theta, F) at the control x, as a density
// over the samples. Its fields have the names of the test functions.
func (p *Problem) Adjoint(ctx context.Context, x, theta []float64) (m Moments, err error) {
	defer parallel.Catch(&err)
	if len(theta) != p.dimY() {
		return Moments{}, fmt.Errorf("theta has %d values, but %d are needed", len(theta), p.dimY())
	}
	ctx, cancel := p.plan.Shield(ctx)
	defer cancel()
	e := p.evaluator
	if err := e.settle(ctx, x, 0); err != nil {
		return Moments{}, err
	}
	densities := make([]float64, p.plan.End-p.plan.First)
	for i := range densities {
		densities[i] = 1 / p.samples.weights[p.plan.First+i]
	}
	m, err = e.moments(ctx, equation.Gradients, func(ctx context.Context, b *batch) ([]float64, error) {
		if err := e.linearizeBatch(ctx, b); err != nil {
			return nil, err
		}
		e.weigh(b, 1, theta, densities)
		return b.state, e.solveAdjoint(ctx, b, fullLinearAccuracy)
	})
	for _, fields := range [][]fem.Field{m.Mean, m.Deviation} {
		for k := range fields {
			fields[k].Name = fields[k].Test
		}
	}
	return m, err
}

// moments takes the mean first and the deviation from it second, which loses no digits.
func (e *evaluator) moments(ctx context.Context, need equation.Need, of func(context.Context, *batch) ([]float64, error)) (m Moments, err error) {
	average := func(term func(i int, value float64) float64) ([]float64, error) {
		sum := make([]float64, e.sizes.States)
		_, err := e.run(ctx, pass{stage: "moments", need: need, sum: sum, work: func(ctx context.Context, b *batch) error {
			values, err := of(ctx, b)
			for i := 0; err == nil && i < len(sum); i++ {
				for lane, sample := range b.members {
					b.sum[i] += e.samples.weights[sample] * term(i, values[i*e.sizes.Width+lane])
				}
			}
			return err
		}})
		return sum, err
	}
	mean, err := average(func(_ int, value float64) float64 { return value })
	if err != nil {
		return Moments{}, err
	}
	if m.Mean = e.states.fields(e.mesh, mean); e.samples.len() == 1 {
		return m, nil
	}
	deviation, err := average(func(i int, value float64) float64 { return (value - mean[i]) * (value - mean[i]) })
	if err != nil {
		return Moments{}, err
	}
	for i, variance := range deviation {
		deviation[i] = math.Sqrt(variance)
	}
	m.Deviation = e.states.fields(e.mesh, deviation)
	return m, nil
}
