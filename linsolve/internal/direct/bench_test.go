package direct

import (
	"testing"

	"github.com/stretchr/testify/require"
)

var benchmarks = []struct {
	name  string
	build func() matrix
}{
	{"Cholesky/2D/300", grid{20, 15, 1}.poisson},
	{"Cholesky/2D/4k", grid{65, 65, 1}.poisson},
	{"Cholesky/2D/20k", grid{141, 141, 1}.poisson},
	{"Cholesky/2D/1230k", grid{1921, 641, 1}.poisson},
	{"Cholesky/3D/69k", grid{41, 41, 41}.poisson},
	{"LU/2D/4k", func() matrix { return grid{65, 65, 1}.convection(0.1) }},
	{"LU/2D/250k", func() matrix { return grid{500, 500, 1}.convection(0.1) }},
	{"LU/3D/30k", func() matrix { return grid{31, 31, 31}.convection(0.1) }},
	{"LU/saddle/90k", func() matrix { return grid{150, 150, 1}.saddle(1, true) }},
}

func eachMatrix(b *testing.B, measure func(b *testing.B, a matrix)) {
	for _, c := range benchmarks {
		b.Run(c.name, func(b *testing.B) {
			b.ReportAllocs()
			measure(b, c.build())
		})
	}
}

func BenchmarkAnalyze(b *testing.B) {
	eachMatrix(b, func(b *testing.B, a matrix) {
		var s *Symbolic
		for b.Loop() {
			s = analyze(b, a)
		}
		b.ReportMetric(float64(s.Bytes()), "factor-B")
	})
}

func BenchmarkRefactorize(b *testing.B) {
	eachMatrix(b, func(b *testing.B, a matrix) {
		f := factorize(b, a)
		for b.Loop() {
			require.NoError(b, f.Factorize(b.Context(), a.values))
		}
	})
}

func BenchmarkSolve(b *testing.B) {
	eachMatrix(b, func(b *testing.B, a matrix) {
		f, right, x := factorize(b, a), randomVector(a.size()), make([]float64, a.size())
		b.SetBytes(f.symbolic.Bytes())
		for b.Loop() {
			f.Solve(x, right, false)
		}
	})
}

// BenchmarkFromScratch analyzes, factors and solves once.
func BenchmarkFromScratch(b *testing.B) {
	eachMatrix(b, func(b *testing.B, a matrix) {
		right, x := randomVector(a.size()), make([]float64, a.size())
		for b.Loop() {
			factorize(b, a).Solve(x, right, false)
		}
	})
}
