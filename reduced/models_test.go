package reduced_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/sample"
	"github.com/proxfem/proxfem/trust"
)

// graded returns the unit interval, square or cube, with cells that shrink towards the origin.
func graded(dim, n int) *mesh.Mesh {
	axes := make([][]float64, dim)
	for k := range axes {
		for i := range n + 1 {
			axes[k] = append(axes[k], math.Pow(float64(i)/float64(n), 1.7))
		}
	}
	return must.Get(mesh.Grid(axes...))
}

// uneven returns samples of a and b in (0.5, 1.5), with unequal weights.
func uneven(n int) *sample.Set {
	law := distuv.Uniform{Min: 0.5, Max: 1.5}
	drawn := must.Get(sample.MonteCarlo([]sample.Parameter{{Name: "a", Distribution: law}, {Name: "b", Distribution: law}}, n, 1))
	var values, weights []float64
	for i := range n {
		values, weights = append(values, drawn.At(i)...), append(weights, float64(1+i%3))
	}
	return must.Get(sample.New(drawn.Names(), values, weights))
}

func state() fem.Variables { return fem.Variables{{Name: "u", Test: "v"}} }

// heat is a nonlinear, deterministic model.
func heat(m *mesh.Mesh) reduced.Model {
	return reduced.Model{
		Mesh: m, State: state(), Control: fem.Variables{{Name: "z", Element: fem.P0}},
		Residual:  "(dot(grad(u), grad(v)) + u^3*v - z*v)*dx",
		Dirichlet: fem.Dirichlet{"left": "0"},
		Cost:      "((u - 1)^2/2 + 0.01/2*z^2)*dx",
	}
}

// randomHeat has random parameters in the coefficient, the boundary value and the cost.
func randomHeat(m *mesh.Mesh, samples int) reduced.Model {
	return reduced.Model{
		Mesh: m, State: state(), Control: fem.Variables{{Name: "z"}}, Samples: uneven(samples),
		Residual:   "(a*dot(grad(u), grad(v)) + u*grad(u)[0]*v + u^3*v - z*v)*dx",
		Dirichlet:  fem.Dirichlet{"left": "b - 1"},
		Cost:       "(0.01/2*z^2 + 0.1*b*u^2)*dx",
		Quantities: []reduced.Quantity{{Name: "misfit", Form: "(u - 1)^2/2*dx", Risk: risk.MeanAVaR{Lambda: 0.5, P: 0.8}}},
	}
}

func compile(t *testing.T, m reduced.Model, s reduced.Settings) *reduced.Problem {
	t.Helper()
	p, err := reduced.Compile(t.Context(), m, s)
	require.NoError(t, err)
	return p
}

func solve(t *testing.T, p *reduced.Problem, s reduced.SolveSettings) *reduced.Result {
	t.Helper()
	r, err := p.Solve(t.Context(), s)
	require.NoError(t, err)
	require.Equal(t, trust.Converged, r.Status)
	return r
}

// wavy returns a control without symmetry.
func wavy(p *reduced.Problem) []float64 {
	x := p.Start()
	for i := range x {
		x[i] += 0.3 * math.Sin(float64(1+i))
	}
	return x
}
