package linsolve

import (
	"testing"

	"github.com/stretchr/testify/require"

	tm "github.com/proxfem/proxfem/internal/testkit/testmatrix"
)

var benchmarks = []struct {
	name   string
	method Method
	tm.Problem
}{
	{"Poisson2D/4k/direct", Direct, tm.Problem{Cells: []int{64, 64}}},
	{"Poisson2D/1231k/direct", Direct, tm.Problem{Cells: []int{1920, 640}}},
	{"Poisson2D/1231k/cg", CG, tm.Problem{Cells: []int{1920, 640}}},
	{"Poisson3D/1030k/cg", CG, tm.Problem{Cells: []int{100, 100, 100}}},
	{"Unstructured2D/251k/cg", CG, tm.Problem{Cells: []int{500, 500}, Jitter: 0.2, Shuffle: true}},
	{"Elasticity3D/47k/cg", CG, tm.Problem{Cells: []int{24, 24, 24}, Elastic: true}},
	{"Convection3D/69k/gmres", GMRES, tm.Problem{Cells: []int{40, 40, 40}, Walled: true, Velocity: tm.Wind(50)}},
}

func eachSolver(b *testing.B, measure func(b *testing.B, s *Solver, m *tm.Matrix)) {
	for _, c := range benchmarks {
		b.Run(c.name, func(b *testing.B) {
			m := c.Assemble()
			b.ReportAllocs()
			measure(b, factored(b, analyze(b, m, c.method), m), m)
		})
	}
}

// BenchmarkFactor measures a factorization or a multigrid set-up, given the plan.
func BenchmarkFactor(b *testing.B) {
	eachSolver(b, func(b *testing.B, s *Solver, m *tm.Matrix) {
		for b.Loop() {
			require.NoError(b, s.Factor(b.Context(), m.Values))
		}
	})
}

func BenchmarkSolve(b *testing.B) {
	eachSolver(b, func(b *testing.B, s *Solver, m *tm.Matrix) {
		right, x := tm.Random(m.Rows(), 1), make([]float64, m.Rows())
		var iterations int
		for b.Loop() {
			var err error
			iterations, err = s.Solve(b.Context(), x, right, 1e-10)
			require.NoError(b, err)
		}
		b.ReportMetric(float64(iterations), "iterations")
	})
}
