package main

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/proxfem/proxfem/benchmarks"
	"github.com/proxfem/proxfem/benchmarks/bench"
	"github.com/proxfem/proxfem/internal/testkit/clitest"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/reduced"
)

func TestExtrapolatesToTheClosedForm(t *testing.T) {
	const alpha = 1e-2
	clitest.Check(t, "--set n=8", poisson)
	study := clitest.JSON[benchmarks.Study](t, "refine --set n=16", poisson)
	assert.InEpsilon(t, alpha/8/(1+4*alpha*math.Pow(math.Pi, 4)), *study.Extrapolated, 1e-5)
}

func BenchmarkPoisson(b *testing.B) {
	bench.Levels(b, func(*mesh.Mesh) (reduced.Model, error) { return model(poisson.Defaults) }, 4, bench.Settings{})
}

func TestTheFileIsTheSameModelAndKnowsItsSolution(t *testing.T) {
	assert.Equal(t, clitest.Solve(t, "", poisson).Objective, clitest.Solve(t, "poisson.toml").Objective)
	errors := clitest.JSON[benchmarks.Study](t, "refine poisson.toml --set n=16 --levels 2").Levels[1].Errors
	for k, rate := range []float64{2, 1, 2} {
		assert.True(t, errors[k].Exact, errors[k].Name)
		assert.InDelta(t, rate, *errors[k].Rate, 0.1, errors[k].Name)
	}
}
