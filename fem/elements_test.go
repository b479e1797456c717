package fem_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/meshtest"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/sample"
	"github.com/proxfem/proxfem/trust"
)

func states(t *testing.T, m reduced.Model) []fem.Field {
	t.Helper()
	p, err := reduced.Compile(t.Context(), m, reduced.Settings{})
	require.NoError(t, err)
	state, err := p.State(t.Context(), p.Start())
	require.NoError(t, err)
	return state.Mean
}

// manufactured returns a nonlinear model whose states are the data "exact0" and, for flow, "exact1".
func manufactured(m *mesh.Mesh, element fem.Element, flow bool) reduced.Model {
	walls := fem.Dirichlet{}
	for _, r := range m.Regions() {
		if r.Name != "right" {
			walls[r.Name] = "u = exact0"
		}
	}
	if !flow {
		return reduced.Model{
			Mesh: m, State: fem.Variables{{Name: "u", Test: "v", Element: element}}, Dirichlet: walls,
			Residual: "(dot(grad(u), grad(v)) + (u^2 - exact0^2 + div(grad(exact0)))*v)*dx - dot(grad(exact0), n)*v*ds",
			Data:     fem.Data{"exact0": fem.Formula("exp(dot(x, x)/2)")},
		}
	}
	velocity := []string{"exp(x[0])", "[sin(2*x[1] + x[0]), cos(2*x[0])]", "[sin(2*x[1] + x[0]), cos(2*x[2]), exp(x[0]*x[1])]"}[m.Dim()-1]
	return reduced.Model{
		Mesh: m, State: fem.Variables{{Name: "u", Test: "v", Element: element, Components: m.Dim()}, {Name: "p", Test: "q"}}, Dirichlet: walls,
		Residual: "(inner(grad(u) - p*I, grad(v)) + dot(dot(grad(u), u) - f, v) - div(u - exact0)*q)*dx - dot(dot(stress, n), v)*ds(right)",
		Data: fem.Data{
			"exact0": fem.Formula(velocity), "exact1": fem.Formula("cos(dot(x, x))"),
			"stress": fem.Formula("grad(exact0) - exact1*I"), "f": fem.Formula("dot(grad(exact0), exact0) - div(stress)"),
		},
	}
}

func TestManufacturedSolutionsConvergeAtTheirRates(t *testing.T) {
	for dim := 1; dim <= 3; dim++ {
		for _, c := range []struct {
			element fem.Element
			rates   []float64
		}{{fem.P1, []float64{2}}, {fem.P2, []float64{3}}, {fem.P2, []float64{3, 2}}} {
			if dim == 3 && c.element == fem.P1 {
				continue // it needs finer meshes
			}
			sizes := [][2]int{{16, 32}, {8, 16}, {3, 4}}[dim-1]
			var errors [2][]float64
			for level, n := range sizes {
				model := manufactured(must.Get(mesh.Grid(slices.Repeat([][]float64{mesh.Graded(0, 1, n, 1)}, dim)...)), c.element, len(c.rates) > 1)
				for k, f := range states(t, model) {
					errors[level] = append(errors[level], must.Get(f.Distance(t.Context(), model.Data[fmt.Sprint("exact", k)])))
				}
			}
			for k, want := range c.rates {
				rate := math.Log(errors[0][k]/errors[1][k]) / math.Log(float64(sizes[1])/float64(sizes[0]))
				t.Logf("%dD, %v with %d state(s), state %d: rate %.2f", dim, c.element, len(c.rates), k, rate)
				assert.Greater(t, rate, want-0.15)
			}
		}
	}
}

