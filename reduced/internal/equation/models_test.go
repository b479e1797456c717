package equation_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/sample"
	"github.com/proxfem/proxfem/trust"
)

func interval(n int) *mesh.Mesh { return must.Get(mesh.Interval(1, n)) }
func square(n int) *mesh.Mesh   { return must.Get(mesh.Rectangle(1, 1, n, n)) }

// scalar is an equation for u, which is zero on the boundary.
func scalar(m *mesh.Mesh, residual string) reduced.Model {
	return reduced.Model{Mesh: m, State: fem.Variables{{Name: "u", Test: "v"}}, Residual: residual, Dirichlet: fem.Dirichlet{"boundary": "0"}}
}

func taylorHood(dim int) fem.Variables {
	return fem.Variables{{Name: "u", Test: "v", Element: fem.P2, Components: dim}, {Name: "p", Test: "q", ZeroMean: true}}
}

const navierStokes = "(nu*inner(grad(u), grad(v)) + dot(dot(grad(u), u), v) - p*div(v) - q*div(u))*dx"

// cavity is the flow under a uniform lid.
func cavity(m *mesh.Mesh, nu float64) reduced.Model {
	return reduced.Model{
		Mesh: m, State: taylorHood(2), Residual: navierStokes, Data: fem.Data{"nu": fem.Number(nu)},
		Dirichlet: fem.Dirichlet{"top": "u = [1, 0]", "left": "u = 0", "right": "u = 0", "bottom": "u = 0"},
	}
}

// spaced returns n samples of a, from lo to hi. From 8 on a small model solves them in lanes.
func spaced(n int, lo, hi float64) *sample.Set {
	values := make([]float64, n)
	for i := range values {
		values[i] = hi - (hi-lo)*float64(n-1-i)/float64(max(1, n-1))
	}
	return must.Get(sample.New([]string{"a"}, values, nil))
}

func compile(tb testing.TB, m reduced.Model) *reduced.Problem {
	tb.Helper()
	p, err := reduced.Compile(tb.Context(), m, reduced.Settings{})
	require.NoError(tb, err)
	return p
}

// forward returns the states, or their means, and the work that they took.
func forward(tb testing.TB, m reduced.Model) ([]fem.Field, reduced.Effort) {
	tb.Helper()
	p := compile(tb, m)
	state, err := p.State(tb.Context(), p.Start())
	require.NoError(tb, err)
	return state.Mean, p.Progress().Effort
}

func at(f fem.Field, point ...float64) float64 { return must.Get(f.At(point...))[0] }

// checkDerivatives runs the Taylor tests and adjoint identities at a control without symmetry.
func checkDerivatives(t *testing.T, m reduced.Model) {
	t.Helper()
	p := compile(t, m)
	x := p.Start()
	for i := range x {
		x[i] += 0.2 * math.Sin(float64(1+i))
	}
	report, err := p.Check(t.Context(), x, trust.CheckSettings{})
	require.NoError(t, err)
	require.NotEmpty(t, report.Tests)
	for _, test := range report.Tests {
		require.Equal(t, trust.CheckPassed, test.Outcome, "%+v", test)
	}
}
