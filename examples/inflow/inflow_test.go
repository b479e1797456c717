package inflow_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/proxfem/proxfem/internal/testkit/clitest"
)

func TestAversionLowersTheWorstBackflow(t *testing.T) {
	const small = "inflow.toml --set n=4 --set samples=8 --validate-samples 40 "
	clitest.Check(t, "inflow.toml --set n=4 --set samples=2")
	averse, neutral := clitest.Solve(t, small+"--set lambda=1"), clitest.Solve(t, small+"--set lambda=0")
	assert.Less(t, averse.Objective, averse.InitialObjective/2)
	assert.Less(t, averse.Validation.Outcomes[0].Quantiles[4].Value, neutral.Validation.Outcomes[0].Quantiles[4].Value)
}
