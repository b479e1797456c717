package reduced_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/trust"
)

// heatInTime is a problem whose optimum is known from other solvers.
func heatInTime(n, steps int, reaction string) reduced.Model {
	return reduced.Model{
		Mesh: must.Get(mesh.Rectangle(1, 1, n, n)), State: state(), Time: &reduced.Time{End: 1, Steps: steps},
		Control:   fem.Variables{{Name: "z", Element: fem.P0, Lower: "-25", Upper: "30"}},
		Residual:  "(dt(u)*v + dot(grad(u), grad(v)) + " + reaction + "*v - z*v)*dx",
		Dirichlet: fem.Dirichlet{"boundary": "0"},
		Data:      fem.Data{"d": fem.Formula("40*x[0]*(1 - x[0])*x[1]*(1 - x[1])*(2*x[0]*t - x[1])")},
		Cost:      "((u - d)^2/2 + 1e-4/2*z^2)*dx",
	}
}

func TestHeatInTimeMatchesTheReference(t *testing.T) {
	for reaction, want := range map[string]float64{"0": 2.475342214e-2, "u^3": 2.562607718e-2} {
		r := solve(t, compile(t, heatInTime(16, 16, reaction), reduced.Settings{}), reduced.SolveSettings{})
		assert.InEpsilon(t, 0.1527777778, r.InitialObjective, 1e-9)
		assert.InEpsilon(t, want, r.Objective, 1e-8)
	}
}

// everythingInTime has each kind of control, output and datum, on unequal steps.
func everythingInTime(dim, samples int, scheme reduced.Scheme) reduced.Model {
	return reduced.Model{
		Mesh: graded(dim, 3), Samples: uneven(samples),
		State: fem.Variables{{Name: "u", Test: "v", Initial: "b*sin(u0) + x[0]"}, {Name: "p", Test: "q", Start: "1"}},
		Control: fem.Variables{
			{Name: "u0", ConstantInTime: true}, {Name: "z", Start: "t*x[0]"}, {Name: "g", Element: fem.Real},
			{Name: "k", Element: fem.P0, ConstantInTime: true},
		},
		Time: &reduced.Time{
			Times: []float64{0.1, 0.2, 0.3, 0.55, 0.6, 0.7}, Scheme: scheme, Instants: map[string][]float64{"some": {0.1, 0.22, 0.27, 0.6}},
			Series: map[string]reduced.Series{
				"seen": {Times: []float64{0.15, 0.55}, Points: "sensors", Values: []float64{1, 2, 3, 4}},
				"wind": {Times: []float64{0, 0.4, 1}, Values: []float64{1, 0, 2}},
			},
		},
		Data: fem.Data{"sensors": fem.Points{At: []float64{0.3, 0.6, 0.2, 0.9}[:2*dim]}},
		Residual: "(dt(u + u^3/9)*v + a*exp(k)*dot(grad(u), grad(v)) + (wind*p + u*z + sin(u) - z - t)*v" +
			" + dot(grad(p), grad(q)) + (p - u^2/4 - g*z)*q)*dx",
		Dirichlet: fem.Dirichlet{"left": "u = sin(g + t)", "right": "p = t*g + wind"},
		Cost:      "((u - t)^2 + p*z/9 + dt(u)^2/99 + (1 + t)*z^2 + g^4 + g^2 + k^2)*dx",
		FinalCost: "(u*p/9 + u^2 + u0^2)*dx",
		CostsAt:   map[string]string{"seen": "(u - seen)^2*dp(sensors)"},
		Quantities: []reduced.Quantity{
			{Name: "sum", Form: "t*u^2*dx", At: "some", Risk: risk.MeanAVaR{Lambda: 0.5, P: 0.6}},
			{Name: "integral", Form: "(p - z)^2*dx"},
		},
	}
}

