package reduced_test

import (
	"context"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/linsolve"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/sample"
	"github.com/proxfem/proxfem/trust"
)

func TestBadModelsAreNamed(t *testing.T) {
	for want, change := range map[string]func(*reduced.Model){
		"no mesh":                func(m *reduced.Model) { m.Mesh = nil },
		"no residual":            func(m *reduced.Model) { m.Residual = " " },
		"no state":               func(m *reduced.Model) { m.State = nil },
		"no control":             func(m *reduced.Model) { *m = reduced.Model{Mesh: m.Mesh, Cost: "dx"} },
		"no objective":           func(m *reduced.Model) { m.Cost = "" },
		"residual: column 3":     func(m *reduced.Model) { m.Residual = "u*w*dx" },
		"cost: column":           func(m *reduced.Model) { m.Cost = "(u*dx" },
		"bottom":                 func(m *reduced.Model) { m.Dirichlet = fem.Dirichlet{"botom": "0"} },
		"right":                  func(m *reduced.Model) { m.Cost = "u*ds(rihgt)" },
		`"w" is not a state`:     func(m *reduced.Model) { m.Dirichlet = fem.Dirichlet{"left": "w = 0"} },
		"is not a component":     func(m *reduced.Model) { m.Dirichlet = fem.Dirichlet{"left": "u[1] = 0"} },
		"Dirichlet value is NaN": func(m *reduced.Model) { m.Dirichlet = fem.Dirichlet{"left": "sqrt(x[0] - 1)"} },
		"missing Dirichlet":      func(m *reduced.Model) { m.Dirichlet, m.Residual = nil, "(dot(grad(u), grad(v)) - (1 + z)*v)*dx" },
		"the penalty is -1":      func(m *reduced.Model) { m.Constraints = []reduced.Constraint{{Form: "u*dx", Penalty: -1}} },
		"quantity 1: risk":       func(m *reduced.Model) { m.Quantities = []reduced.Quantity{{Form: "u*dx", Risk: risk.AVaR{P: 1}}} },
		"only a pointwise form":  func(m *reduced.Model) { m.Quantities = []reduced.Quantity{{Form: "u*dx", Region: "left"}} },
		"nonsmooth term":         func(m *reduced.Model) { m.Nonsmooth = prox.L1{Weight: prox.Constant(-1)} },
		"has no samples": func(m *reduced.Model) {
			m.Data = fem.Data{"f": fem.RandomFunc(func(_, xi []float64) float64 { return xi[0] })}
		},
		"starting point: the cost is": func(m *reduced.Model) { m.Cost = "log(z - 1)*dx" },
		"diagonal inner product": func(m *reduced.Model) {
			m.Control, m.Metric, m.Nonsmooth = fem.Variables{{Name: "z"}}, reduced.L2, prox.Bounds{Lower: prox.Constant(0)}
		},
		"no such luck": func(m *reduced.Model) {
			m.Residual += " + f*v*dx"
			m.Data = fem.Data{"f": fem.Func(func([]float64) float64 { panic("no such luck") })}
		},
	} {
		m := heat(graded(2, 3))
		change(&m)
		_, err := reduced.Solve(t.Context(), m)
		if assert.ErrorContains(t, err, want) {
			assert.NotContains(t, err.Error(), "\n")
		}
	}
}

func TestHugeSizesAreRefused(t *testing.T) {
	assert.ErrorContains(t, reduced.CheckSize(2e12, 1), "2e+12 cells")
	assert.ErrorContains(t, reduced.CheckSize(10, 2e11), "2e+11 samples")
	assert.NoError(t, reduced.CheckSize(1000, 100))
}

