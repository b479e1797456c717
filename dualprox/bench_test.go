package dualprox_test

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/risk"
)

// BenchmarkStep solves one prox over 2,000 samples from a cold start.
func BenchmarkStep(b *testing.B) {
	p, a, r := randomProblem(b, rand.New(rand.NewPCG(1, 1)), risk.MeanAVaR{Lambda: 0.75, P: 0.9}, nil, 2000)
	r.Length = 1
	step, image := make([]float64, len(r.X)), make([]float64, len(r.Values))
	for _, c := range []struct {
		name     string
		jacobian dualprox.Jacobian
		ascent   bool
	}{{"working-set", stored{a}, false}, {"matrix-free", a, false}, {"ascent", a, true}} {
		b.Run(c.name, func(b *testing.B) {
			s, err := dualprox.New(p, dualprox.Settings{Ascent: c.ascent})
			require.NoError(b, err)
			for b.Loop() {
				a.applies, a.adjoints = 0, 0
				s.SetJacobian(c.jacobian)
				s.SetTheta(nil)
				_, err := s.Step(b.Context(), step, image, r)
				require.NoError(b, err)
			}
			b.ReportMetric(float64(a.applies+a.adjoints), "products")
		})
	}
}
