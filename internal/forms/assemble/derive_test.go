package assemble_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/internal/forms/tape"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
)

func randomVector(random *rand.Rand, n int, size float64) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = size * (2*random.Float64() - 1)
	}
	return v
}

// checkTaylor tests the derivatives of weighted terms by the state and the control
// together, and that wide assembly agrees with narrow.
func checkTaylor(t *testing.T, s *assemble.System, terms []assemble.Term) {
	t.Helper()
	random, slots := rand.New(rand.NewPCG(1, 2)), []assemble.Slot{assemble.State, assemble.Control}
	var at, direction, wide assemble.Inputs
	for _, slot := range []assemble.Slot{assemble.State, assemble.Control, assemble.Multiplier} {
		size := map[assemble.Slot]float64{assemble.State: 1, assemble.Control: 0.02, assemble.Multiplier: 1}[slot]
		at.Vectors[slot], direction.Vectors[slot] = randomVector(random, s.Size(slot), size), randomVector(random, s.Size(slot), size)
		wide.Vectors[slot] = randomVector(random, s.Size(slot)*tape.Width, size)
		for i, v := range at.Vectors[slot] {
			tape.At(wide.Vectors[slot], i)[5] = v
		}
	}
	sameInLane := func(narrow, lanes []float64) {
		for i, v := range narrow {
			require.InDelta(t, v, tape.At(lanes, i)[5], 1e-11*(1+math.Abs(v)))
		}
	}
	var slope, curvature float64
	for i, row := range slots {
		gradient, lanes := make([]float64, s.Size(row)), make([]float64, s.Size(row)*tape.Width)
		require.NoError(t, must.Get(s.NewVector(t.Context(), terms, row, false)).Add(t.Context(), gradient, &at))
		require.NoError(t, must.Get(s.NewVector(t.Context(), terms, row, true)).Add(t.Context(), lanes, &wide))
		sameInLane(gradient, lanes)
		slope += floats.Dot(gradient, direction.Vectors[row])
		for j, col := range slots[:i+1] {
			matrix, product := must.Get(s.NewMatrix(t.Context(), terms, row, col, false, nil)), make([]float64, s.Size(row))
			values := must.Get(matrix.Values(t.Context(), nil, &at))
			if s.Mesh.Dim() < 3 && matrix.Depends != 0 {
				sameInLane(values, must.Get(must.Get(s.NewMatrix(t.Context(), terms, row, col, true, nil)).Values(t.Context(), nil, &wide)))
			}
			matrix.AddProduct(product, values, direction.Vectors[col], false)
			curvature += float64(1+i-j) * floats.Dot(product, direction.Vectors[row])
		}
	}
	outputs := must.Get(s.NewVector(t.Context(), terms, assemble.Multiplier, false))
	value := func(step float64) float64 {
		in, values := at, make([]float64, s.Size(assemble.Multiplier))
		for _, slot := range slots {
			in.Vectors[slot] = floats.AddScaledTo(make([]float64, s.Size(slot)), at.Vectors[slot], step, direction.Vectors[slot])
		}
		require.NoError(t, outputs.Add(t.Context(), values, &in))
		return floats.Dot(values, at.Vectors[assemble.Multiplier])
	}
	first := func(step float64) float64 { return value(step) - value(0) - step*slope }
	second := func(step float64) float64 { return first(step) - step*step/2*curvature }
	const step = 1e-3
	assert.InDelta(t, 2, math.Log2(first(step)/first(step/2)), 0.1)
	assert.InDelta(t, 3, math.Log2(second(step)/second(step/2)), 0.1)
}

// geometricForms hold all that depends on the geometry.
var geometricForms = map[string]string{
	"cells":     "(exp(u)*dot(grad(u), grad(u)) + sin(x[0] + k)*u*dot(grad(w), x))*dx + h^2*u*dx(core)",
	"boundary":  "(u^2*x[0] + h*u)*ds(left, right) + w^3*dot(grad(g), grad(g))*ds(left)",
	"normals":   "(dot(grad(u), n)*u^2 + exp(dot(x, n))*w)*ds",
	"interface": "k*u^2*dot(grad(u), n)*ds(skin, side=core) + u*w*ds(skin)",
}

