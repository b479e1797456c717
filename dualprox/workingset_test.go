package dualprox_test

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/risk"
)

// θ = 1 is in every mixture's set, and here on a step that has no room for all entries.
func TestWorkingSetStartsFromAnyPointOfAMixture(t *testing.T) {
	const m = 600
	for seed, set := range []risk.Mixture{
		{{Weight: 0.5, P: 0.5}, {Weight: 0.5, P: 0.9}}, {{Weight: 1}}, {{Weight: 0.5, P: 1e-17}, {Weight: 0.5, P: 0.9999}},
	} {
		p, a, r := randomProblem(t, rand.New(rand.NewPCG(uint64(seed), 1)), set, nil, m)
		s, err := dualprox.New(p, dualprox.Settings{})
		require.NoError(t, err)
		ones := make([]float64, m)
		vec.Fill(ones, 1)
		s.SetJacobian(stored{a})
		s.SetTheta(ones)
		for _, r.Length = range []float64{1, 100, 1e-3} {
			_, report := solve(t, s, p, a, r, 2e-6)
			require.False(t, report.Capped, set)
		}
	}
}