func TestQuadraticFieldsHoldQuadraticsExactly(t *testing.T) {
	for dim := 1; dim <= 3; dim++ {
		m := must.Get(meshtest.Unstructured(dim, 3, 3).WithRegion("west", dim, func(x []float64) bool { return x[0] < 1.0/3 }))
		fine, exact := must.Get(m.Refine()), fem.Formula("x[0]*(2.3 - 2*x[0]) + x[0]*x["+fmt.Sprint(dim-1)+"]")
		for _, v := range []fem.Variable{{}, {Region: "west"}, {Region: "right"}, {ZeroOn: "left"}, {Region: "boundary", ZeroOn: "left"}} {
			linear := must.Get(fem.Interpolate(t.Context(), fine, v, string(exact), nil))
			v.Element = fem.P2
			f := must.Get(fem.Interpolate(t.Context(), m, v, string(exact), nil))
			assert.InDelta(t, 0, must.Get(f.Distance(t.Context(), exact)), 1e-14, v)
			assert.InDelta(t, 0, must.Get(must.Get(f.Transfer(fine)).Distance(t.Context(), exact)), 1e-14, v)
			assert.Equal(t, must.Get(linear.Nodes()), must.Get(f.Nodes()), v)
			assert.InDeltaSlice(t, must.Get(linear.OnMesh(-7)), must.Get(f.OnMesh(-7)), 1e-14, v)
			if v.Region == "" {
				assert.InDelta(t, 0.6, must.Get(f.At(slices.Repeat([]float64{0.3}, dim)...))[0], 1e-14)
				assert.InEpsilon(t, must.Get(linear.Distance(t.Context(), exact)), must.Get(linear.Distance(t.Context(), f)), 1e-12)
			}
		}
	}
}

// A cell in a notch of a region has all its vertices on the rim, but lies outside.
func TestFieldsAreZeroBesideTheirRegionAndHaveTheirValueOnItsRim(t *testing.T) {
	m := must.Get(must.Get(mesh.Rectangle(2, 2, 2, 2)).WithRegion("ell", 2, func(x []float64) bool { return x[0] < 1 || x[1] > 1 }))
	for _, element := range []fem.Element{fem.P1, fem.P2} {
		f := must.Get(fem.Interpolate(t.Context(), m, fem.Variable{Element: element, Region: "ell"}, "1", nil))
		points := []float64{1.2, 0.7, 1.5, 0.5, 1, 0.3, 1.6, 1}
		assert.InDeltaSlice(t, []float64{0, 0, 1, 1}, must.Get(f.At(points...)), 1e-14)
		assert.InDelta(t, 2, must.Get(fem.Integrate(t.Context(), m, "f*dp(probes)", fem.Data{"f": f, "probes": fem.Points{At: points}})), 1e-14)
	}
}

func quadraticControl(m *mesh.Mesh) reduced.Model {
	return reduced.Model{
		Mesh: m, State: fem.Variables{{Name: "u", Test: "v", Element: fem.P2}}, Control: fem.Variables{{Name: "z", Element: fem.P2}},
		Residual: "(dot(grad(u), grad(v)) + u^3*v - z*v)*dx", Dirichlet: fem.Dirichlet{"left": "0"}, Cost: "((u - 1)^2 + 0.01*z^2)/2*dx",
	}
}

