package unsteadyburgers_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/proxfem/proxfem/internal/testkit/clitest"
)

func TestGuardingAgainstTheWorstHasItsPrice(t *testing.T) {
	const small = "unsteadyburgers.toml --set n=16 --set steps=8 --set samples=32"
	clitest.Check(t, small)
	averse, neutral := clitest.Solve(t, small), clitest.Solve(t, small+" --set lambda=0")
	assert.Less(t, averse.Objective, averse.InitialObjective/2)
	assert.Greater(t, averse.Objective, neutral.Objective)
}
