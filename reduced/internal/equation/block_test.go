package equation_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/linsolve"
	"github.com/proxfem/proxfem/reduced"
)

// chain declares its states against the order in which they can be solved: r, then u, then w and c together.
func chain(samples int) reduced.Model {
	return reduced.Model{
		Mesh: interval(7), Samples: spaced(samples, 0.5, 1),
		State:   fem.Variables{{Name: "w", Test: "ww"}, {Name: "u", Test: "v", Components: 2}, {Name: "c", Test: "cc"}, {Name: "r", Test: "s", Element: fem.P2}},
		Control: fem.Variables{{Name: "z", Element: fem.P0, Start: "0.5"}, {Name: "g", Element: fem.Real}},
		Residual: `(0.01*a*dot(grad(r), grad(s)) + (r - z)*s + (1 + r^2)*inner(grad(u), grad(v)) - v[0] - r*v[1]
			+ dot(grad(w), grad(ww)) + (w^3 + c - u[0]*u[1])*ww + (c - sin(w)/4 - r)*cc)*dx`,
		Dirichlet: fem.Dirichlet{"left": "u = [g, 0]; w = a; r = g^2"},
		Cost:      "(w^2 + c*r + dot(u, u))*dx",
	}
}

func TestBlocksAgreeWithTheWholeSystem(t *testing.T) {
	for _, samples := range []int{2, 9} {
		m := chain(samples)
		checkDerivatives(t, m)
		inTurn, _ := forward(t, m)
		m.Residual += " + 1e-100*w*s*dx"
		together, _ := forward(t, m)
		for k := range inTurn {
			assert.InDeltaSlice(t, together[k].Values, inTurn[k].Values, 1e-12)
		}
	}
}

func TestALinearBlockTakesOneSolve(t *testing.T) {
	m := reduced.Model{
		Mesh: square(6), State: fem.Variables{{Name: "u", Test: "v", Components: 2}, {Name: "r", Test: "s"}},
		Control:   fem.Variables{{Name: "z", Element: fem.P0, Start: "0.5 + x[0]/4"}},
		Residual:  "(0.01*dot(grad(r), grad(s)) + (r - z)*s + r^3*inner(sym(grad(u)), grad(v)))*dx + v[1]*ds(right)",
		Dirichlet: fem.Dirichlet{"left": "u = 0"}, Cost: "-u[1]*ds(right)",
	}
	var values []float64
	for _, method := range []linsolve.Method{linsolve.Direct, linsolve.CG} {
		p := must.Get(reduced.Compile(t.Context(), m, reduced.Settings{LinearSolver: method}))
		f, x := p.Optimization().Functions, p.Start()
		values = append(values, must.Get(f.Value(t.Context(), nil, x, 0)))
		require.EqualValues(t, 2, p.Progress().Effort.LinearSolves)
		must.Get(f.Linearize(t.Context(), make([]float64, len(x)), x, 0))
		require.EqualValues(t, 4, p.Progress().Effort.LinearSolves)
	}
	assert.InEpsilon(t, values[0], values[1], 1e-10)
}

func TestASingularSystemNamesItsVariable(t *testing.T) {
	for want, change := range map[string]func(*reduced.Model){
		`"p" is determined only up to a constant`: func(m *reduced.Model) { m.State[1].ZeroMean = false },
		`unstable pair of elements`:               func(m *reduced.Model) { m.State[0].Element = fem.P1 },
		`do not hold its state "w"`:               func(m *reduced.Model) { m.State = append(m.State, fem.Variable{Name: "w", Test: "ww"}) },
		`"w" is determined only up to a constant`: func(m *reduced.Model) {
			m.State, m.Residual = append(m.State, fem.Variable{Name: "w", Test: "ww"}), m.Residual+" + (dot(grad(w), grad(ww)) - p*ww)*dx"
		},
	} {
		m := cavity(square(4), 1)
		change(&m)
		_, err := reduced.Forward(t.Context(), m)
		assert.ErrorIs(t, err, linsolve.ErrSingular)
		assert.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "pseudo-time")
	}
}
