package reduced_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/linsolve"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/trust"
)

// The flow u = (y² sin t, 0), p = (x − ½) t lies in the Taylor–Hood space, so all error is that of the steps.
func TestFlowInTimeHasOrderTwo(t *testing.T) {
	var errs [2][2]float64
	for k, steps := range []int{8, 16} {
		m := reduced.Model{
			Mesh: graded(2, 3), Time: &reduced.Time{End: 1, Steps: steps, Scheme: reduced.Midpoint},
			State:     fem.Variables{{Name: "u", Test: "v", Element: fem.P2, Components: 2}, {Name: "p", Test: "q", ZeroMean: true}},
			Control:   fem.Variables{{Name: "z", Element: fem.P0, Components: 2}},
			Data:      fem.Data{"f": fem.Formula("[x[1]^2*cos(t) - 2*sin(t) + t, 0]")},
			Residual:  "(dot(dt(u) + dot(grad(u), u) - f - z, v) + inner(grad(u), grad(v)) - p*div(v) - q*div(u))*dx",
			Dirichlet: fem.Dirichlet{"boundary": "u = [x[1]^2*sin(t), 0]"},
			Cost:      "(dot(u, u) + p^2 + dot(z, z))*dx",
		}
		p := compile(t, m, reduced.Settings{})
		last := must.Get(p.State(t.Context(), p.Start())).Mean
		errs[k][0] = must.Get(last[0].Distance(t.Context(), fem.Formula("[x[1]^2*sin(1), 0]")))
		// The pressure belongs to the middle of the step.
		middle := must.Get(fem.Interpolate(t.Context(), m.Mesh, fem.Variable{}, "(x[0] - 0.5)*(1 - 0.5/N)", fem.Data{"N": fem.Number(steps)}))
		errs[k][1] = must.Get(last[1].Distance(t.Context(), middle))
		if k == 0 {
			report := must.Get(p.Check(t.Context(), wavy(p), trust.CheckSettings{}))
			assert.True(t, report.Passed(), "%v", report)
		}
	}
	assert.InDelta(t, 2, math.Log2(errs[0][0]/errs[1][0]), 0.2, errs)
	assert.InDelta(t, 2, math.Log2(errs[0][1]/errs[1][1]), 0.2, errs)
}

func TestIterativeSolvesInTimeRepeatToTheBit(t *testing.T) {
	for _, reaction := range []string{"u^3", "t*u", "z*u/30"} {
		m := heatInTime(12, 6, reaction)
		s := reduced.SolveSettings{Optimizer: trust.Settings{Inexact: true, MaxIterations: 2}}
		roomy := must.Get(compile(t, m, reduced.Settings{LinearSolver: linsolve.CG}).Solve(t.Context(), s))
		tight := must.Get(compile(t, m, reduced.Settings{LinearSolver: linsolve.CG, MemoryBudget: 1}).Solve(t.Context(), s))
		require.Positive(t, roomy.Effort.LinearIterations)
		assert.Equal(t, roomy.Result, tight.Result, reaction)
	}
}

// With u′ = z, the state rises as fast as z ≤ t allows, until it meets its ceiling.
func TestBoundsAndConstraintsAtEachStep(t *testing.T) {
	r := solve(t, compile(t, reduced.Model{
		Mesh: graded(1, 2), State: state(), Control: fem.Variables{{Name: "z", Element: fem.Real, Upper: "limit"}},
		Time:     &reduced.Time{End: 4, Steps: 4, Series: map[string]reduced.Series{"limit": {Times: []float64{0, 8}, Values: []float64{0, 8}}}},
		Residual: "(dt(u) - z)*v*dx", Cost: "((u - 9)^2 + z^2/100)/2*dx",
		Constraints: []reduced.Constraint{{Form: "u - 4 - t/4", Pointwise: true, Penalty: 100}},
	}, reduced.Settings{}), reduced.SolveSettings{})
	assert.InDeltaSlice(t, []float64{1, 2, 1.75, 0.25}, r.X, 1e-7)
	multiplier := r.Constraints[0].Multiplier
	for step, want := range map[int]float64{1: 0, 3: 9 - 5 - 0.25/100} {
		assert.InDelta(t, want, must.Get(fem.Integrate(t.Context(), multiplier.Mesh, "m*dx", fem.Data{"m": multiplier.Step(step)})), 1e-6)
	}
}

