package trust

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// adversary spends each whole tolerance against the optimizer. Its derivatives
// pull away from the solution, so that wrong points look stationary. Its values
// make each trial point look better than it is, or with sign = 1, worse.
func adversary(p planted, sign float64) Problem {
	var current []float64
	return hook(p.Problem, hooked{
		value: func(f *float64, dst, x []float64, tol float64) error {
			if tol *= sign / 2; slices.Equal(x, current) {
				tol = -tol
			}
			*f += tol
			for i := range dst {
				dst[i] += tol * float64(1-2*(i%2))
			}
			return nil
		},
		gradient: func(dst, x []float64, a *matrix, tol float64) error {
			current = slices.Clone(x)
			towards := make([]float64, len(x))
			vec.Sub(towards, p.x, x)
			if distance := inner.Norm(p.X, towards); distance > 0 {
				vec.Scale(towards, tol/distance, towards)
			}
			vec.AddScaled(dst, 1, towards)
			p.X.Dual(towards, towards)
			for _, row := range a.rows {
				vec.AddScaled(row, 1, towards)
			}
			return nil
		},
	})
}

func TestInexactRunWithstandsAnAdversary(t *testing.T) {
	for seed, m := range []int{1, 1, 5, 20} {
		p := plant(t, uint64(seed), 40, m, 1, 1)
		for _, sign := range []float64{-1, 1} {
			for _, s := range []Settings{{}, {Subproblem: SPG}, {Tolerance: 1e-3}, PaperSettings()} {
				s.Inexact = true
				result := minimize(t, adversary(p, sign), nil, s)
				require.Equal(t, Converged, result.Status)

				// What the run reports must be what honest evaluations give.
				honest := minimize(t, p.Problem, result.X, Settings{Tolerance: 1e9, PaperRules: true})
				assert.Equal(t, honest.Objective, result.Objective)
				assert.Equal(t, honest.Values, result.Values)
				assert.Zero(t, result.History[result.Iterations].GradientTolerance)
				assert.InDeltaSlice(t, p.x, result.X, 100*max(s.Tolerance, 1e-8))

				assert.Greater(t, result.History[1].ValueTolerance, 1e-6, "early values should be cheap")
				for _, row := range result.History {
					assert.LessOrEqual(t, row.GradientTolerance, min(row.Stationarity, row.Radius))
					assert.LessOrEqual(t, row.ValueTolerance, loosestTolerance)
				}
			}
		}
	}
}

func TestValuesAreAsAccurateAsTheModelAndTheRatioNeed(t *testing.T) {
	var linearized []float64
	var atPoint, atTrial float64
	p := hook(rosenbrock(2).problem(nil, nil), hooked{
		value: func(_ *float64, _, x []float64, tol float64) error {
			if linearized == nil || slices.Equal(x, linearized) {
				atPoint = tol
			} else {
				atTrial = tol
				assert.LessOrEqual(t, atPoint, tol, "J(x) is looser than J(x⁺)")
			}
			return nil
		},
		gradient: func(_, x []float64, _ *matrix, _ float64) error {
			if linearized != nil && !slices.Equal(x, linearized) {
				atPoint = atTrial
			}
			linearized = slices.Clone(x)
			return nil
		},
	})
	var last Iteration
	rejections := 0
	result := minimize(t, p, []float64{-1.2, 1}, Settings{Inexact: true, Observe: func(row Iteration) {
		assert.LessOrEqual(t, atPoint, min(row.Stationarity, row.Radius*row.Radius))
		if row.Accepted && row.Objective > 1e-20 {
			predicted := (last.Objective - row.Objective) / row.Ratio
			assert.LessOrEqual(t, 2*atTrial, 1e4*math.Pow(1e-4*predicted, 1/0.9))
		} else if row.Index > 0 {
			rejections++
		}
		last = row
	}})
	assert.Equal(t, Converged, result.Status)
	assert.Greater(t, rejections, 1)
}
