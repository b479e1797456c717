package diffuser_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/proxfem/proxfem/internal/testkit/clitest"
)

// solve checks the objective against a stationary point that was computed from FEniCS matrices.
func solve(tb testing.TB, n int, initial, stationary float64) {
	got := clitest.Solve(tb, fmt.Sprint("diffuser.toml --set n=", n))
	assert.InEpsilon(tb, initial, got.InitialObjective, 1e-9)
	assert.InEpsilon(tb, stationary, got.Objective, 1e-3)
}

func TestTheDiffuserIsTheReference(t *testing.T) {
	clitest.Check(t, "diffuser.toml --set n=3")
	solve(t, 24, 674.1074506, 32.54417515)
}

func BenchmarkDiffuser48(b *testing.B) {
	for b.Loop() {
		solve(b, 48, 673.7657664, 31.07070141)
	}
}
