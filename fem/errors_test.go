package fem_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
)

var (
	scalarAndVector = fem.Variables{{Name: "u", Test: "v"}, {Name: "w", Test: "q", Components: 2}}
	someData        = fem.Data{
		"loop": fem.Formula("1 + loop"), "f": fem.Func(func(x []float64) float64 { return x[0] }),
		"away": fem.Box{Min: []float64{5, 5}, Max: []float64{6, 6}}, "spot": fem.Points{At: []float64{0.5, 0.5}},
	}
	badForms = map[string]string{
		"":                          "column 1",
		"(u*v*dx":                   `column 8: the form ends where ")" is expected`,
		"u*v*dx +\n kapa*v*dx":      `line 2, column 2, "kapa": unknown name`,
		"u v*dx":                    "an operator is expected",
		"u*v":                       "not integrated",
		"u*dx":                      "no test function",
		"v*v*dx":                    "linear",
		"(u + v)*dx":                "test function",
		"sin(v)*dx":                 "linear",
		"v*dx*dx":                   "two integrals",
		"grad(u)*v*dx":              "vector",
		"w[2]*v*dx":                 "w[2]",
		"cosine(u)*v*dx":            "unknown function",
		"dot(w)*v*dx":               "takes 2 argument",
		"div(grad(u))*v*dx":         "integrate by parts",
		"dot(grad(f), q)*dx":        "Go function",
		"dot(n, q)*dx":              "ds only",
		"v*ds(lfet)":                "left",
		"v*dx(left)":                "dimension",
		"v*dx(away)":                "covers nothing",
		"v*dx(degree=99)":           "between 1 and 16",
		"loop*v*dx":                 "in terms of itself",
		"v/0*dx":                    "finite",
		"1e999*v*dx":                "not a valid number",
		"u^2*v*dx":                  "not linear",
		strings.Repeat("(", 20000):  "the limit is 100",
		strings.Repeat("v+", 20000): "the limit is 32768",
	}
)

func TestBadFormsNameTheCauseAndThePlace(t *testing.T) {
	for form, want := range badForms {
		_, _, err := fem.Assemble(t.Context(), must.Get(mesh.Rectangle(1, 1, 2, 2)), scalarAndVector, form, someData)
		if assert.ErrorContains(t, err, want, "%.40q", form) {
			assert.NotContains(t, err.Error(), "\n")
		}
	}
}

func FuzzForm(f *testing.F) {
	for form := range badForms {
		f.Add(form[:min(len(form), 200)])
	}
	f.Add("(inner(sym(grad(w)), grad(q)) + tr(inv(outer(x, x) + I))*u*v - max(f, h)^2*v)*dx + dot(w, n)*v*ds(left, 'top', degree=3) + v*dp(spot)")
	square := must.Get(mesh.Rectangle(1, 1, 1, 1))
	f.Fuzz(func(t *testing.T, form string) {
		if _, _, err := fem.Assemble(t.Context(), square, scalarAndVector, form, someData); err != nil {
			require.NotContains(t, err.Error(), "runtime error")
			require.NotContains(t, err.Error(), "\n")
		}
	})
}
