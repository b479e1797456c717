package reduced_test

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/trust"
)

// units multiplies the objective, the first control, the constraints and the coordinates.
// Forms undo them with the numbers J, S, K and L, and V is 1/Lᵈ.
type units struct{ objective, control, constraint, length float64 }

func (u units) model(dim, n int) reduced.Model {
	axes := make([][]float64, dim)
	for k := range axes {
		axes[k] = mesh.Graded(0, u.length, n, 1.3)
	}
	return reduced.Model{
		Mesh: must.Get(mesh.Grid(axes...)), State: state(), Dirichlet: fem.Dirichlet{"boundary": "0"},
		Control:  fem.Variables{{Name: "c", Element: fem.P0}},
		Residual: "(L^2*dot(grad(u), grad(v)) + u^3*v - z*v)*dx",
		Cost:     "J*V*((u - y[0])^2/2 + 1e-4*z^2)*dx",
		Data: fem.Data{
			"J": fem.Number(u.objective), "S": fem.Number(u.control), "K": fem.Number(u.constraint), "L": fem.Number(u.length),
			"V": fem.Number(math.Pow(u.length, -float64(dim))), "z": fem.Formula("c/S"), "y": fem.Formula("x/L"),
		},
	}
}

func modelsInUnits() map[string]func(units) reduced.Model {
	return map[string]func(units) reduced.Model{
		"smooth": func(u units) reduced.Model { return u.model(2, 6) },
		"bounds and sparsity": func(u units) reduced.Model {
			m := u.model(2, 6)
			m.Control[0].Lower, m.Control[0].Upper, m.Control[0].Sparsity = "0", "10*S", "1e-3*J*V/S"
			return m
		},
		"one bound": func(u units) reduced.Model {
			m := u.model(1, 24)
			m.Cost, m.Nonsmooth = "J*V*((u - sin(7*y[0]))^2/2 + 1e-4*z^2)*dx", prox.Bounds{Lower: prox.Constant(0)}
			return m
		},
		"budget": func(u units) reduced.Model {
			m := u.model(1, 24)
			m.Nonsmooth = prox.Budget{Lower: prox.Constant(0), Volume: 2 * u.control * u.length}
			return m
		},
		"a field and a number": func(u units) reduced.Model {
			m := u.model(1, 24)
			m.Control = fem.Variables{{Name: "c"}, {Name: "q", Element: fem.Real}}
			m.Residual = "(exp(q)*L^2*dot(grad(u), grad(v)) - (1 + z)*v)*dx"
			m.Cost = "J*V*((u - y[0]*(1 - y[0]))^2 + 1e-3*z^2 + 1e-3*q^2)*dx"
			return m
		},
		"two constants": func(u units) reduced.Model {
			m := u.model(1, 16)
			m.Control = fem.Variables{{Name: "c", Element: fem.Real, Start: "S", Lower: "S/10", Upper: "10*S"}, {Name: "q", Element: fem.Real}}
			m.Residual = "(z*L^2*dot(grad(u), grad(v)) + q*u*v - v)*dx"
			m.Cost = "J*V*(u - sin(pi*y[0])^0.8/20)^2*dx"
			return m
		},
		"risk": func(u units) reduced.Model {
			m := u.model(1, 12)
			m.Samples, m.Control[0].Upper = uneven(20), "9*S"
			m.Residual, m.Cost = "(a*L^2*dot(grad(u), grad(v)) + u^3*v - b*z*v)*dx", "J*V*1e-3*z^2*dx"
			m.Quantities = []reduced.Quantity{{Form: "J*V*(u - 1)^2*dx", Risk: risk.MeanAVaR{Lambda: 0.5, P: 0.8}}}
			return m
		},
		"risk and a hard constraint": func(u units) reduced.Model {
			m := u.model(1, 12)
			m.Samples = uneven(20)
			m.Residual, m.Cost = "(a*L^2*dot(grad(u), grad(v)) - b*z*v)*dx", "J*V*1e-3*z^2*dx"
			m.Quantities = []reduced.Quantity{{Form: "J*V*(u - 1)^2*dx", Risk: risk.AVaR{P: 0.7}}}
			m.Constraints = []reduced.Constraint{{Form: "K*V*(z^2 - 16)*dx"}}
			return m
		},
		"two hard constraints": func(u units) reduced.Model {
			m := u.model(2, 6)
			m.Constraints = []reduced.Constraint{{Form: "K*V*(u - 0.2)*dx", Equality: true}, {Form: "V*(y[0]*z - 2.5)*dx"}}
			return m
		},
		"a penalty": func(u units) reduced.Model {
			m := u.model(2, 6)
			m.Control[0].Lower = "0"
			m.Constraints = []reduced.Constraint{{Form: "K*V*(u^2 - 0.04)*dx", Penalty: 10 * u.objective / u.constraint}}
			return m
		},
		"a ceiling": func(u units) reduced.Model {
			m := u.model(1, 24)
			m.Constraints = []reduced.Constraint{{Form: "K*(u - 0.4)", Pointwise: true}}
			return m
		},
		"friction": func(u units) reduced.Model {
			m := u.model(1, 64)
			m.State, m.Residual, m.Dirichlet, m.Metric = nil, "", nil, reduced.H1
			m.Control = fem.Variables{{Name: "c", ZeroOn: "left"}}
			m.Cost = "J*V*(L^2*dot(grad(z), grad(z))/2 - 3*z)*dx"
			m.Quantities = []reduced.Quantity{{Form: "K*z*ds(right)", Risk: risk.L1{Weight: u.objective / u.constraint}}}
			return m
		},
		"smooth coefficient": func(u units) reduced.Model {
			m := u.model(2, 6)
			m.Control, m.Metric = fem.Variables{{Name: "c"}}, reduced.H1
			m.Residual = "(exp(z)*L^2*dot(grad(u), grad(v)) - v)*dx"
			m.Cost = "J*V*((u - y[0]*y[1]*(1 - y[0])*(1 - y[1]))^2 + 1e-5*L^2*dot(grad(z), grad(z)))*dx"
			return m
		},
	}
}

