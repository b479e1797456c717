package form_test

import (
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/forms/expr"
	"github.com/proxfem/proxfem/internal/forms/form"
)

// The variables of the test scope: the position, the unknown vector u, the unknown
// scalar z and the test function v.
const (
	firstX = 0
	firstU = 3
	z      = 6
	v      = 7
)

func newScope(t testing.TB, dim int) (*expr.Graph, *form.Scope) {
	g := expr.NewGraph()
	s := form.NewScope(g, dim, func(variable, axis int) (expr.Expr, error) {
		switch {
		case variable >= firstU:
			return expr.Expr{}, errors.New("no gradient")
		case variable == axis:
			return expr.Const(1), nil
		}
		return expr.Expr{}, nil
	})
	vector := func(first, n int, flags expr.Flags) form.Value {
		entries := make([]expr.Expr, n)
		for i := range entries {
			entries[i] = g.Var(first+i, form.Varying|flags)
		}
		return form.Vector(entries...)
	}
	s.Builtin("x", vector(firstX, dim, 0))
	require.NoError(t, errors.Join(s.Define("u", vector(firstU, dim, form.Unknown)), s.Define("z", vector(z, 1, form.Unknown)), s.Define("v", vector(v, 1, form.Test))))
	return g, s
}

func at(g *expr.Graph, e expr.Expr, point map[int]float64) float64 {
	return g.Substitution(func(i int) expr.Expr { return expr.Const(point[i]) })(e).Factor
}

func TestValues(t *testing.T) {
	point := map[int]float64{0: 2, 1: 3, 2: 5}
	for _, c := range []struct {
		dim  int
		text string
		want []float64
	}{
		{2, "curl([x[0]*x[1], x[0]^3])", []float64{12 - 2}},
		{2, "curl(x[0]^2*x[1])", []float64{4, -12}},
		{3, "curl([x[1]*x[2]^2, x[0]^2, x[0]*x[1]])", []float64{2, 30 - 3, 4 - 25}},
		{3, "div(curl(sin(x[0]*x[1])*x)) + dot(x, curl(grad(exp(x[0]*x[2]/9))))", []float64{0}},
		{3, "cross(x, [7, 11, 13])", []float64{39 - 55, 35 - 26, 22 - 21}},
		{2, "cross(x, [7, 11])", []float64{1}},
		{2, "atan2(x[1], -x[0])", []float64{math.Pi - math.Atan(1.5)}},
		{2, "grad(atan2(x[1], x[0]))", []float64{-3. / 13, 2. / 13}},
		{2, "[x[0] < 2, x[0] <= 2, x[0] > 2, x[0] >= 2, x[0] == 2, x[0] != 2, x[1] != 2]", []float64{0, 1, 0, 1, 1, 0, 1}},
		{2, "[1 < x[0] < x[1], 1 < x[1] < x[0], 2*(x[0] + 2 > x[1])]", []float64{1, 0, 2}},
		{2, "[x[0] > 9 and x[1] > 9 or x[0] < 9, x[0] > 9 and (x[1] > 9 or x[0] < 9)]", []float64{1, 0}},
		{2, "conditional(x[0] > 4, log(x[0] - 4)*x, 0) + conditional(x[0] < 4, x, x/(x[0] - 2))", []float64{2, 3}},
		{2, "grad(conditional(x[0] > 4, sqrt(x[0] - 4), x[0]*x[1]))", []float64{3, 2}},
	} {
		g, s := newScope(t, c.dim)
		entries, err := s.Expression(c.text)
		require.NoError(t, err, c.text)
		got := make([]float64, len(entries))
		for i, e := range entries {
			got[i] = at(g, e, point)
		}
		assert.InDeltaSlice(t, c.want, got, 1e-12, c.text)
	}
}

func TestKinksHaveFiniteDerivativesAtZero(t *testing.T) {
	// Each has the gradient 0 at zero, and this second derivative by z or u[0] if it has one.
	for text, curvature := range map[string]float64{
		"abs(z)*z": 0, "abs(z)^3": 0, "abs(z)^1.5": 0, "max(z, 0)^2": 0, "max(0, z)^1.5": 0, "min(z, 0)^3": 0, "(z > 0)*z^2": 0,
		"sqrt(dot(u, u))*u[0]": 0, "sqrt(dot(u, u))^3": 0, "dot(u, u)^1.5": 0, "dot(u, u)^0.25*u[0]": 0,
		"sqrt(u[0]^2 - u[0]*u[1] + u[1]^2)*u[1]":                                0,
		"conditional(abs(z) < 1, z^2/2, abs(z) - 0.5)":                          1,
		"z^2/2 - max(abs(z) - 1, 0)^2/2":                                        1,
		"min(abs(z), 1)^2/2 + max(abs(z) - 1, 0)":                               math.NaN(),
		"conditional(dot(u, u) < 1, sqrt(dot(u, u))^2/2, sqrt(dot(u, u)) - .5)": 1,
	} {
		g, s := newScope(t, 2)
		integrals, err := s.Form("("+text+")*dx", false)
		require.NoError(t, err, text)
		e := integrals[0].Integrand
		unknowns := g.Vars(e, form.Unknown)
		for _, i := range unknowns {
			first := g.Partial(i)(e)
			assert.Zero(t, at(g, first, nil), text)
			for _, j := range unknowns {
				want := 0.0
				if i == j {
					want = curvature
				}
				if second := at(g, g.Partial(j)(first), nil); math.IsNaN(curvature) {
					assert.Less(t, math.Abs(second), 2.0, text)
				} else {
					assert.Equal(t, want, second, text)
				}
			}
		}
	}
}

