package main

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/proxfem/proxfem/benchmarks"
	"github.com/proxfem/proxfem/internal/testkit/clitest"
)

func TestConvergesWithTheMesh(t *testing.T) {
	clitest.Check(t, "", convection)
	levels := clitest.JSON[benchmarks.Study](t, "refine --mesh channel.msh", convection).Levels
	assert.Less(t, levels[2].Objective, levels[2].InitialObjective/2)
	assert.InDelta(t, levels[0].Iterations, levels[2].Iterations, 1)
	assert.InDelta(t, 2, *levels[2].Errors[2].Rate, 0.3, "the state")
}

func TestLinearSolversAgree(t *testing.T) {
	direct, gmres := clitest.Solve(t, "--linear-solver direct", convection), clitest.Solve(t, "--linear-solver gmres", convection)
	assert.Zero(t, direct.LinearIterations)
	assert.Positive(t, gmres.LinearIterations)
	assert.InEpsilon(t, direct.Objective, gmres.Objective, 1e-9)
}
