package equation_test

import (
	"fmt"
	"math"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/linsolve"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/mesh/gmsh"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

// The values are those of Schäfer and Turek's benchmark 2D-1, as Nabh computed them.
func TestFlowPastACylinder(t *testing.T) {
	channel, _, err := gmsh.ReadFile("testdata/cylinder.msh")
	require.NoError(t, err)
	nu := fem.Number(1e-3)
	m := reduced.Model{
		Mesh: channel, State: taylorHood(2), Residual: navierStokes, Data: fem.Data{"nu": nu},
		Dirichlet: fem.Dirichlet{"inlet": "u = [1.2*x[1]*(0.41 - x[1])/0.41^2, 0]", "walls": "u = 0", "cylinder": "u = 0"},
	}
	m.State[1].ZeroMean = false
	state, _ := forward(t, m)
	// The residual, tested with a field that is one on the cylinder, is minus the force on it.
	coefficient := func(direction string) float64 {
		v := must.Get(fem.Interpolate(t.Context(), channel, m.State[0], "((x[0] - 0.2)^2 + (x[1] - 0.2)^2 < 0.06^2)*"+direction, nil))
		const speed, diameter = 0.2, 0.1
		data := fem.Data{"u": state[0], "p": state[1], "v": v, "q": fem.Number(0), "nu": nu}
		return -2 / (speed * speed * diameter) * must.Get(fem.Integrate(t.Context(), channel, navierStokes, data))
	}
	drag, lift, drop := coefficient("[1, 0]"), coefficient("[0, 1]"), at(state[1], 0.15, 0.2)-at(state[1], 0.25, 0.2)
	t.Logf("drag %.6g, lift %.6g, pressure difference %.6g", drag, lift, drop)
	assert.InEpsilon(t, 5.57953523384, drag, 0.002)
	assert.InEpsilon(t, 0.0106189, lift, 0.02)
	assert.InEpsilon(t, 0.11752016697, drop, 0.002)
}

// towardsWalls returns the unit square with cells that shrink towards all sides.
func towardsWalls(n int) *mesh.Mesh {
	axis := make([]float64, n+1)
	for i := range axis {
		axis[i] = (1 - math.Cos(math.Pi*float64(i)/float64(n))) / 2
	}
	return must.Get(mesh.Grid(axis, axis))
}

// The extrema on the centre lines are Botella and Peyret's.
func checkCavityAtRe1000(tb testing.TB, m *mesh.Mesh) {
	state, effort := forward(tb, cavity(m, 1e-3))
	var u, v []float64
	for i := range 1001 {
		s := float64(i) / 1000
		u, v = append(u, at(state[0], 0.5, s)), append(v, must.Get(state[0].At(s, 0.5))[1])
	}
	got := []float64{slices.Min(u), slices.Max(v), slices.Min(v)}
	tb.Logf("extrema %.6f after %d Newton steps", got, effort.NewtonIterations)
	assert.InEpsilonSlice(tb, []float64{-0.3885698, 0.3769447, -0.5270771}, got, 0.01)
}

func TestCavityAtRe1000FromRest(t *testing.T) { checkCavityAtRe1000(t, towardsWalls(24)) }

func BenchmarkCavityAtRe1000(b *testing.B) {
	for b.Loop() {
		checkCavityAtRe1000(b, towardsWalls(64))
	}
}

// stokesControl tracks the swirl w, which is zero on the boundary and has no divergence. The
// source and the cost are such that w is the optimal control too.
func stokesControl(n int) reduced.Model {
	return reduced.Model{
		Mesh: must.Get(mesh.Box(1, 1, 1, n, n, n)), State: taylorHood(3), Control: fem.Variables{{Name: "z", Element: fem.P0, Components: 3}},
		Residual:  "(inner(grad(u) - grad(w), grad(v)) - (p - x[0]*x[1]*x[2])*div(v) - q*div(u) - dot(z - w, v))*dx(degree=4)",
		Dirichlet: fem.Dirichlet{"boundary": "u = 0"},
		Cost:      "(dot(u - w, u - w)/2 + alpha*(dot(z, z)/2 - inner(grad(w), grad(u))))*dx(degree=4)",
		Data: fem.Data{
			"alpha": fem.Number(1e-3),
			"w":     fem.Formula("sin(pi*x[2])*[sin(pi*x[0])^2*sin(2*pi*x[1]), -sin(2*pi*x[0])*sin(pi*x[1])^2, 0]"),
		},
	}
}

// solveStokesControl returns the L² error of the control, and the Krylov iterations of a linear solve.
func solveStokesControl(tb testing.TB, n int, method linsolve.Method) (p *reduced.Problem, distance, iterations float64) {
	m := stokesControl(n)
	p = must.Get(reduced.Compile(tb.Context(), m, reduced.Settings{LinearSolver: method}))
	r, err := p.Solve(tb.Context(), reduced.SolveSettings{})
	require.NoError(tb, err)
	require.Equal(tb, trust.Converged, r.Status)
	effort := p.Progress().Effort
	tb.Logf("n = %d: J = %.10g after %d iterations, %+v", n, r.Objective, r.Iterations, effort)
	distance = must.Get(must.Get(p.Fields(r.X))[0].Distance(tb.Context(), m.Data["w"]))
	return p, distance, float64(effort.LinearIterations) / float64(effort.LinearSolves)
}

func TestStokesControlIn3D(t *testing.T) {
	_, coarse, _ := solveStokesControl(t, 3, linsolve.Auto)
	_, fine, _ := solveStokesControl(t, 5, linsolve.Auto)
	assert.Less(t, fine, coarse*3/5)
	_, iterated, iterations := solveStokesControl(t, 3, linsolve.GMRES)
	assert.InEpsilon(t, coarse, iterated, 1e-7)
	assert.Positive(t, iterations)
}

// The control's error halves with the cells, while the Krylov iterations and the memory for each unknown stay.
func BenchmarkStokesControlIn3D(b *testing.B) {
	var firstDistance, firstIterations, firstBytes float64
	for _, n := range []int{8, 16, 32} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			for b.Loop() {
				p, distance, iterations := solveStokesControl(b, n, linsolve.Auto)
				var stats runtime.MemStats
				runtime.GC()
				runtime.ReadMemStats(&stats)
				unknowns, _ := p.Size()
				bytes := float64(stats.HeapAlloc) / float64(unknowns)
				b.ReportMetric(iterations, "iterations/solve")
				b.ReportMetric(bytes, "bytes/unknown")
				b.ReportMetric(distance, "error")
				if firstDistance == 0 {
					firstDistance, firstIterations, firstBytes = distance*float64(n), iterations, bytes
				}
				assert.Less(b, distance*float64(n), 1.05*firstDistance)
				assert.Positive(b, iterations)
				assert.Less(b, iterations, 1.3*firstIterations)
				assert.Less(b, bytes, 1.5*firstBytes)
			}
		})
	}
}