func TestDerivativesInTime(t *testing.T) {
	constraints := map[string][]reduced.Constraint{
		"rows": {{Form: "u^2*dx - 1", At: "end", InMean: true, Penalty: 1}},
		"at each step": {
			{Form: "u*z - 1", Pointwise: true, Penalty: 1}, {Form: "p^2*dx - t", Penalty: 1}, {Form: "u^2*dx - t", At: "some", Penalty: 1},
		},
		"few values": {{Form: "p*u*dx - t", At: "some", Penalty: 1}, {Form: "u^2*dx - t", InMean: true, Penalty: 1}},
		"no state":   {{Form: "z^2 + g - 1", Pointwise: true, Penalty: 1}, {Form: "z^2*dx - 1", At: "integral", Penalty: 1}},
	}
	k := 0
	for _, name := range []string{"rows", "at each step", "few values", "no state"} {
		for _, scheme := range []reduced.Scheme{reduced.ImplicitEuler, reduced.Midpoint} {
			for _, size := range [][2]int{{1, 9}, {2, 2}} {
				m, budget := everythingInTime(size[0], size[1], scheme), int64(k%3/2)
				m.Constraints = constraints[name]
				k++
				t.Run(fmt.Sprint(name, scheme, size, budget), func(t *testing.T) {
					p := compile(t, m, reduced.Settings{MemoryBudget: budget})
					report, err := p.Check(t.Context(), wavy(p), trust.CheckSettings{})
					require.NoError(t, err)
					assert.True(t, report.Passed(), "%+v", report)
				})
			}
		}
	}
}

// manufactured has the optimum u = sin t, z = cos t + sin t, with the adjoint -z, and no error in space.
func manufactured(steps int, scheme reduced.Scheme) reduced.Model {
	return reduced.Model{
		Mesh: graded(1, 2), State: state(), Control: fem.Variables{{Name: "z"}}, Time: &reduced.Time{End: 1, Steps: steps, Scheme: scheme},
		Residual:  "(dt(u)*v + dot(grad(u), grad(v)) + (u + u^3 - sin(t)^3 - z)*v)*dx",
		Data:      fem.Data{"best": fem.Formula("cos(t) + sin(t)"), "d": fem.Formula("sin(t) + sin(t) - cos(t) + (1 + 3*sin(t)^2)*best")},
		Cost:      "((u - d)^2 + z^2)/2*dx",
		FinalCost: "(u - sin(1) - best)^2/2*dx",
	}
}

func TestOrdersInTime(t *testing.T) {
	for scheme, order := range map[reduced.Scheme]float64{reduced.ImplicitEuler: 1, reduced.Midpoint: 2} {
		var errs []float64
		var iterations []int
		for _, steps := range []int{16, 64, 256} {
			m := manufactured(steps, scheme)
			p := compile(t, m, reduced.Settings{})
			r := solve(t, p, reduced.SolveSettings{})
			m.Control[0].Start = "best"
			difference := compile(t, m, reduced.Settings{}).Start()
			for i := range difference {
				difference[i] -= r.X[i]
			}
			errs, iterations = append(errs, inner.Norm(p.Optimization().X, difference)), append(iterations, len(r.History))
			middle := r.Control[0].Step(steps/2 - 1).Values
			require.NoError(t, p.Adjoints(t.Context(), r.X, nil, []int{steps / 2}, func(_ int, adjoint reduced.Moments) error {
				assert.InDeltaSlice(t, middle, adjoint.Mean[0].Values, 1e-6)
				return nil
			}))
		}
		for k := 1; k < len(errs); k++ {
			assert.InDelta(t, order, math.Log(errs[k-1]/errs[k])/math.Log(4), 0.05, "%v: %v", scheme, errs)
		}
		assert.LessOrEqual(t, slices.Max(iterations)-slices.Min(iterations), 1, "%v: %v", scheme, iterations)
	}
}

func TestMidpointConservesTheEnergyOfAWave(t *testing.T) {
	m := reduced.Model{
		Mesh: graded(2, 3), Time: &reduced.Time{End: 2, Steps: 12, Scheme: reduced.Midpoint},
		State:     fem.Variables{{Name: "u", Test: "v", Element: fem.P2, Initial: "x[0]*sin(3*x[1])"}, {Name: "w", Test: "r", Element: fem.P2}},
		Residual:  "((dt(u) - w)*v + dt(w)*r + dot(grad(u), grad(r)))*dx",
		Dirichlet: fem.Dirichlet{"left": "u = 0; w = 0"},
	}
	p := compile(t, m, reduced.Settings{})
	var energies, kinetic []float64
	require.NoError(t, p.States(t.Context(), nil, nil, func(_ int, s reduced.Moments) error {
		data := fem.Data{"u": s.Mean[0], "w": s.Mean[1]}
		kinetic = append(kinetic, must.Get(fem.Integrate(t.Context(), m.Mesh, "w^2*dx", data)))
		energies = append(energies, must.Get(fem.Integrate(t.Context(), m.Mesh, "(w^2 + dot(grad(u), grad(u)))*dx", data)))
		return nil
	}))
	assert.InEpsilonSlice(t, slices.Repeat(energies[:1], 13), energies, 1e-12)
	assert.Greater(t, slices.Max(kinetic), energies[0]/2)
}