func TestModelsWithQuadraticElementsHaveTheirDerivatives(t *testing.T) {
	models := map[string]reduced.Model{}
	vary := func(name string, m reduced.Model, change func(*reduced.Model)) {
		change(&m)
		models[name] = m
	}
	for dim := 1; dim <= 3; dim++ {
		vary(fmt.Sprintf("flow in %dD", dim), manufactured(meshtest.Unstructured(dim, 2, 1), fem.P2, true), func(m *reduced.Model) {
			m.Control, m.Cost = fem.Variables{{Name: "z", Element: fem.P2, Components: dim}}, "(p^2*u[0] + dot(z, z))*dx"
			m.Residual += " - dot(z, v)*dx"
		})
	}
	vary("Dirichlet controls, points and constraints", quadraticControl(meshtest.Unstructured(2, 3, 1)), func(m *reduced.Model) {
		m.Control = append(m.Control, fem.Variable{Name: "a", Element: fem.P2, Region: "left", ZeroOn: "top"}, fem.Variable{Name: "b", Region: "right"})
		m.Dirichlet, m.Metric = fem.Dirichlet{"left": "a + a^2", "right": "conditional(x[1] <= 0.5, b, 2*b)"}, reduced.H1
		m.Data, m.Cost = fem.Data{"gauge": fem.Points{At: []float64{0.3, 0.4}}}, "u^2*z*dp(gauge)"
		m.Constraints = []reduced.Constraint{{Form: "u*z - 1", Pointwise: true, Penalty: 1}, {Form: "dot(grad(u), n)^2", Region: "top", Pointwise: true, Penalty: 1}}
	})
	vary("samples in lanes", quadraticControl(meshtest.Unstructured(1, 6, 1)), func(m *reduced.Model) {
		m.Samples = must.Get(sample.New([]string{"xi"}, mesh.Graded(1, 2, 39, 1), nil))
		m.Residual, m.Dirichlet = "(k*dot(grad(u), grad(v)) + u^3*v - z*v)*dx", fem.Dirichlet{"left": "xi*z"}
		m.Data = fem.Data{"k": fem.RandomField{Element: fem.P2, Fill: func(dst, xi []float64) {
			for i := range dst {
				dst[i] = xi[0] + float64(i%2)
			}
		}}}
	})
	for name, m := range models {
		p, err := reduced.Compile(t.Context(), m, reduced.Settings{})
		require.NoError(t, err, name)
		x := p.Start()
		for i := range x {
			x[i] = 0.3 * math.Sin(float64(1+i))
		}
		report, err := p.Check(t.Context(), x, trust.CheckSettings{})
		require.NoError(t, err, name)
		assert.True(t, report.Passed(), "%s: %v", name, report)
	}
}

func TestLumpingAQuadraticControlSaysWhatToUse(t *testing.T) {
	bounded, lumped := quadraticControl(meshtest.Unstructured(2, 2, 1)), quadraticControl(meshtest.Unstructured(2, 2, 1))
	bounded.Nonsmooth, lumped.Metric = prox.Bounds{Upper: prox.Constant(1)}, reduced.Lumped
	for _, m := range []reduced.Model{bounded, lumped} {
		_, err := reduced.Compile(t.Context(), m, reduced.Settings{})
		assert.ErrorContains(t, err, "make the control P1 or P0")
	}
}

func TestAQuadraticControlMayStandBesideABoundedOne(t *testing.T) {
	m := meshtest.Unstructured(2, 3, 1)
	result, err := reduced.Solve(t.Context(), reduced.Model{
		Mesh: m, Control: fem.Variables{{Name: "a", Element: fem.Real, Upper: "2"}, {Name: "z", Element: fem.P2}},
		Cost: "(a - 3)^2 + (z - a*x[0]*x[1])^2*dx",
	})
	require.NoError(t, err)
	assert.InDelta(t, 2, result.Control[0].Values[0], 1e-6)
	assert.InDelta(t, 0, must.Get(result.Control[1].Distance(t.Context(), fem.Formula("2*x[0]*x[1]"))), 1e-6)
}

// Gmsh numbers surfaces and curves apart, so that one number often stands for both.
func TestASharedNameMeansTheFacets(t *testing.T) {
	grid := must.Get(mesh.Rectangle(1, 1, 2, 2))
	m := must.Get(mesh.New(2, grid.Coordinates(), grid.Cells(),
		mesh.Region{Tag: 1, Dim: 2, Cells: []int32{0, 1, 2, 3, 4, 5, 6, 7}}, mesh.Region{Tag: 1, Dim: 1, Vertices: must.Get(grid.Region("left")).Vertices}))
	for _, model := range []reduced.Model{
		{State: fem.Variables{{Name: "u", Test: "v", Element: fem.P2}}, Dirichlet: fem.Dirichlet{"1": "0"}},
		{State: fem.Variables{{Name: "u", Test: "v", Element: fem.P2, ZeroOn: "1"}}},
	} {
		model.Mesh, model.Residual = m, "(dot(grad(u), grad(v)) - 2*v)*dx(1) + v*ds(1)"
		assert.InDelta(t, 0, must.Get(states(t, model)[0].Distance(t.Context(), fem.Formula("x[0]*(2 - x[0])"))), 1e-13)
	}
}
