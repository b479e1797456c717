package reduced_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/linsolve"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/trust"
)

func variedModels() map[string]reduced.Model {
	models := map[string]reduced.Model{}
	vary := func(name string, m reduced.Model, change func(*reduced.Model)) {
		change(&m)
		models[name] = m
	}
	square := graded(2, 5)
	for dim, name := range []string{"interval", "square", "cube"} {
		models[name] = heat(graded(dim+1, 4))
	}
	vary("control in a coefficient", heat(square), func(m *reduced.Model) {
		m.Residual = "(exp(z)*(1 + u^2)*dot(grad(u), grad(v)) - v)*dx"
	})
	vary("control in a coefficient of a linear equation", heat(square), func(m *reduced.Model) {
		m.Residual, m.Control, m.Metric = "(exp(z)*dot(grad(u), grad(v)) - v)*dx", fem.Variables{{Name: "z"}}, reduced.H1
	})
	vary("Dirichlet conditions that share nodes", heat(square), func(m *reduced.Model) {
		m.Control = fem.Variables{{Name: "z", Region: "left"}, {Name: "c", Element: fem.Real}}
		m.Residual = "(dot(grad(u), grad(v)) + grad(u)[1]*v + u^3*v)*dx"
		m.Dirichlet = fem.Dirichlet{"left": "z + z^2", "bottom": "1 + x[0]", "top": "sin(c)"}
		m.Cost = "(u - 2)^2*dx + z^2*ds(left) + c^2"
	})
	vary("Robin control", heat(square), func(m *reduced.Model) {
		m.Control, m.Dirichlet = fem.Variables{{Name: "z", Element: fem.P0, Region: "right"}}, nil
		m.Residual = "(dot(grad(u), grad(v)) - v)*dx + (1 + z^2)*u*v*ds(right) + tanh(u)*v*ds(top)"
		m.Cost = "u^2*ds + z^2*ds(right)"
	})
	vary("coupled fields and points", heat(square), func(m *reduced.Model) {
		m.State = fem.Variables{{Name: "u", Test: "v", Components: 2}, {Name: "T", Test: "S"}}
		m.Residual = "(inner(sym(grad(u)), grad(v)) + (div(u) - T^2)*div(v) + dot(grad(T), grad(S)) + dot(u, grad(T))*S - z*S)*dx"
		m.Dirichlet = fem.Dirichlet{"left": "u = 0; T = 1", "bottom": "u[1] = 0"}
		m.Data = fem.Data{"gauges": fem.Points{At: []float64{0.3, 0.4, 0.9, 0.8}, Values: map[string][]float64{"seen": {0.1, 0.2}}}}
		m.Cost = "(u[0] - seen)^2*dp(gauges) + z^2*dx"
	})
	vary("a multiplier in the state", heat(square), func(m *reduced.Model) {
		m.State, m.Dirichlet = append(state(), fem.Variable{Name: "c", Test: "d", Element: fem.Real}), nil
		m.Residual = "((1 + u^2)*dot(grad(u), grad(v)) + c*v + u*d - z*v)*dx"
	})
	for _, samples := range []int{3, 40} {
		random, suffix := randomHeat(graded(1, 9), samples), map[int]string{3: ", one at a time", 40: ", in lanes"}[samples]
		models["samples"+suffix] = random
		vary("every kind of output"+suffix, random, func(m *reduced.Model) {
			m.Quantities = append(slices.Clone(m.Quantities), reduced.Quantity{Form: "u^2*z*ds(right)", Risk: risk.WorstCase{}})
			m.Constraints = []reduced.Constraint{{Form: "u^3*dx - 1", InMean: true, Penalty: 1}, {Form: "z^2*dx - 1", Penalty: 1}}
		})
		vary("pointwise constraints"+suffix, random, func(m *reduced.Model) {
			m.Constraints = []reduced.Constraint{
				{Form: "u^2 + z*u - 1", Pointwise: true, Penalty: 1},
				{Form: "dot(grad(u), grad(u)) - a", Pointwise: true, InMean: true, Penalty: 1},
			}
		})
		vary("random controlled boundary"+suffix, random, func(m *reduced.Model) {
			m.Dirichlet = fem.Dirichlet{"left": "b*z", "right": "a*z^2"}
			m.Residual = "(k*exp(z)*dot(grad(u), grad(v)) - f*v)*dx"
			m.Data = fem.Data{
				"f": fem.RandomFunc(func(x, xi []float64) float64 { return xi[1] * math.Cos(x[0]) }),
				"k": fem.RandomField{Element: fem.P0, Fill: func(dst, xi []float64) {
					for i := range dst {
						dst[i] = xi[i%2]
					}
				}},
			}
		})
	}
	return models
}

func TestDerivatives(t *testing.T) {
	for name, m := range variedModels() {
		for variant, s := range map[string]reduced.Settings{"": {}, ", nothing stored": {MemoryBudget: 1}, ", GMRES": {LinearSolver: linsolve.GMRES}} {
			if s.LinearSolver != linsolve.Auto && (m.Samples != nil || len(m.State) > 1) {
				continue
			}
			t.Run(name+variant, func(t *testing.T) {
				p := compile(t, m, s)
				report, err := p.Check(t.Context(), wavy(p), trust.CheckSettings{})
				require.NoError(t, err)
				assert.True(t, report.Passed(), "%v", report)
			})
		}
	}
}