func TestUnitsDoNotMatter(t *testing.T) {
	models := modelsInUnits()
	maps.Copy(models, secondOrderInUnits())
	for name, build := range models {
		t.Run(name, func(t *testing.T) {
			random := rand.New(rand.NewPCG(uint64(len(name)), 1))
			draw := func() float64 { return math.Pow(10, 24*random.Float64()-12) }
			want := solve(t, compile(t, build(units{1, 1, 1, 1}), reduced.Settings{}), reduced.SolveSettings{})
			size := 0.0
			for _, v := range want.Control[0].Values {
				size = max(size, math.Abs(v))
			}
			for _, u := range []units{
				{1e-12, 1e12, 1e12, 1e-12}, {1e12, 1e-12, 1e-12, 1e12}, {draw(), 1, 1, 1}, {1, draw(), 1, 1}, {1, 1, draw(), 1},
				{1, 1, 1, draw()}, {draw(), draw(), draw(), draw()},
			} {
				got, err := reduced.Solve(t.Context(), build(u))
				require.NoError(t, err, "%+v", u)
				require.Equal(t, trust.Converged, got.Status, "%+v: %s", u, got.Message)
				assert.InEpsilon(t, want.Objective, got.Objective/u.objective, 1e-10, "%+v", u)
				assert.InDelta(t, want.Iterations, got.Iterations, 2, "%+v", u)
				assert.True(t, got.Feasible(), "%+v", u)
				for i, v := range got.Control[0].Values {
					require.InDelta(t, want.Control[0].Values[i], v/u.control, 1e-7*size, "%+v", u)
				}
			}
		})
	}
}

// assertNoRise allows for round-off.
func assertNoRise(t *testing.T, r *reduced.Result) {
	for k, row := range r.History[1:] {
		before := r.History[k].Objective
		assert.LessOrEqual(t, row.Objective, before+1e-12*math.Abs(before), "iteration %d", row.Index)
	}
}

func solveModel(t *testing.T, m reduced.Model) *reduced.Result {
	t.Helper()
	r := solve(t, compile(t, m, reduced.Settings{}), reduced.SolveSettings{})
	assertNoRise(t, r)
	return r
}

func TestBoundedDiffusivityInSIUnits(t *testing.T) {
	r := solveModel(t, reduced.Model{
		Mesh: must.Get(mesh.Interval(1, 16)), State: state(), Dirichlet: fem.Dirichlet{"boundary": "0"},
		Control:  fem.Variables{{Name: "D", Element: fem.Real, Start: "1e-9", Lower: "1e-10", Upper: "1e-8"}},
		Residual: "(D*dot(grad(u), grad(v)) - 1e-8*v)*dx", Cost: "(u - 2.5*x[0]*(1 - x[0]))^2*dx",
	})
	assert.InEpsilon(t, 2e-9, r.X[0], 1e-2)
	assert.Less(t, r.Objective, 2e-6)
}

func TestElasticConstantsAreRecovered(t *testing.T) {
	separate := fem.Variables{{Name: "E", Element: fem.Real, Start: "1e11"}, {Name: "nu", Element: fem.Real, Start: "0.2"}}
	for _, controls := range []fem.Variables{separate, {{Name: "c", Element: fem.Real, Components: 2, Start: "[1e11, 0.2]"}}} {
		m := reduced.Model{
			Mesh: must.Get(mesh.Rectangle(1, 1, 4, 4)), State: fem.Variables{{Name: "u", Test: "v", Components: 2}}, Control: controls,
			Residual:  "E/(1 - nu^2)*((1 - nu)*inner(sym(grad(u)), grad(v)) + nu*div(u)*div(v))*dx - 1e8*v[0]*ds(right)",
			Dirichlet: fem.Dirichlet{"left": "u[0] = 0", "bottom": "u[1] = 0"},
			Cost:      "1e7*((u[0] - 5e-4*x[0])^2 + (u[1] + 1.5e-4*x[1])^2)*dx",
		}
		if len(controls) == 1 {
			m.Data = fem.Data{"E": fem.Formula("c[0]"), "nu": fem.Formula("c[1]")}
		}
		assert.InEpsilonSlice(t, []float64{2e11, 0.3}, solveModel(t, m).X, 1e-8)
	}
	plain := reduced.Model{Mesh: must.Get(mesh.Interval(1, 1)), Control: separate, Cost: "((E/2e11 - 1)^2 + (nu - 0.3)^2)*dx"}
	assert.InEpsilonSlice(t, []float64{2e11, 0.3}, solveModel(t, plain).X, 1e-12)
}

