package evaluate

import (
	"context"
	"math"

	"github.com/proxfem/proxfem/reduced/internal/equation"
)

// State returns the mean of the states at x and, with several samples, their standard deviation.
func (e *Evaluator) State(ctx context.Context, x []float64) (mean, deviation []float64, err error) {
	it, err := e.Solve(ctx, x, 0)
	if err != nil {
		return nil, nil, err
	}
	return e.moments(ctx, equation.Values, func(_ context.Context, b *batch) ([]float64, error) {
		return e.point(it, b.index).State, nil
	})
}

// Adjoint is like State for the adjoint of f + (theta, F), as a density over the samples.
func (e *Evaluator) Adjoint(ctx context.Context, x, theta []float64) (mean, deviation []float64, err error) {
	if err := e.settle(ctx, x, 0); err != nil {
		return nil, nil, err
	}
	densities := make([]float64, e.Plan.End-e.Plan.First)
	for i := range densities {
		densities[i] = 1 / e.Samples.Weights[e.Plan.First+i]
	}
	return e.moments(ctx, equation.Gradients, func(ctx context.Context, b *batch) ([]float64, error) {
		if err := e.linearizeBatch(ctx, b); err != nil {
			return nil, err
		}
		e.weigh(b, 1, theta, densities)
		return b.state, e.solveAdjoint(ctx, b, fullLinearAccuracy)
	})
}

// moments takes the mean first and the deviation from it second, which loses no digits.
func (e *Evaluator) moments(ctx context.Context, need equation.Need, of func(context.Context, *batch) ([]float64, error)) (mean, deviation []float64, err error) {
	average := func(term func(i int, value float64) float64) ([]float64, error) {
		sum := make([]float64, e.Sizes.States)
		_, err := e.run(ctx, pass{stage: "moments", need: need, sum: sum, work: func(ctx context.Context, b *batch) error {
			values, err := of(ctx, b)
			for i := 0; err == nil && i < len(sum); i++ {
				for lane, sample := range b.members {
					b.sum[i] += e.Samples.Weights[sample] * term(i, values[i*e.Sizes.Width+lane])
				}
			}
			return err
		}})
		return sum, err
	}
	mean, err = average(func(_ int, value float64) float64 { return value })
	if err != nil || e.Plan.Samples == 1 {
		return mean, nil, err
	}
	deviation, err = average(func(i int, value float64) float64 { return (value - mean[i]) * (value - mean[i]) })
	if err != nil {
		return nil, nil, err
	}
	for i, variance := range deviation {
		deviation[i] = math.Sqrt(variance)
	}
	return mean, deviation, nil
}
