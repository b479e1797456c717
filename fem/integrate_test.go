package fem_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/meshtest"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
)

func TestIntegralsHaveTheirClosedForms(t *testing.T) {
	square := must.Get(must.Get(mesh.Rectangle(1, 1, 8, 6)).WithRegion("west", 2, func(x []float64) bool { return x[0] < 0.5 }))
	data := fem.Data{
		"A":    fem.Formula("[[2, 1], [0, 3]]"),
		"f":    fem.Func(func(x []float64) float64 { return x[0] * x[1] }),
		"u":    must.Get(fem.Interpolate(t.Context(), square, fem.Variable{}, "2*x[0] - x[1]", nil)),
		"w":    must.Get(fem.Interpolate(t.Context(), square, fem.Variable{Components: 2}, "[x[1], 3*x[0] + x[1]]", nil)),
		"spot": fem.Points{At: []float64{0.3, 0.2, 1, 1}, Values: map[string][]float64{"g": {10, 20}}},
	}
	for form, want := range map[string]float64{
		"x[0]^7*x[1]^2*dx": 1.0 / 24, "f^2*dx": 1.0 / 9, "u^2*dx": 2.0 / 3, "x[0]*dx(west)": 0.125,
		"ds": 4, "u*ds(top, right)": 1.5, "dot(grad(u), n)*ds(bottom)": 1, "(u*g)*dp(spot)": 24,
		"h*dx": math.Hypot(1.0/8, 1.0/6), "exp(x[0])*dx(degree=9)": math.E - 1, "2 - dx/4": 1.75,
		"div(w)*dx": 1, "grad(w)[1][0]*dx": 3, "sym(grad(w))[0][1]*dx": 2, "grad(sin(x[0]))[0]*dx(degree=9)": math.Sin(1),
		"det(A)": 6, "tr(inv(A))": 5.0 / 6, "dot(A, [1, 1])[0]": 3, "dot([1, 1], A)[0]": 2, "inner(A, transpose(A) - I)": 8,
		"outer([1, 2], [3, 4])[1][0]": 6, "-2^2": -4, "2^3^2": 512, "2**-1": 0.5, "8/4/2": 1, "1 - 2 - 3": -4, "max(abs(-2), sign(-3))": 2,
	} {
		got, err := fem.Integrate(t.Context(), square, form, data)
		require.NoError(t, err, form)
		assert.InDelta(t, want, got, 1e-13, form)
	}
}

func TestFunctionsHaveTheirDerivatives(t *testing.T) {
	interval := must.Get(mesh.Interval(1, 20))
	for name, f := range map[string]func(float64) float64{
		"sqrt(y)": math.Sqrt, "exp(y)": math.Exp, "log(y)": math.Log, "sin(y)": math.Sin, "cos(y)": math.Cos, "tan(y)": math.Tan,
		"asin(y)": math.Asin, "acos(y)": math.Acos, "atan(y)": math.Atan, "sinh(y)": math.Sinh, "cosh(y)": math.Cosh, "tanh(y)": math.Tanh,
		"y^y": func(y float64) float64 { return math.Pow(y, y) }, "y^-2.5": func(y float64) float64 { return math.Pow(y, -2.5) },
		"abs(y - 0.45)": func(y float64) float64 { return math.Abs(y - 0.45) }, "min(y^2, 0.25)": func(y float64) float64 { return min(y*y, 0.25) },
	} {
		data := fem.Data{"y": fem.Formula("0.25 + x[0]/2"), "f": fem.Formula(name)}
		assert.InDelta(t, f(0.75), must.Get(fem.Integrate(t.Context(), interval, "f*ds(right)", data)), 1e-14, name)
		assert.InDelta(t, f(0.75)-f(0.25), must.Get(fem.Integrate(t.Context(), interval, "grad(f)*dx(degree=15)", data)), 1e-12, name)
	}
}

func TestDivergenceTheorem(t *testing.T) {
	for dim := 1; dim <= 3; dim++ {
		m, data := meshtest.Unstructured(dim, 4, 1), fem.Data{"F": fem.Formula("x*dot(x, x)*(1 + x[0])")}
		assert.InEpsilon(t, must.Get(fem.Integrate(t.Context(), m, "div(F)*dx", data)), must.Get(fem.Integrate(t.Context(), m, "dot(F, n)*ds", data)), 1e-13)
	}
}

func TestBoxesClipCellsExactly(t *testing.T) {
	for dim := 1; dim <= 3; dim++ {
		m := meshtest.Unstructured(dim, 4, 2)
		moment := rapid.Custom(func(t *rapid.T) fem.Box {
			var b fem.Box
			for range dim {
				lo := float64(rapid.IntRange(-4, 36).Draw(t, "lo")) / 40
				b.Min, b.Max = append(b.Min, lo), append(b.Max, max(lo, 0)+rapid.Float64Range(0.01, 1).Draw(t, "side"))
			}
			return b
		})
		for seed := range 30 {
			box, form, want := moment.Example(seed), "dx(box)", 1.0
			for axis := range dim {
				form = fmt.Sprintf("x[%d]^2*%s", axis, form)
				want *= (math.Pow(min(box.Max[axis], 1), 3) - math.Pow(max(box.Min[axis], 0), 3)) / 3
			}
			assert.InEpsilon(t, want, must.Get(fem.Integrate(t.Context(), m, form, fem.Data{"box": box})), 1e-11, "%v", box)
		}
	}
}

func TestAssembleGivesTheTextbookMatrices(t *testing.T) {
	a, b, err := fem.Assemble(t.Context(), must.Get(mesh.Grid([]float64{0, 1, 3})), fem.Variables{{Name: "u", Test: "v"}},
		"(2*grad(u)*grad(v) + 6*u*v + 2*grad(u)*v - 2*v)*dx + 10*u*v*ds(right)", nil)
	require.NoError(t, err)
	assert.True(t, mat.EqualApprox(mat.NewDense(3, 3, []float64{3, 0, 0, -2, 9, 2, 0, 0, 16}), a, 1e-14), "%v", mat.Formatted(a))
	assert.InDeltaSlice(t, []float64{1, 3, 2}, b, 1e-14)
}

func TestFieldsAreEvaluatedAndTransferredExactly(t *testing.T) {
	for dim := 1; dim <= 3; dim++ {
		coarse := meshtest.Unstructured(dim, 3, 3)
		linear := must.Get(fem.Interpolate(t.Context(), coarse, fem.Variable{}, fmt.Sprintf("1 + x[0] - 3*x[%d]", dim-1), nil))
		assert.InDelta(t, 0.4, must.Get(linear.At(slices.Repeat([]float64{0.3}, dim)...))[0], 1e-14)
		_, err := linear.At(slices.Repeat([]float64{1.1}, dim)...)
		assert.ErrorContains(t, err, "outside")
		for _, element := range []fem.Element{fem.P0, fem.P1} {
			f := must.Get(fem.Interpolate(t.Context(), coarse, fem.Variable{Element: element}, "sin(5*dot(x, x))", nil))
			fine := must.Get(f.Transfer(must.Get(coarse.Refine())))
			assert.InEpsilon(t, must.Get(f.Distance(t.Context(), fem.Formula("x[0]"))), must.Get(fine.Distance(t.Context(), fem.Formula("x[0]"))), 1e-13)
		}
	}
}