// A steel bar in SI units radiates, and is heated at one end for an hour.
func TestAHeaterUnderATemperatureLimitTakesFewSweeps(t *testing.T) {
	const steps = 12
	m := reduced.Model{
		Mesh: must.Get(mesh.Interval(0.2, 6)), Time: &reduced.Time{End: 3600, Steps: steps},
		State:    fem.Variables{{Name: "T", Test: "v", Element: fem.P2, Initial: "293"}},
		Control:  fem.Variables{{Name: "q", Element: fem.Real, Lower: "0", Upper: "3e5"}},
		Residual: "(3.7e6*dt(T)*v + 45*dot(grad(T), grad(v)))*dx - q*v*ds(left) + 4.5e-8*(T^4 - 293^4)*v*ds",
		Cost:     "1e-14*q^2*dx", FinalCost: "(T - 800)^2*dx",
		Constraints: []reduced.Constraint{{Form: "T - 950", Pointwise: true}},
	}
	p := compile(t, m, reduced.Settings{})
	r := solve(t, p, reduced.SolveSettings{})
	assert.Less(t, r.Effort.LinearSolves, int64(1000*steps))
	hottest := 0.0
	require.NoError(t, p.States(t.Context(), r.X, nil, func(_ int, s reduced.Moments) error {
		hottest = max(hottest, floats.Max(s.Mean[0].Values))
		return nil
	}))
	assert.InDelta(t, 950, hottest, 1e-6)
}

func TestShapesAndCasesInTime(t *testing.T) {
	m := reduced.Model{
		Mesh: must.Get(mesh.Rectangle(1, 1, 3, 3)), Time: &reduced.Time{End: 1, Steps: 3, Scheme: reduced.Midpoint},
		State:     fem.Variables{{Name: "u", Test: "v", Initial: "x[0]*x[1]"}},
		Control:   fem.Variables{{Name: "z"}, {Name: "d", MovesMesh: true, ZeroOn: "left"}},
		Cases:     []reduced.Case{{Data: fem.Data{"load": fem.Formula("t*x[1]")}}, {Data: fem.Data{"load": fem.Number(2)}}},
		Residual:  "(dt(u*abs(u) + u)*v + dot(grad(u), grad(v)) - (load + z)*v)*dx",
		Dirichlet: fem.Dirichlet{"right": "x[1] + t"},
		Cost:      "(u^2 + z^2)*dx", FinalCost: "u*ds",
	}
	p := compile(t, m, reduced.Settings{})
	// Along the gradient, which is a motion that the metric admits.
	o, x := p.Optimization(), p.Start()
	value, gradient := valueAndGradient(t, o, x)
	product, step := make([]float64, len(x)), 1e-4/inner.Norm(o.X, gradient)
	require.NoError(t, must.Get(o.Functions.(trust.SecondOrder).Hessian(t.Context(), x, nil, 0))(t.Context(), product, gradient))
	along := func(s float64) float64 {
		return must.Get(o.Functions.Value(t.Context(), nil, floats.AddScaledTo(make([]float64, len(x)), x, s, gradient), 0))
	}
	assert.InEpsilon(t, (along(step)-along(-step))/(2*step), o.X.Dot(gradient, gradient), 1e-6)
	assert.InEpsilon(t, (along(step)+along(-step)-2*value)/(step*step), o.X.Dot(gradient, product), 1e-4)
	fields := must.Get(p.Fields(p.Start()))
	assert.Len(t, fields[0].Times, 4)
	assert.Nil(t, fields[1].Times)
}

func TestValidationInTime(t *testing.T) {
	p := compile(t, burgersInTime(9), reduced.Settings{})
	r := solve(t, p, reduced.SolveSettings{})
	assert.InEpsilon(t, r.Objective, must.Get(p.Validate(t.Context(), r.X, p.Samples(), risk.SummarySettings{})).Objective, 1e-10)
}