// Both schemes are exact for u = t(1 + x), so each output has a closed form.
func TestOutputsAreTakenAtTheirTimes(t *testing.T) {
	for scheme, integral := range map[reduced.Scheme]float64{reduced.ImplicitEuler: 1*1 + 2*3, reduced.Midpoint: 4.5} {
		m := reduced.Model{
			Mesh: graded(1, 3), State: state(), Control: fem.Variables{{Name: "z", Element: fem.Real}},
			Time: &reduced.Time{
				Times: []float64{0, 1, 3}, Scheme: scheme, Instants: map[string][]float64{"some": {0, 0.25, 0.5, 2}},
				Series: map[string]reduced.Series{"ramp": {Times: []float64{0, 6}, Values: []float64{0, 6}}},
			},
			Residual: "(dt(u)*v - dt(t*(1 + x[0]))*v)*dx", Dirichlet: fem.Dirichlet{"left": "ramp", "right": "2*t"},
			Quantities: []reduced.Quantity{{Form: "u*dx/1.5"}, {Form: "t*u*dx/1.5", At: "end"}, {Form: "u*dx/1.5 + t", At: "some"}},
			Constraints: []reduced.Constraint{
				{Form: "u*dx/1.5", Penalty: 1}, {Form: "u*dx/1.5", At: "some", Penalty: 1}, {Form: "u*dx/1.5", At: "integral", Penalty: 1},
			},
		}
		p := compile(t, m, reduced.Settings{})
		values := make([]float64, p.Optimization().Y.Dim())
		must.Get(p.Optimization().Functions.Value(t.Context(), values, p.Start(), 0))
		assert.InDeltaSlice(t, []float64{integral, 9, 5.5, 1, 3, 0, 0.25, 0.5, 2, integral}, values, 1e-12, scheme)
	}
}

func burgersInTime(samples int) reduced.Model {
	m := randomHeat(graded(1, 4), samples)
	m.Residual += " + dt(u)*v*dx"
	m.Time = &reduced.Time{End: 1, Steps: 9, Scheme: reduced.Midpoint}
	return m
}

func TestResultsInTimeDependOnNeitherMemoryNorRanksNorRestarts(t *testing.T) {
	limited := burgersInTime(2)
	limited.Constraints = []reduced.Constraint{{Form: "u - 0.1", Pointwise: true, Penalty: 1}}
	for name, m := range map[string]reduced.Model{
		"lanes": burgersInTime(40), "one at a time": burgersInTime(2), "linear": heatInTime(3, 40, "0"), "by columns": limited,
	} {
		t.Run(name, func(t *testing.T) {
			s := trust.Settings{Inexact: true}
			want, files := everyCheckpoint(t, m, s)
			resumed := reduced.SolveSettings{Optimizer: s, Checkpoint: planted(t, files[len(files)/2]), Resume: true}
			results, failures := onRanks(t.Context(), 2, m, func(p *reduced.Problem) (*reduced.Result, error) { return p.Solve(t.Context(), resumed) })
			require.NoError(t, errors.Join(failures...))
			assertIdentical(t, want, results[1])

			tight := compile(t, m, reduced.Settings{MemoryBudget: 1})
			resumed.Checkpoint = planted(t, files[len(files)-2])
			got := solve(t, tight, resumed)
			assert.Equal(t, want.Result, got.Result)
			assert.Greater(t, got.Effort.LinearSolves, want.Effort.LinearSolves)
			assert.Contains(t, tight.Notices[0], "checkpoints")
		})
	}
}