func TestInfiniteSlopesStayInfinite(t *testing.T) {
	for text, where := range map[string]float64{"sqrt(z)": 0, "sqrt(z*(1 - z))": 0, "sqrt(1 - z^2)": -1, "(z + z^3)^0.3": 0} {
		g, s := newScope(t, 1)
		entries, err := s.Expression(text)
		require.NoError(t, err)
		assert.True(t, math.IsInf(at(g, g.Partial(z)(entries[0]), map[int]float64{z: where}), 1), text)
	}
}

func TestErrorsNameTheirPlace(t *testing.T) {
	for _, c := range []struct{ text, place, cause string }{
		{"(z^2 +\n  3*abs(z))*dx", "abs(z)", "leaves a kink"},
		{"(abs(z)*z + max(u[0], 0))*dx", "max(u[0], 0)", "leaves a kink"},
		{"conditional(z > 1, 2, 3)*dx", "z > 1", "a jump"},
		{"conditional(x[0], 2, 3)*dx", "x[0]", "a comparison"},
		{"conditional(x[0] < 1, u, 3)*dx", "conditional(x[0] < 1, u, 3)", "the branches are a vector of length 2 and a scalar"},
		{"conditional(x[0] < 1, v, 3)*dx", "3", "no test function"},
		{"conditional(x[0] < 1, 3)*dx", "conditional(x[0] < 1, 3)", "two values"},
		{"(x[0] < 1 and 2)*dx", "2", "joins comparisons"},
		{"(u < 1)*dx", "u ", "a scalar is needed"},
		{"(v < 1)*dx", "v < 1", "linear in the test functions"},
		{"cross(u, z)*dx", "cross(u, z)", "two vectors"},
		{"curl(I)*dx", "curl(I)", "a 2×2 matrix in 2D"},
		{"dt(z)*dx", "dt(z)", "time grid"},
		{"2*kappa*dx", "kappa", "unknown name"},
		{"z*dx + z", "z", "not integrated"},
		{"z*dx*dx", "z*dx*dx", "two integrals"},
		{"1/0*dx", "1/0", "not a finite number"},
		{"z z*dx", "z*dx", "an operator is expected"},
	} {
		_, s := newScope(t, 2)
		_, err := s.Form(c.text, false)
		failure, ok := errors.AsType[*form.Error](err)
		require.True(t, ok, c.text)
		assert.Equal(t, strings.TrimSpace(c.place), strings.TrimSpace(failure.Text[failure.From:failure.To]), c.text)
		assert.ErrorContains(t, err, c.cause, c.text)
	}
	_, s := newScope(t, 2)
	require.NoError(t, s.DefineText("f", "1 +\n ρ + q"))
	require.NoError(t, s.DefineText("ρ", "2"))
	_, err := s.Form("f*dx", false)
	assert.ErrorContains(t, err, `in the definition of f: line 2, column 6, "q"`)
}

func TestFormSplitsByMeasure(t *testing.T) {
	g, s := newScope(t, 2)
	integrals, err := s.Form("z*v*dx + 2*(v*ds(left) + v*dx) - conditional(z > 0, z^2*v, 0)*dx(degree=3)", true)
	require.NoError(t, err)
	var got []float64
	for _, integral := range integrals {
		got = append(got, at(g, integral.Integrand, map[int]float64{z: 3, v: 1}))
	}
	assert.Equal(t, []float64{5, 2, -9}, got)
	assert.Equal(t, "left", integrals[1].Measure.Region)
	assert.Equal(t, 3, integrals[2].Measure.Degree)
}

func TestDefineOperator(t *testing.T) {
	g, s := newScope(t, 2)
	s.DefineOperator("dt", func(e expr.Expr) (expr.Expr, error) { return e.Scale(3), nil })
	entries, err := s.Expression("dt(z*u)")
	require.NoError(t, err)
	assert.Equal(t, 30.0, at(g, entries[1], map[int]float64{z: 2, firstU + 1: 5}))
}

func TestNumber(t *testing.T) {
	names := map[string]string{"n": "2*m", "m": "4", "loop": "loop + 1"}
	value, err := form.Number("n^2/m", names)
	require.NoError(t, err)
	assert.Equal(t, 16.0, value)
	assert.Len(t, names, 3)
	for _, text := range []string{"loop", "[1, 2]", "dx", "x", ""} {
		_, err := form.Number(text, names)
		assert.Error(t, err, text)
	}
}

func FuzzForm(f *testing.F) {
	for _, seed := range []string{"conditional(0 < z <= 1 or x[0] == 2, z^2, 0)*v*ds(a, degree=2)", "cross(curl(x[0]), u)*v*dx", "det(inv(outer(u, x) + I))*v*dp('a b')"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		g, s := newScope(t, 2)
		integrals, err := s.Form(text, true)
		if err != nil {
			_, located := errors.AsType[*form.Error](err)
			assert.True(t, located)
			assert.NotContains(t, err.Error(), "\n")
		}
		for _, integral := range integrals {
			assert.False(t, slices.Contains(g.Vars(g.Partial(v)(integral.Integrand), form.Test), v), "not linear in v")
		}
	})
}