// The equation tanh(u) = a·z has no solution beyond |a·z| = 1, and log(1 − z) no value beyond z = 1.
func saturating(samples int) reduced.Model {
	m := reduced.Model{
		Mesh: graded(1, 4), State: state(), Control: fem.Variables{{Name: "z", Element: fem.Real}},
		Residual: "(tanh(u) - a*z)*v*dx", Cost: "(u - 2)^2*dx",
	}
	values := slices.Repeat([]float64{0.01}, samples)
	values[samples-1] = 1
	m.Samples = must.Get(sample.New([]string{"a"}, values, nil))
	return m
}

func TestFailedTrialsAreRejected(t *testing.T) {
	noValue := heat(graded(1, 4))
	noValue.Control, noValue.Cost = fem.Variables{{Name: "z", Element: fem.Real}}, "-5*z - log(1 - z) + 0*u*dx"
	for name, c := range map[string]struct {
		model reduced.Model
		z     float64
	}{"Newton fails": {saturating(1), math.Tanh(2)}, "NaN": {noValue, 0.8}} {
		r := solve(t, compile(t, c.model, reduced.Settings{}), reduced.SolveSettings{})
		assert.InDelta(t, c.z, r.X[0], 1e-7, name)
		assert.False(t, r.History[1].Accepted, name)
	}
}

func TestFailedTrialRestoresTheWarmStart(t *testing.T) {
	for _, samples := range []int{3, 40} {
		after := func(trials ...float64) (float64, int64) {
			p := compile(t, saturating(samples), reduced.Settings{})
			o := p.Optimization()
			valueAndGradient(t, o, []float64{0.5})
			for _, z := range trials {
				_, err := o.Functions.Value(t.Context(), nil, []float64{z}, 0)
				require.ErrorIs(t, err, trust.ErrUndefined)
			}
			before := p.Progress().Effort.NewtonIterations
			return must.Get(o.Functions.Value(t.Context(), nil, []float64{0.6}, 0)), p.Progress().Effort.NewtonIterations - before
		}
		value, steps := after()
		disturbed, disturbedSteps := after(3, math.NaN())
		assert.Equal(t, value, disturbed)
		assert.Equal(t, steps, disturbedSteps)
	}
}

func TestFailureOnOneRankRejectsTheStepOnAll(t *testing.T) {
	want := solve(t, compile(t, saturating(3), reduced.Settings{}), reduced.SolveSettings{})
	require.True(t, slices.ContainsFunc(want.History[1:], func(row trust.Iteration) bool { return !row.Accepted && row.Ratio == 0 }))
	results, _ := onRanks(t.Context(), 3, saturating(3), func(p *reduced.Problem) (*reduced.Result, error) {
		return p.Solve(t.Context(), reduced.SolveSettings{})
	})
	for _, got := range results {
		assertIdentical(t, want, got)
	}
}

func TestFailureAtTheStartNamesTheSample(t *testing.T) {
	for samples, want := range map[int]string{3: "sample 2 (a = 1)", 40: "sample 39 (a = 1)"} {
		_, err := compile(t, saturating(samples), reduced.Settings{}).Solve(t.Context(), reduced.SolveSettings{Start: []float64{2}})
		require.ErrorContains(t, err, want)
		assert.ErrorContains(t, err, "the residual is")
	}
}

func TestSingularLanesSaySo(t *testing.T) {
	m := randomHeat(graded(1, 5), 40)
	m.Dirichlet, m.Residual = nil, "(a*dot(grad(u), grad(v)) - (1 + z)*v)*dx"
	_, err := reduced.Solve(t.Context(), m)
	require.ErrorIs(t, err, linsolve.ErrSingular)
	assert.ErrorContains(t, err, "Dirichlet")
}

func TestInfeasibleStartIsProjected(t *testing.T) {
	m := heat(graded(1, 5))
	m.Control, m.Nonsmooth = fem.Variables{{Name: "z", Start: "-7"}}, prox.Bounds{Lower: prox.Constant(0), Upper: prox.Constant(1)}
	r := solve(t, compile(t, m, reduced.Settings{}), reduced.SolveSettings{})
	assert.InDelta(t, 0.5, r.InitialObjective, 1e-14)
}

