package trust

import (
	"math"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/risk"
)

func TestEverySettingFindsAPlantedSolution(t *testing.T) {
	for name, s := range variants() {
		for seed, m := range []int{1, 1, 5, 20} {
			p := plant(t, uint64(seed), 40, m, 1, 1)
			result := minimize(t, p.Problem, nil, s)
			require.Equal(t, Converged, result.Status, "%s, m=%d", name, m)
			assert.InDeltaSlice(t, p.x, result.X, 1e-6, name)
			assert.InDeltaSlice(t, p.theta, result.Theta, 1e-5, name)
			tight := s
			tight.Tolerance = 1e-8
			result = minimize(t, p.Problem, nil, tight)
			assert.Equal(t, Converged, result.Status)
			assert.LessOrEqual(t, result.Stationarity, 1e-8)
		}
	}
}

func TestEverySettingSolvesRosenbrock(t *testing.T) {
	for name, s := range variants() {
		result := minimize(t, rosenbrock(2).problem(nil, nil), []float64{-1.2, 1}, s)
		assert.Equal(t, Converged, result.Status, name)
		assert.InDeltaSlice(t, []float64{1, 1}, result.X, 1e-7, name)
		assert.Nil(t, result.Theta)
	}
}

// On the unit circle 2(‖x‖² − 1) − x₁ is least at (1, 0). Its Newton steps raise the
// exact penalty, however near the solution they start.
func TestCurvedKinkDoesNotSlowConvergence(t *testing.T) {
	space := inner.Euclidean(2)
	p := &functions{
		x: space, y: inner.Euclidean(1),
		f: separable(space, func(i int, x float64) (float64, float64, float64) {
			return 2*x*x - 1 - float64(1-i)*x, 4*x - float64(1-i), 4
		}),
		entries: []smooth{separable(space, func(_ int, x float64) (float64, float64, float64) { return x*x - 0.5, 2 * x, 2 })},
	}
	result := minimize(t, p.problem(risk.L1{Weight: 100}, nil), []float64{math.Cos(1), math.Sin(1)}, Settings{})
	assert.Equal(t, Converged, result.Status)
	assert.InDeltaSlice(t, []float64{1, 0}, result.X, 1e-8)
	assert.InDelta(t, -1.5, result.Theta[0], 1e-8)
	assert.LessOrEqual(t, result.Iterations, 20)
}

func TestResultAndHistoryDescribeTheRun(t *testing.T) {
	p := plant(t, 1, 30, 5, 1, 1)
	var values, gradients int
	var observed []Iteration
	counted := hook(p.Problem, hooked{
		value:    func(_ *float64, _, _ []float64, tol float64) error { values++; assert.Zero(t, tol); return nil },
		gradient: func(_, _ []float64, _ *matrix, tol float64) error { gradients++; assert.Zero(t, tol); return nil },
	})
	x0 := slices.Repeat([]float64{7}, 30)
	result := minimize(t, counted, x0, Settings{Radius: 0.1, Observe: func(row Iteration) { observed = append(observed, row) }})

	objective := func(x []float64) (float64, []float64) {
		entries := make([]float64, 5)
		f, err := p.Functions.Value(t.Context(), entries, x, 0)
		require.NoError(t, err)
		return f + p.Risk.Support(p.Y, nil, entries) + p.Nonsmooth.Value(p.X, x), entries
	}
	first, _ := objective(slices.Repeat([]float64{1}, 30))
	last, entries := objective(result.X)
	assert.Equal(t, first, result.InitialObjective, "the start is projected")
	assert.Equal(t, 7.0, x0[0])
	assert.Equal(t, last, result.Objective)
	assert.Equal(t, entries, result.Values)
	assert.Equal(t, [2]int{values, gradients}, [2]int{result.Counts.Values, result.Counts.Gradients})
	assert.Equal(t, observed, result.History)
	require.Len(t, observed, result.Iterations+1)
	assert.Equal(t, result.Counts, observed[result.Iterations].Counts)
	for k, row := range observed[1:] {
		assert.Equal(t, k+1, row.Index)
		assert.LessOrEqual(t, row.Step, observed[k].Radius*(1+1e-12))
		assert.LessOrEqual(t, row.Objective, observed[k].Objective+1e-12)
	}
}

