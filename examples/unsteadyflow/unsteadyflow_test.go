package unsteadyflow_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/proxfem/proxfem/internal/testkit/clitest"
)

func TestTheOutflowIsSteadied(t *testing.T) {
	const small = "unsteadyflow.toml --set n=3 --set steps=5"
	clitest.Check(t, small)
	s := clitest.Solve(t, small)
	assert.Less(t, s.Objective, s.InitialObjective/20)
}