func TestScalesDoNotChangeTheControl(t *testing.T) {
	scaled := func(objective, length float64) *reduced.Result {
		return solve(t, compile(t, reduced.Model{
			Mesh: must.Get(mesh.Rectangle(length, length, 6, 6)), State: state(), Control: fem.Variables{{Name: "z", Element: fem.P0}},
			Residual: "(L^2*dot(grad(u), grad(v)) + u^3*v - z*v)*dx", Dirichlet: fem.Dirichlet{"left": "0"},
			Cost: "c*((u - 1)^2 + 0.01*z^2)*dx",
			Data: fem.Data{"c": fem.Number(objective), "L": fem.Number(length)},
		}, reduced.Settings{}), reduced.SolveSettings{Optimizer: trust.Settings{RelativeTolerance: 1e-9}})
	}
	want := scaled(1, 1)
	for _, scales := range [][2]float64{{1e6, 1}, {1e-6, 1}, {1, 1e3}, {1, 1e-3}} {
		assert.InDeltaSlice(t, want.X, scaled(scales[0], scales[1]).X, 1e-6, "scales %v", scales)
	}
}

// The bubble fails if a goroutine is left behind.
func TestCancellationKeepsTheBestPoint(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		p := compile(t, randomHeat(graded(1, 6), 200), reduced.Settings{})
		r, err := p.Solve(ctx, reduced.SolveSettings{Optimizer: trust.Settings{Observe: func(row trust.Iteration) {
			if row.Index == 1 {
				cancel()
			}
		}}})
		require.ErrorIs(t, err, context.Canceled)
		assert.Equal(t, trust.Cancelled, r.Status)
		assert.Less(t, r.Objective, r.InitialObjective)
	})
}

func TestHeapStaysFlat(t *testing.T) {
	m := randomHeat(graded(1, 30), 9)
	m.Cost = strings.Replace(m.Cost, "0.01/2", "1e-9", 1)
	live := map[int]int64{}
	s := trust.Settings{MaxIterations: 500, Subproblem: trust.SPG, SubproblemIterations: 1, Observe: func(row trust.Iteration) {
		if row.Index == 50 || row.Index == 500 {
			var stats runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&stats)
			live[row.Index] = int64(stats.HeapAlloc)
		}
	}}
	_, err := compile(t, m, reduced.Settings{}).Solve(t.Context(), reduced.SolveSettings{Optimizer: s})
	require.NoError(t, err)
	require.Len(t, live, 2)
	const historyBytes = 2 * 500 * 150
	assert.Less(t, live[500]-live[50], int64(historyBytes))
}

func TestCellOrderAndStrayNodesChangeNothing(t *testing.T) {
	plain := graded(2, 4)
	coordinates, cells := append([]float64{9, 9}, plain.Coordinates()...), slices.Clone(plain.Cells())
	for i := range cells {
		cells[i]++
	}
	for i := 0; i < len(cells); i += 6 {
		cells[i], cells[i+1] = cells[i+1], cells[i]
	}
	objective := func(m *mesh.Mesh) float64 {
		model := heat(m)
		model.Dirichlet, model.Residual = nil, model.Residual+" + (u + n[0])*v*ds"
		return solve(t, compile(t, model, reduced.Settings{}), reduced.SolveSettings{}).Objective
	}
	// Sums over a cell follow the order of its vertices, so the last bit may differ.
	assert.InEpsilon(t, objective(plain), objective(must.Get(mesh.New(2, coordinates, cells))), 1e-15)
}

func TestTooManySamplesAreRefusedBeforeTheyAreDrawn(t *testing.T) {
	assert.ErrorIs(t, reduced.CheckSamples(1e4, 1e9), memory.ErrTooLarge)
	assert.NoError(t, reduced.CheckSamples(258, 1e3))
}