func TestStartAtTheSolutionConverges(t *testing.T) {
	for _, m := range []int{1, 20} {
		p := plant(t, 2, 40, m, 1, 1)
		result := minimize(t, p.Problem, p.x, Settings{})
		assert.Equal(t, Converged, result.Status)
		assert.LessOrEqual(t, result.Iterations, 1)
	}
}

func TestScaledProblemsGiveTheSolutionOrSaySo(t *testing.T) {
	for _, c := range []struct{ scale, volume float64 }{{1e-12, 1}, {1e-6, 1}, {1e6, 1}, {1, 1e-9}, {1, 1e-6}, {1, 1e6}, {1, 1e9}} {
		for _, m := range []int{1, 20} {
			p := plant(t, 3, 40, m, c.scale, c.volume)
			for _, s := range []Settings{{}, {Secant: true}, {Inexact: true}, {Tolerance: 1e-8}, {RelativeTolerance: 1e-7}} {
				result := minimize(t, p.Problem, nil, s)
				assert.InDeltaSlice(t, p.x, result.X, 1e-4, "%v m=%d %+v", c, m, s)
				if assert.Contains(t, []Status{Converged, Stalled}, result.Status); s.RelativeTolerance > 0 && c.scale >= 1e-6 {
					assert.Equal(t, Converged, result.Status, "%v m=%d", c, m)
				}
			}
		}
	}
}

func TestWorkDoesNotGrowWithTheMesh(t *testing.T) {
	solve := func(n int, euclidean bool) Counts {
		space := graded(t, n, 1)
		p := &functions{x: space, f: separable(space, func(i int, x float64) (float64, float64, float64) {
			at := math.Pow((float64(i)+0.5)/float64(n), 2)
			return math.Exp(x) - (2+math.Sin(6*at))*x, math.Exp(x) - 2 - math.Sin(6*at), math.Exp(x)
		})}
		if euclidean {
			p.x = inner.Euclidean(n)
		}
		result := minimize(t, p.problem(nil, nil), nil, Settings{RelativeTolerance: 1e-8})
		require.Equal(t, Converged, result.Status)
		return result.Counts
	}
	assert.InDelta(t, solve(30, false).Hessians, solve(1000, false).Hessians, 2)
	assert.Greater(t, solve(1000, true).Hessians, 3*solve(30, true).Hessians)
}

func TestResultDoesNotDependOnTheNumberOfCores(t *testing.T) {
	const n = 70000
	space := graded(t, n, 1)
	p := &functions{
		x: space, y: inner.Euclidean(1),
		f: separable(space, func(i int, x float64) (float64, float64, float64) {
			return float64(1+i%2) * x * x / 2, float64(1+i%2) * x, float64(1 + i%2)
		}),
		entries: []smooth{separable(space, func(i int, x float64) (float64, float64, float64) { return 0.1 - float64(i)/n*x, -float64(i) / n, 0 })},
	}
	var results []*Result
	for _, cores := range []int{1, 3} {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
		results = append(results, minimize(t, p.problem(risk.Hinge{Weight: 1}, prox.L1{Weight: prox.Constant(0.1)}), nil, Settings{}))
	}
	assert.Equal(t, Converged, results[0].Status)
	assert.Equal(t, results[0].History, results[1].History)
	assert.True(t, slices.Equal(results[0].X, results[1].X))
}

func TestLiveHeapStaysFlat(t *testing.T) {
	p := rosenbrock(300)
	p.y, p.entries = inner.Euclidean(2), make([]smooth, 2)
	for k := range p.entries {
		p.entries[k] = separable(inner.Euclidean(300), func(i int, x float64) (float64, float64, float64) {
			return float64((i+k)%2) * (x - 1), float64((i + k) % 2), 0
		})
	}
	heap := map[int]uint64{}
	result := minimize(t, p.problem(risk.Hinge{Weight: 1}, prox.Bounds{Lower: prox.Constant(-2)}), nil, Settings{
		Secant: true, SubproblemIterations: 2,
		Observe: func(row Iteration) {
			if row.Index == 50 || row.Index == 500 {
				var stats runtime.MemStats
				runtime.GC()
				runtime.GC()
				runtime.ReadMemStats(&stats)
				heap[row.Index] = stats.HeapAlloc
			}
		},
	})
	require.Equal(t, IterationLimit, result.Status)
	require.Equal(t, 500, result.Iterations)
	// A row takes 144 bytes. One leaked vector in ten iterations would take 108 kB.
	assert.Less(t, heap[500], heap[50]+uint64(144*cap(result.History))+32<<10)
}