func fields(dim int, element fem.Element) fem.Variables {
	return fem.Variables{
		{Name: "u", Test: "u_", Element: element}, {Name: "w", Test: "w_"},
		{Name: "k", Test: "k_", Element: fem.P0}, {Name: "g", Test: "g_", Element: element, Region: "left"},
	}[:3+min(dim-1, 1)]
}

func eachGeometricForm(t *testing.T, test func(t *testing.T, m *mesh.Mesh, variables fem.Variables, form string)) {
	for dim := 1; dim <= 3; dim++ {
		m := inclusion(dim)
		for name, form := range geometricForms {
			for _, element := range []fem.Element{fem.P1, fem.P2} {
				if dim > 1 || name != "boundary" {
					t.Run(fmt.Sprintf("%dD %v %s", dim, element, name), func(t *testing.T) { test(t, m, fields(dim, element), form) })
				}
			}
		}
	}
}

func TestDerivativesByFieldsAndGeometry(t *testing.T) {
	eachGeometricForm(t, func(t *testing.T, m *mesh.Mesh, variables fem.Variables, form string) {
		for _, controls := range []fem.Variables{nil, {{Name: "d", MovesMesh: true}}} {
			s := must.Get(fem.Declare(m, variables, controls, nil))
			checkTaylor(t, s, s.Weighted(must.Get(s.Terms(form, false)), s.NewOutput()))
		}
	})
}

func TestFormsReferToTheMovedMesh(t *testing.T) {
	eachGeometricForm(t, func(t *testing.T, m *mesh.Mesh, variables fem.Variables, form string) {
		random := rand.New(rand.NewPCG(3, 4))
		s := must.Get(fem.Declare(m, variables, fem.Variables{{Name: "d", MovesMesh: true}}, nil))
		var in assemble.Inputs
		in.Vectors[assemble.State], in.Vectors[assemble.Control] = randomVector(random, s.Size(assemble.State), 1), randomVector(random, s.Size(assemble.Control), 0.02)
		x := floats.AddTo(make([]float64, len(m.Coordinates())), m.Coordinates(), in.Vectors[assemble.Control])
		moved := must.Get(fem.Declare(must.Get(mesh.New(m.Dim(), x, m.Cells(), m.Regions()...)), variables, nil, nil))
		value := func(s *assemble.System) float64 {
			terms, sum := s.Weighted(must.Get(s.Terms(form, false)), s.NewOutput()), []float64{0}
			require.NoError(t, must.Get(s.NewVector(t.Context(), terms, assemble.Multiplier, false)).Add(t.Context(), sum, &in))
			return sum[0]
		}
		assert.InEpsilon(t, value(moved), value(s), 1e-11)
	})
}

func TestPointwiseValuesFollowTheGeometry(t *testing.T) {
	for dim := 2; dim <= 3; dim++ {
		for formula, region := range map[string]string{"sin(u*x[0])*x[1]": "", "dot(grad(u), grad(w))*h": "core", "dot(grad(u), n)*u": "skin, side=shell"} {
			m := inclusion(dim)
			s := must.Get(fem.Declare(m, fields(dim, fem.P2), fem.Variables{{Name: "d", MovesMesh: true, ZeroOn: "left, right"}}, nil))
			terms, _, err := s.Evaluate(formula, must.Get(assemble.NewSpace(m, s.ElementOf(formula), region)))
			require.NoError(t, err)
			checkTaylor(t, s, terms)
		}
	}
}