func valueAndGradient(t *testing.T, p trust.Problem, x []float64) (float64, []float64) {
	t.Helper()
	value, err := p.Functions.Value(t.Context(), nil, x, 0)
	require.NoError(t, err)
	gradient := make([]float64, len(x))
	_, err = p.Functions.Linearize(t.Context(), gradient, x, 0)
	require.NoError(t, err)
	return value, gradient
}

func TestValuesAreNeverStale(t *testing.T) {
	m := variedModels()["control in a coefficient of a linear equation"]
	p := compile(t, m, reduced.Settings{})
	first, second := wavy(p), p.Start()
	value, gradient := valueAndGradient(t, compile(t, m, reduced.Settings{}).Optimization(), first)
	other, _ := valueAndGradient(t, compile(t, m, reduced.Settings{}).Optimization(), second)
	require.Greater(t, math.Abs(value-other), 1e-4)

	x := make([]float64, len(first))
	for _, step := range []struct {
		at   []float64
		want float64
	}{{first, value}, {second, other}, {first, value}} {
		copy(x, step.at)
		got, _ := valueAndGradient(t, p.Optimization(), x)
		assert.InEpsilon(t, step.want, got, 1e-12)
	}
	_, again := valueAndGradient(t, p.Optimization(), x)
	assert.InDeltaSlice(t, gradient, again, 1e-12)
}

func TestCheckLeavesNoTrace(t *testing.T) {
	p := compile(t, heat(graded(2, 5)), reduced.Settings{})
	_, before := valueAndGradient(t, p.Optimization(), wavy(p))
	effort := p.Progress().Effort
	_, err := p.Check(t.Context(), nil, trust.CheckSettings{})
	require.NoError(t, err)
	assert.Equal(t, effort, p.Progress().Effort)
	_, after := valueAndGradient(t, p.Optimization(), wavy(p))
	assert.Equal(t, before, after)
}

func TestLanesAgreeWithSingleSamples(t *testing.T) {
	m := randomHeat(graded(1, 12), 45)
	lanes := solve(t, compile(t, m, reduced.Settings{}), reduced.SolveSettings{})
	singly := solve(t, compile(t, m, reduced.Settings{LinearSolver: linsolve.Direct}), reduced.SolveSettings{})
	assert.InEpsilon(t, singly.InitialObjective, lanes.InitialObjective, 1e-12)
	assert.InEpsilon(t, singly.Objective, lanes.Objective, 1e-10)
}

func TestSubsampledHessianIsClose(t *testing.T) {
	const samples, tol = 4000, 2e-2
	p := compile(t, randomHeat(graded(1, 8), samples), reduced.Settings{})
	o, x := p.Optimization(), wavy(p)
	values, theta := make([]float64, samples), make([]float64, samples)
	_, err := o.Functions.Value(t.Context(), values, x, 0)
	require.NoError(t, err)
	o.Risk.Support(o.Y, theta, values)
	product := func(tol float64) (result []float64, solves int64) {
		apply, err := o.Functions.(trust.SecondOrder).Hessian(t.Context(), x, theta, tol)
		require.NoError(t, err)
		result = make([]float64, len(x))
		require.NoError(t, apply(t.Context(), result, x))
		before := p.Progress().Effort.LinearSolves
		require.NoError(t, apply(t.Context(), result, x))
		return result, p.Progress().Effort.LinearSolves - before
	}
	exact, all := product(0)
	rough, few := product(tol)
	assert.EqualValues(t, 2*samples, all)
	assert.Less(t, few, all/2)
	size := math.Sqrt(o.X.Dot(exact, exact))
	for i := range rough {
		rough[i] -= exact[i]
	}
	// A draw promises its tolerance only in order of magnitude.
	assert.Less(t, math.Sqrt(o.X.Dot(rough, rough)), 2*tol*size)
}

func TestLooseToleranceSavesNewtonStepsAndHolds(t *testing.T) {
	m := heat(graded(2, 8))
	m.Control[0].Start = "30"
	at := func(tol float64) (float64, int64) {
		p := compile(t, m, reduced.Settings{})
		value, err := p.Optimization().Functions.Value(t.Context(), nil, p.Start(), tol)
		require.NoError(t, err)
		return value, p.Progress().Effort.NewtonIterations
	}
	exact, steps := at(0)
	for _, tol := range []float64{1e-2, 1e-4} {
		value, fewer := at(tol)
		assert.InDelta(t, exact, value, tol)
		assert.Less(t, fewer, steps)
	}
}

// The first and last sample alone must not be taken for their whole batch.
func TestHessianOfSomeSamplesOfABatch(t *testing.T) {
	m := randomHeat(graded(1, 4), 9)
	m.Cost = ""
	p := compile(t, m, reduced.Settings{})
	x := wavy(p)
	product := func(samples ...int) []float64 {
		theta, dst := make([]float64, 9), make([]float64, len(x))
		for _, sample := range samples {
			theta[sample] = 1
		}
		hessian, err := p.Optimization().Functions.(trust.SecondOrder).Hessian(t.Context(), x, theta, 0)
		require.NoError(t, err)
		require.NoError(t, hessian(t.Context(), dst, x))
		return dst
	}
	want := product(0)
	for i, value := range product(8) {
		want[i] += value
	}
	assert.InDeltaSlice(t, want, product(0, 8), 1e-12*math.Abs(want[len(want)-1]))
}