func TestControlsMoveBetweenTimeGrids(t *testing.T) {
	m := manufactured(2, reduced.Midpoint)
	m.Control[0].Start = "t + x[0]"
	coarse := compile(t, m, reduced.Settings{})
	m.Mesh, m.Time = graded(1, 1), m.Time.Refined()
	fine := compile(t, m, reduced.Settings{})
	field := must.Get(coarse.Fields(coarse.Start()))[0]
	assert.Equal(t, []float64{0, 0.25, 0.5, 0.75, 1}, fine.Times())
	assert.InDeltaSlice(t, []float64{0.25, 1.25, 0.25, 1.25, 0.75, 1.75, 0.75, 1.75}, must.Get(fine.Control(field)), 1e-14)
	assert.InDeltaSlice(t, slices.Repeat([]float64{0.75, 1.75}, 4), must.Get(fine.Control(field.Step(1))), 1e-14)
	assert.Equal(t, []float64{1, 1.5, 2, 3, 4}, (&reduced.Time{Times: []float64{1, 2, 4}}).Refined().Times)
}

func TestMistakesInTimeAreNamed(t *testing.T) {
	for want, change := range map[string]func(*reduced.Model){
		"dt needs a time grid":          func(m *reduced.Model) { m.Time, m.FinalCost = nil, "" },
		"final cost: it has no meaning": func(m *reduced.Model) { m.Time = nil },
		"there are 0 steps":             func(m *reduced.Model) { m.Time.Steps = 0 },
		"the end is NaN":                func(m *reduced.Model) { m.Time.End = math.NaN() },
		"either a list":                 func(m *reduced.Model) { m.Time.Times = []float64{0, 1} },
		"out of order: 1 follows 2":     func(m *reduced.Model) { m.Time = &reduced.Time{Times: []float64{0, 2, 1}} },
		"t is the time":                 func(m *reduced.Model) { m.Data["t"] = fem.Number(1) },
		"no second time derivative":     func(m *reduced.Model) { m.Residual += " + dt(dt(u))*v*dx" },
		"z is constant on each step":    func(m *reduced.Model) { m.Cost = "dt(z)^2*dx" },
		"must then be constant in time": func(m *reduced.Model) { m.State[0].Initial = "z" },
		"must not depend on a state":    func(m *reduced.Model) { m.State[0].Initial = "u" },
		"an initial value, not a start": func(m *reduced.Model) { m.State[0].Start = "1" },
		"has no effect":                 func(m *reduced.Model) { m.State[0].Initial, m.Residual = "1", "(u - z)*v*dx" },
		"dt(u) has no value":            func(m *reduced.Model) { m.Cost, m.Residual = "dt(u)^2*dx", "(u - z)*v*dx" },
		`there are no times "noon"`:     func(m *reduced.Model) { m.CostsAt = map[string]string{"noon": "u*dx"} },
		"the time 2 is not between": func(m *reduced.Model) {
			m.CostsAt, m.Time.Instants = map[string]string{"late": "u*dx"}, map[string][]float64{"late": {2}}
		},
		"the series s is needed at t = 0.75": func(m *reduced.Model) {
			m.Cost, m.Time.Series = "s*u*dx", map[string]reduced.Series{"s": {Times: []float64{0, 0.5}, Values: []float64{1, 2}}}
		},
		"step 3, from t = 0.5 to 0.75": func(m *reduced.Model) { m.Residual += " + sqrt(0.6 - t)*v*dx" },
	} {
		m := manufactured(4, reduced.ImplicitEuler)
		change(&m)
		_, err := reduced.Solve(t.Context(), m)
		assert.ErrorContains(t, err, want)
	}
}

// watchedContext calls look whenever it is asked whether it has been cancelled.
type watchedContext struct {
	context.Context
	look func()
}

func (c watchedContext) Err() error {
	c.look()
	return c.Context.Err()
}

func TestSweepInTimeShowsProgressAndCanBeCancelled(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	m := manufactured(50, reduced.ImplicitEuler)
	m.Samples = uneven(1)
	p := compile(t, m, reduced.Settings{})
	_, err := p.State(watchedContext{ctx, func() {
		if p.Progress().Step == 7 {
			cancel()
		}
	}}, p.Start())
	require.ErrorIs(t, err, context.Canceled)
	assert.LessOrEqual(t, p.Progress().Step, 8)
	assert.Equal(t, 50, p.Progress().Steps)
}