func TestDataWithoutADerivativeByPositionIsRefusedWhereTheMeshMoves(t *testing.T) {
	s := must.Get(fem.Declare(inclusion(2), nil, fem.Variables{{Name: "d", MovesMesh: true, ZeroOn: "left, core"}}, fem.Data{
		"f": fem.Func(func(x []float64) float64 { return x[1] }), "patch": cube(2, 0.3, 0.7), "corner": cube(2, 0, 0.2),
		"inner": fem.Points{At: []float64{0.5, 0.6}}, "outer": fem.Points{At: []float64{0.9, 0.9}},
	}))
	for form, want := range map[string]string{
		"f*dx": "Go function", "dx(corner)": "fixed in space", "ds(corner)": "fixed in space", "x[0]*dp(outer)": "fixed in space",
		"sign(x[0] - 0.5)*dx": "jumps", "conditional(x[0] < 0.5, 1, 2)*ds(top)": "jumps",
	} {
		_, err := s.Terms(form, false)
		assert.ErrorContains(t, err, want, form)
	}
	_, err := s.Terms("f*ds(left) + f*dx(patch) + f*dp(inner) + sign(x[0] - 0.5)*dx(core) + abs(x[0] - 0.5)*dx", false)
	require.NoError(t, err)
	for want, controls := range map[string]fem.Variables{
		"must be P1": {{Name: "d", MovesMesh: true, Element: fem.P2}}, "2 component": {{Name: "d", MovesMesh: true, Components: 3}},
		"no region": {{Name: "d", MovesMesh: true, Region: "core"}}, "already": {{Name: "d", MovesMesh: true}, {Name: "e", MovesMesh: true}},
	} {
		_, err := fem.Declare(inclusion(2), nil, controls, nil)
		assert.ErrorContains(t, err, want)
	}
}

func TestQuadraticNodesStandForTheVolumesOfTheRefinedMesh(t *testing.T) {
	for dim := 1; dim <= 3; dim++ {
		m := inclusion(dim)
		for _, region := range []string{"", "core", "left"} {
			volumes := func(m *mesh.Mesh, element assemble.Element) []float64 {
				return must.Get(must.Get(assemble.NewSystem(m)).Volumes(t.Context(), must.Get(assemble.NewSpace(m, element, region))))
			}
			got, want := volumes(m, assemble.P2), volumes(must.Get(m.Refine()), assemble.P1)
			assert.InDelta(t, floats.Sum(want), floats.Sum(got), 1e-14)
			assert.Positive(t, slices.Min(got))
			if dim < 3 || region == "left" { // a refined tetrahedron favours one diagonal
				assert.InDeltaSlice(t, want, got, 1e-15)
			}
		}
	}
}

// BenchmarkTaylorHood assembles the Jacobian of the Navier–Stokes equations in three dimensions.
func BenchmarkTaylorHood(b *testing.B) {
	m := must.Get(mesh.Box(1, 1, 1, 12, 12, 12))
	flow := fem.Variables{{Name: "u", Test: "v", Element: fem.P2, Components: 3}, {Name: "p", Test: "q"}}
	compile := func() (*assemble.System, *assemble.Matrix) {
		s := must.Get(fem.Declare(m, flow, nil, nil))
		terms := must.Get(s.Terms("(inner(grad(u), grad(v)) + dot(dot(grad(u), u), v) - p*div(v) - q*div(u))*dx", true))
		return s, must.Get(s.NewMatrix(b.Context(), terms, assemble.Adjoint, assemble.State, false, nil))
	}
	b.Run("compile", func(b *testing.B) {
		for b.Loop() {
			compile()
		}
	})
	b.Run("assemble", func(b *testing.B) {
		s, matrix := compile()
		var in assemble.Inputs
		u, values := make([]float64, s.Size(assemble.State)), make([]float64, len(matrix.Columns))
		copy(u, must.Get(fem.Interpolate(b.Context(), m, flow[0], "[x[0]^2, 0, 0]", nil)).Values)
		in.Vectors[assemble.State] = u
		for b.Loop() {
			must.Get(matrix.Values(b.Context(), values, &in))
		}
		b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*m.NumCells()), "ns/cell")
		product := make([]float64, len(u))
		matrix.AddProduct(product, values, u, false)
		assert.InEpsilon(b, 4.0/3+2.0/3, floats.Dot(u, product), 1e-10) // ∫ 4x² + 4x⁵
	})
}
