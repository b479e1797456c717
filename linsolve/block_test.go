package linsolve_test

import (
	"errors"
	"math"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	tm "github.com/proxfem/proxfem/internal/testkit/testmatrix"
	"github.com/proxfem/proxfem/linsolve"
)

const (
	viscous        = "inner(grad(u), grad(v))*dx"
	incompressible = " - (p*div(v) + q*div(u))*dx"
	eddy           = "[sin(pi*x[0])^2*sin(2*pi*x[1]), -sin(2*pi*x[0])*sin(pi*x[1])^2, 0]"
)

func flowVariables(velocity fem.Element, more ...fem.Variable) fem.Variables {
	return append(fem.Variables{{Name: "u", Test: "v", Element: velocity, Components: 3}, {Name: "p", Test: "q"}}, more...)
}

// inOtherUnits multiplies the equations and the unknowns of each block by a factor.
func inOtherUnits(m *tm.Matrix, blocks []linsolve.Block, equations, unknowns []float64) (scaled *tm.Matrix, left, right []float64) {
	left, right = make([]float64, m.Rows()), make([]float64, m.Rows())
	for k, b := range blocks {
		for _, i := range b.Unknowns {
			left[i], right[i] = equations[k], unknowns[k]
		}
	}
	return m.Mapped(func(i, j int, value float64) float64 { return left[i] * value * right[j] }), left, right
}

// recoverIn solves for a known vector, given in these units, and returns the iterations and the largest error.
func recoverIn(t *testing.T, m *tm.Matrix, s linsolve.Settings, transposed bool, units []float64) (int, float64) {
	solver := must.Get(linsolve.Analyze(t.Context(), m.RowStart, m.Columns, s)).NewSolver()
	require.NoError(t, solver.Factor(t.Context(), m.Values))
	solve, want, x := solver.Solve, tm.Random(m.Rows(), 1), make([]float64, m.Rows())
	if transposed {
		solve = solver.SolveTransposed
	}
	for i := range want {
		want[i] = want[i]/100 + math.Sin(9*float64(i)/float64(len(want)))
		x[i] = want[i] / units[i]
	}
	x = m.Times(x, transposed)
	iterations, err := solve(t.Context(), x, x, 1e-10)
	require.NoError(t, err)
	for i := range x {
		x[i] *= units[i]
	}
	return iterations, tm.Distance(x, want)
}

func TestBlocksSolveFlowsInAnyUnits(t *testing.T) {
	taylorHood, outflow := flowVariables(fem.P2), func(x []float64, _ int) bool { return x[0] == 0 || onWall(x[1], x[2]) }
	for name, c := range map[string]struct {
		weakForm
		most int
	}{
		"Stokes":     {weakForm{variables: taylorHood, form: viscous + incompressible, pinned: true, move: jitter(4)}, 40},
		"channel":    {weakForm{variables: taylorHood, form: viscous + incompressible, held: outflow, length: 3}, 40},
		"short step": {weakForm{variables: taylorHood, form: viscous + " + 1e5*dot(u, v)*dx" + incompressible, pinned: true}, 40},
		"strain":     {weakForm{variables: taylorHood, form: "2*10^x[0]*inner(sym(grad(u)), sym(grad(v)))*dx" + incompressible, held: outflow}, 50},
		"convection": {weakForm{variables: taylorHood, form: viscous + " + 20*dot(dot(grad(u), " + eddy + "), v)*dx" + incompressible, pinned: true}, 50},
		"slip": {weakForm{variables: taylorHood, form: viscous + incompressible, pinned: true,
			held: func(x []float64, c int) bool { return onWall(x[c]) }}, 40},
		"stabilized": {weakForm{variables: flowVariables(fem.P1), form: viscous + incompressible + " - 0.005*dot(grad(p), grad(q))*dx", pinned: true}, 40},
		"buoyancy": {weakForm{variables: flowVariables(fem.P2, fem.Variable{Name: "T", Test: "s"}), pinned: true,
			form: viscous + incompressible + " + (dot(grad(T), grad(s)) + 20*u[2]*s - 20*T*v[2])*dx"}, 50},
	} {
		t.Run(name, func(t *testing.T) {
			m, s := c.assemble(t, 4)
			for _, units := range [][2][]float64{{{1, 1, 1}, {1, 1, 1}}, {{1e-9, -1e4, 1e-20}, {1e3, 1e-7, 1e-8}}} {
				scaled, left, right := inOtherUnits(m, s.Blocks, units[0], units[1])
				s.Symmetric = s.Symmetric && units[0][0] == 1
				for k, unit := range [][]float64{right, left} {
					iterations, distance := recoverIn(t, scaled, s, k == 1, unit)
					t.Log(iterations, distance)
					assert.LessOrEqual(t, iterations, c.most)
					assert.Less(t, distance, 1e-4)
				}
			}
		})
	}
}

func TestBlocksNameAPressureWithoutALevel(t *testing.T) {
	m, s := weakForm{variables: flowVariables(fem.P2), form: viscous + incompressible}.assemble(t, 5)
	err := must.Get(linsolve.Analyze(t.Context(), m.RowStart, m.Columns, s)).NewSolver().Factor(t.Context(), m.Values)
	singular, ok := errors.AsType[*linsolve.SingularError](err)
	require.True(t, ok, "%v", err)
	assert.Contains(t, s.Blocks[1].Unknowns, int32(singular.Unknown))
}

func TestBlocksGiveTheSameBitsOnAnyCores(t *testing.T) {
	m, s := weakForm{variables: flowVariables(fem.P2), form: viscous + " + dot(dot(grad(u), " + eddy + "), v)*dx" + incompressible, pinned: true}.assemble(t, 7)
	var solutions [2][]float64
	for k := range solutions {
		before := runtime.GOMAXPROCS(1 + 3*k)
		solver := must.Get(linsolve.Analyze(t.Context(), m.RowStart, m.Columns, s)).NewSolver()
		require.NoError(t, solver.Factor(t.Context(), m.Values))
		solutions[k] = tm.Random(m.Rows(), 1)
		must.Get(solver.Solve(t.Context(), solutions[k], solutions[k], 1e-3))
		runtime.GOMAXPROCS(before)
	}
	assert.Equal(t, solutions[0], solutions[1])
}
