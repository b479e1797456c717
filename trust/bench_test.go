package trust

import "testing"

func BenchmarkMinimize(b *testing.B) {
	p := plant(b, 1, 200, 20, 1, 1).Problem
	for _, solver := range []Subproblem{CG, SPG, Dogleg} {
		b.Run(solver.String(), func(b *testing.B) {
			b.ReportAllocs()
			var counts Counts
			for b.Loop() {
				counts = minimize(b, p, nil, Settings{Subproblem: solver}).Counts
			}
			b.ReportMetric(float64(counts.Hessians), "nhess")
			b.ReportMetric(float64(counts.Prox), "nprox")
		})
	}
}
