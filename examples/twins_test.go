package examples_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/mesh/gmsh"
	"github.com/proxfem/proxfem/pdes/burgers"
	"github.com/proxfem/proxfem/pdes/semilinear"
	"github.com/proxfem/proxfem/problem"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/sample"
	"github.com/proxfem/proxfem/trust"
)

type values = map[string]float64

func load(t *testing.T, name string, set values) reduced.Model {
	t.Helper()
	file, err := problem.Read(name + "/" + name + ".toml")
	require.NoError(t, err)
	file, err = file.With(set)
	require.NoError(t, err)
	model, notices, err := file.Model(t.Context(), nil)
	require.NoError(t, err)
	assert.Empty(t, notices)
	return model
}

func solve(t *testing.T, m reduced.Model) *reduced.Result {
	t.Helper()
	result, err := reduced.Solve(t.Context(), m)
	require.NoError(t, err)
	require.Equal(t, trust.Converged, result.Status)
	return result
}

// A file takes the same path as its model in Go, so it does the same work too.
func TestFilesEqualTheirTwinsInGo(t *testing.T) {
	exact := burgers.Defaults()
	exact.Samples, exact.Intervals = 100, 33
	interior := exact
	interior.Misfit = "interior"
	for _, c := range []struct {
		name string
		set  values
		twin reduced.Model
	}{
		{"burgers", values{"samples": 100, "intervals": 33}, must.Get(burgers.Model(exact))},
		{"burgers", values{"samples": 100, "intervals": 33, "interior": 1}, must.Get(burgers.Model(interior))},
		{"semilinear", nil, must.Get(semilinear.Model(semilinear.Defaults()))},
		{"coefficient", values{"n": 12}, coefficient(t, 12)},
		{"convection", nil, convection(t)},
		{"elasticity", values{"n": 2}, elasticity(2)},
		{"randomfield", values{"n": 6, "samples": 40}, randomField(6, 40)},
		{"stateconstraint", values{"n": 8}, stateConstraint(8)},
		{"tresca", nil, tresca()},
	} {
		t.Run(c.name, func(t *testing.T) {
			want, got := solve(t, c.twin), solve(t, load(t, c.name, c.set))
			assert.InEpsilon(t, want.Objective, got.Objective, 1e-9)
			assert.InDeltaSlice(t, want.X, got.X, math.Sqrt(1e-9)*want.ControlNorm)
			assert.Equal(t, want.Iterations, got.Iterations)
			assert.InDelta(t, want.Effort.LinearSolves, got.Effort.LinearSolves, 0.05*float64(want.Effort.LinearSolves))
		})
	}
}

func heatedSquare(n int, cost string) reduced.Model {
	return reduced.Model{
		Mesh:      must.Get(mesh.Rectangle(1, 1, n, n)),
		State:     fem.Variables{{Name: "y", Test: "v"}},
		Control:   fem.Variables{{Name: "z", Element: fem.P0}},
		Residual:  "(dot(grad(y), grad(v)) - z*v)*dx",
		Dirichlet: fem.Dirichlet{"boundary": "0"},
		Cost:      cost,
	}
}

func stateConstraint(n int) reduced.Model {
	m := heatedSquare(n, "((y - 1)^2/2 + 1e-3/2*z^2)*dx")
	m.Constraints = []reduced.Constraint{{Form: "y - 0.5", Pointwise: true}}
	return m
}

func randomField(n, samples int) reduced.Model {
	g := must.Get(sample.NewKarhunenLoeve(sample.FieldSettings{Upper: []float64{1, 1}, StandardDeviation: 0.5, CorrelationLength: 0.5, Modes: 20}))
	m := heatedSquare(n, "1e-4/2*z^2*dx")
	m.Residual = "(exp(g)*dot(grad(y), grad(v)) - z*v)*dx"
	m.Samples = must.Get(sample.QuasiMonteCarlo(g.Parameters(), samples, 1))
	m.Quantities = []reduced.Quantity{{Form: "(y - 16*x[0]*(1 - x[0])*x[1]*(1 - x[1]))^2/2*dx", Risk: risk.MeanAVaR{Lambda: 0.75, P: 0.9}}}
	m.Data = fem.Data{"g": fem.RandomField{Fill: g.OnPoints(m.Mesh.Coordinates())}}
	return m
}

// coefficient makes the measurements of sensors.csv again.
func coefficient(t *testing.T, n int) reduced.Model {
	conduction := func(n int, start string) reduced.Model {
		m := heatedSquare(n, "")
		m.Control, m.Residual = fem.Variables{{Name: "q", Start: start}}, "(exp(q)*dot(grad(y), grad(v)) - 10*v)*dx"
		return m
	}
	var sensors fem.Points
	for k := range 144 {
		sensors.At = append(sensors.At, float64(k/12+1)/13, float64(k%12+1)/13)
	}
	state := must.Get(reduced.Forward(t.Context(), conduction(100, "exp(-20*((x[0] - 0.3)^2 + (x[1] - 0.6)^2))")))
	sensors.Values = map[string][]float64{"measured": must.Get(state[0].At(sensors.At...))}
	m := conduction(n, "")
	m.Cost = "(y - measured)^2/288*dp(sensors) + 1e-6/2*dot(grad(q), grad(q))*dx"
	m.Data, m.Metric = fem.Data{"sensors": sensors}, reduced.H1
	return m
}

func convection(t *testing.T) reduced.Model {
	channel, _, err := gmsh.ReadFile("convection/channel.msh")
	require.NoError(t, err)
	return reduced.Model{
		Mesh:      channel,
		State:     fem.Variables{{Name: "u", Test: "v"}},
		Control:   fem.Variables{{Name: "z", Region: "heater"}},
		Residual:  "(0.05*dot(grad(u), grad(v)) + 4*x[1]*(1 - x[1])*grad(u)[0]*v)*dx + 0.02*u*v*ds(walls) - z*v*ds(heater)",
		Dirichlet: fem.Dirichlet{"inlet": "0"},
		Cost:      "(u - 1)^2/2*dx(target) + 1e-2/2*z^2*ds(heater)",
		Nonsmooth: prox.Bounds{Lower: prox.Constant(0), Upper: prox.Constant(1)},
	}
}

func elasticity(n int) reduced.Model {
	return reduced.Model{
		Mesh:      must.Get(mesh.Box(4, 1, 1, 4*n, n, n)),
		State:     fem.Variables{{Name: "u", Test: "v", Components: 3}},
		Control:   fem.Variables{{Name: "z", Element: fem.P0, Region: "bottom"}},
		Residual:  "(inner(400*sym(grad(u)) + 300*div(u)*I, grad(v)) + v[1])*dx - z*v[1]*ds(bottom)",
		Dirichlet: fem.Dirichlet{"left": "[0, 0, 0]"},
		Cost:      "dot(u, u)/2*dx + 1e-3/2*z^2*ds(bottom)",
		Nonsmooth: prox.L1{Weight: prox.Constant(1e-2)},
	}
}

func tresca() reduced.Model {
	return reduced.Model{
		Mesh:       must.Get(mesh.Interval(1, 100)),
		Control:    fem.Variables{{Name: "u", ZeroOn: "left"}},
		Cost:       "(dot(grad(u), grad(u))/2 - 3*u)*dx",
		Quantities: []reduced.Quantity{{Form: "u*ds(right)", Risk: risk.L1{Weight: 1}}},
		Metric:     reduced.H1,
	}
}