func TestBoundedPoissonControlInAnyUnit(t *testing.T) {
	for _, s := range []float64{1e-9, 1, 1e9} {
		r := solveModel(t, reduced.Model{
			Mesh: must.Get(mesh.Rectangle(1, 1, 16, 16)), State: state(), Dirichlet: fem.Dirichlet{"boundary": "0"},
			Control:  fem.Variables{{Name: "z", Element: fem.P0, Lower: "0", Upper: "10*s"}},
			Residual: "(dot(grad(u), grad(v)) - z/s*v)*dx", Cost: "((u - x[0]*x[1])^2/2 + 1e-4*(z/s)^2)*dx", Data: fem.Data{"s": fem.Number(s)},
		})
		assert.InEpsilon(t, 0.0284325697, r.Objective, 1e-8)
		assert.LessOrEqual(t, r.Iterations, 4)
	}
}

func TestDerivativesMayBeInfiniteAtABound(t *testing.T) {
	for _, c := range []struct {
		cost, start string
		want        []float64
	}{
		{"z^1.5 + 3*(0.5 - x[0])*z", "1", []float64{0, 0.25}},
		{"z^1.5 + 3*(0.5 - x[0])*z", "0", []float64{0, 0.25}},
		{"4*x[0]*z - sqrt(z)", "0", []float64{0.25, 1.0 / 36}},
		{"4*x[0]*z - sqrt(z)", "50", []float64{0.25, 1.0 / 36}},
		{"z*log(z) + 4*x[0]*z", "0", []float64{math.Exp(-2), math.Exp(-4)}},
		{"z*log(z) + 4*x[0]*z", "50", []float64{math.Exp(-2), math.Exp(-4)}},
		{"4*x[0]*z - log(z)", "0", []float64{1, 1.0 / 3}},
		{"sqrt(z) + (z - 8*x[0] + 2)^2", "0.01*x[0]", nil},
	} {
		for _, scale := range []float64{1, 1e-9, 1e9} {
			r, err := reduced.Solve(t.Context(), reduced.Model{
				Mesh: must.Get(mesh.Interval(1, 2)), Control: fem.Variables{{Name: "c", Element: fem.P0, Lower: "0", Start: "s*" + c.start}},
				Cost: "(" + c.cost + ")*dx", Data: fem.Data{"s": fem.Number(scale), "z": fem.Formula("c/s")},
			})
			label := fmt.Sprint(c, scale)
			require.NoError(t, err, label)
			require.Equal(t, trust.Converged, r.Status, "%s: %s", label, r.Message)
			for i, want := range c.want {
				assert.InDelta(t, want, r.X[i]/scale, 1e-7, label)
			}
			if c.want == nil {
				assert.Less(t, r.X[0]/scale, 1e-12, label)
			}
		}
	}
}

func TestInfeasibleConstraintIsNamed(t *testing.T) {
	m := reduced.Model{
		Mesh: must.Get(mesh.Interval(1, 1)), Control: fem.Variables{{Name: "a", Element: fem.Real, Lower: "0"}},
		Cost: "a^2*dx", Constraints: []reduced.Constraint{{Name: "loose", Form: "(a - 5)*dx"}, {Name: "negative", Form: "(a + 1)*dx"}},
	}
	bounded := heat(graded(1, 20))
	bounded.Control[0].Upper, bounded.Constraints = "1", []reduced.Constraint{{Name: "loose", Form: "(u - 5)*dx"}, {Name: "negative", Form: "1 - u", Pointwise: true}}
	for _, m := range []reduced.Model{m, bounded} {
		r, err := reduced.Solve(t.Context(), m)
		require.NoError(t, err)
		assert.Equal(t, trust.Infeasible, r.Status)
		assert.Contains(t, r.Message, "negative is violated by 1,")
		assert.NotContains(t, r.Message, "loose")
		assert.Equal(t, []bool{false, true, false}, []bool{r.Feasible(), r.Constraints[0].Feasible, r.Constraints[1].Feasible})
	}
	m.Constraints[1].Penalty = 3
	r := solveModel(t, m)
	assert.Equal(t, 3.0, r.Objective)
	assert.Equal(t, []bool{false, true}, []bool{r.Feasible(), r.Constraints[1].PenaltyTooSmall})
}
