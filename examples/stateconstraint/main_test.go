package main

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/proxfem/proxfem/internal/testkit/clitest"
)

func TestThePenaltyIsExactOnceItIsLargeEnough(t *testing.T) {
	enough := clitest.Solve(t, "--set n=12", stateConstraint)
	assert.Less(t, enough.Constraints[0].Violation, 1e-8)
	assert.False(t, enough.Constraints[0].PenaltyTooSmall)
	assert.InEpsilon(t, enough.Objective, clitest.Solve(t, "--set n=12 --set penalty=1000", stateConstraint).Objective, 1e-7)

	status, _, stderr := clitest.Run(t, "solve --set n=12 --set penalty=0.1", stateConstraint)
	assert.Zero(t, status)
	assert.Contains(t, stderr, "the penalty on ceiling is too small")
}
