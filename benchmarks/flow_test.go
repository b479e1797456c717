package benchmarks

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/linsolve"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

// cubeFlow is a control problem in a closed cube, whose optimal velocity and control are both
// a given eddy w, in units of the speed. The adjoint is αw.
type cubeFlow struct{ side, speed, viscosity, reynolds float64 }

const flowAlpha = 0.01

// flowOptimum is the least J of Stokes flow: α²‖Δw‖²/2 + α‖w‖²/2.
var flowOptimum = flowAlpha*flowAlpha*131*math.Pow(math.Pi, 4)/32 + flowAlpha*3/32

func (c cubeFlow) model(n int) reduced.Model {
	residual := "(nu*inner(grad(u), grad(v)) - nu*U/L^2*dot(z + load, v) - p*div(v) - q*div(u))*dx"
	if c.reynolds != 0 {
		residual += " + Re*nu/(U*L)*dot(dot(grad(u), u), v)*dx"
	}
	return reduced.Model{
		Mesh:      must.Get(mesh.Box(c.side, c.side, c.side, n, n, n)),
		State:     fem.Variables{{Name: "u", Test: "v", Element: fem.P2, Components: 3}, {Name: "p", Test: "q", ZeroMean: true}},
		Control:   fem.Variables{{Name: "z", Element: fem.P0, Components: 3}},
		Residual:  residual,
		Dirichlet: fem.Dirichlet{"boundary": "u = 0"},
		Cost:      "(dot(u/U - target, u/U - target) + alpha*dot(z, z))/(2*L^3)*dx",
		Data: fem.Data{
			"L": fem.Number(c.side), "U": fem.Number(c.speed), "nu": fem.Number(c.viscosity), "Re": fem.Number(c.reynolds),
			"alpha": fem.Number(flowAlpha), "y": fem.Formula("pi*x/L"),
			"w":      fem.Formula("[sin(y[0])^2*sin(2*y[1]), -sin(2*y[0])*sin(y[1])^2, 0]*sin(y[2])"),
			"drag":   fem.Formula("[(5 - 9*cos(2*y[0]))*sin(2*y[1]), -(5 - 9*cos(2*y[1]))*sin(2*y[0]), 0]*sin(y[2])*pi^2/2"),
			"load":   fem.Formula("drag - w + [x[1], x[0], 0]/L"),
			"target": fem.Formula("w + alpha*drag"),
		},
	}
}

func (c cubeFlow) solve(tb testing.TB, n int, method linsolve.Method) *reduced.Result {
	p := must.Get(reduced.Compile(tb.Context(), c.model(n), reduced.Settings{LinearSolver: method}))
	r, err := p.Solve(tb.Context(), reduced.SolveSettings{SingleStage: true})
	require.NoError(tb, err)
	require.Equal(tb, trust.Converged, r.Status)
	return r
}

func iterationsPerSolve(r *reduced.Result) float64 {
	return float64(r.Effort.LinearIterations) / float64(r.Effort.LinearSolves)
}

func TestFlowControlByBlocksAgreesWithFactorsInAnyUnits(t *testing.T) {
	for _, reynolds := range []float64{0, 20} {
		want := cubeFlow{1, 1, 1, reynolds}.solve(t, 3, linsolve.Direct)
		r := cubeFlow{1000, 0.02, 1e-6, reynolds}.solve(t, 3, linsolve.GMRES)
		assert.InEpsilon(t, want.Objective, r.Objective, 1e-8)
		assert.Greater(t, iterationsPerSolve(r), 1.0)
		assert.Less(t, iterationsPerSolve(r), 35.0)
	}
}

// BenchmarkStokesControl fails if J is off by more than the discretization explains, or if the
// iterations of a solve or the memory of a cell grow by 30% over those of the first mesh that it ran.
func BenchmarkStokesControl(b *testing.B) {
	var firstIterations, firstBytes float64
	for _, n := range []int{8, 16, 32} {
		b.Run(fmt.Sprintf("n=%d", n), func(b *testing.B) {
			for b.Loop() {
				stop := measurePeakMemory()
				r := cubeFlow{1, 1, 1, 0}.solve(b, n, linsolve.Auto)
				iterations, bytes := iterationsPerSolve(r), float64(stop())/float64(6*n*n*n)
				if firstIterations == 0 {
					firstIterations, firstBytes = iterations, bytes
				}
				b.ReportMetric(iterations, "iter/solve")
				b.ReportMetric(float64(r.Effort.LinearSolves), "solves/op")
				b.ReportMetric(bytes, "B/cell")
				b.ReportMetric(r.Objective/flowOptimum-1, "error")
				assert.InEpsilon(b, flowOptimum, r.Objective, 1/float64(n*n))
				assert.Less(b, iterations, 1.3*firstIterations)
				assert.Less(b, bytes, 1.3*firstBytes)
			}
		})
	}
}
