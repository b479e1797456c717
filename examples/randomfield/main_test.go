package main

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/proxfem/proxfem/internal/testkit/clitest"
)

func TestAversionPaysInTheTailOfFreshSamples(t *testing.T) {
	const small = "--set n=8 --set samples=256 "
	clitest.Check(t, "--set n=4 --set samples=10", randomField)
	averse := clitest.Solve(t, small+"--validate-samples 2000", randomField).Validation.Outcomes[0]
	neutral := clitest.Solve(t, small+"--validate-samples 2000 --set lambda=0", randomField).Validation.Outcomes[0]
	assert.Less(t, averse.Quantiles[4].Value, neutral.Quantiles[4].Value)
	assert.Greater(t, averse.Mean.Value, neutral.Mean.Value)
}
