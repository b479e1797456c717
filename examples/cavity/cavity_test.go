package cavity_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/proxfem/proxfem/internal/testkit/clitest"
)

// solve checks the objective against values that were computed from FEniCS matrices.
func solve(tb testing.TB, n int) clitest.Solution {
	want := map[int][2]float64{16: {1.708159156e-3, 8.845717838e-5}, 32: {1.707930356e-3, 8.544060073e-5}}[n]
	got := clitest.Solve(tb, fmt.Sprint("cavity.toml --set n=", n))
	assert.InEpsilonSlice(tb, want[:], []float64{got.InitialObjective, got.Objective}, 1e-8)
	return got
}

func TestTheOptimumIsTheReferenceOnBothMeshes(t *testing.T) {
	clitest.Check(t, "cavity.toml --set n=3")
	assert.InDelta(t, solve(t, 16).Iterations, solve(t, 32).Iterations, 1)
}

// The objective converges with the square of the cell size, as the control is piecewise constant.
func BenchmarkCavity64(b *testing.B) {
	for b.Loop() {
		got := clitest.Solve(b, "cavity.toml --set n=64")
		const coarse, fine = 8.845717838e-5, 8.544060073e-5
		assert.InDelta(b, 2, math.Log2((coarse-fine)/(fine-got.Objective)), 0.5)
	}
}
