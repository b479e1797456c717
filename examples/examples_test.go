package examples_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/proxfem/proxfem/benchmarks"
	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/clitest"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/reduced"
)

func TestCoefficientRecoversTheBump(t *testing.T) {
	const file = "coefficient/coefficient.toml "
	clitest.Check(t, file+"--set n=8")
	levels := clitest.JSON[benchmarks.Study](t, "refine "+file+"--set n=20 --levels 2").Levels
	normOfTruth := math.Sqrt(math.Pi / 40)
	assert.Less(t, *levels[1].Errors[1].Value, 0.1*normOfTruth)
	assert.InDelta(t, levels[0].Iterations, levels[1].Iterations, 2)
}

func TestConvectionConvergesWithTheMesh(t *testing.T) {
	const file = "convection/convection.toml "
	clitest.Check(t, file)
	levels := clitest.JSON[benchmarks.Study](t, "refine "+file+"--mesh convection/channel.msh").Levels
	assert.Less(t, levels[2].Objective, levels[2].InitialObjective/2)
	assert.InDelta(t, levels[0].Iterations, levels[2].Iterations, 1)
	assert.InDelta(t, 2, *levels[2].Errors[2].Rate, 0.3, "the state")

	direct, gmres := clitest.Solve(t, file+"--linear-solver direct"), clitest.Solve(t, file+"--linear-solver gmres")
	assert.Zero(t, direct.LinearIterations)
	assert.Positive(t, gmres.LinearIterations)
	assert.InEpsilon(t, direct.Objective, gmres.Objective, 1e-9)
}

func TestFewActuatorsNearTheTipHoldTheBeam(t *testing.T) {
	clitest.Check(t, "elasticity/elasticity.toml --set n=2")
	result := solve(t, load(t, "elasticity", nil))
	assert.Less(t, result.Objective, result.InitialObjective/5)
	nodes := must.Get(result.Control[0].Nodes())
	for i, z := range result.X {
		if nodes[3*i] < 2 {
			assert.Zero(t, z)
		}
	}
}

// Under a pull of 1 along x, a bar stretches by 1/E and narrows by ν/E, which P1 holds exactly.
func TestUniaxialTension(t *testing.T) {
	const mu, lame = 200.0, 300.0
	m := load(t, "elasticity", nil)
	m.Residual = "inner(sigma, grad(v))*dx - v[0]*ds(right)"
	m.Dirichlet = fem.Dirichlet{"left": "u[0] = 0", "bottom": "u[1] = 0", "front": "u[2] = 0"}
	corner := must.Get(must.Get(reduced.Forward(t.Context(), m))[0].At(4, 1, 1))
	young, poisson := mu*(3*lame+2*mu)/(lame+mu), lame/(2*(lame+mu))
	assert.InEpsilonSlice(t, []float64{4 / young, -poisson / young, -poisson / young}, corner, 1e-9)
}

func TestAversionPaysInTheTailOfFreshSamples(t *testing.T) {
	const file = "randomfield/randomfield.toml "
	const small = file + "--set n=8 --set samples=256 --validate-samples 2000 "
	clitest.Check(t, file+"--set n=4 --set samples=10")
	averse := clitest.Solve(t, small).Validation.Outcomes[0]
	neutral := clitest.Solve(t, small+"--set lambda=0").Validation.Outcomes[0]
	assert.Less(t, averse.Quantiles[4].Value, neutral.Quantiles[4].Value)
	assert.Greater(t, averse.Mean.Value, neutral.Mean.Value)
}

func TestTheCeilingHoldsAsUnderAnyLargePenalty(t *testing.T) {
	m := load(t, "stateconstraint", values{"n": 12})
	hard := solve(t, m)
	assert.Less(t, hard.Constraints[0].Violation, 1e-8)
	for _, penalty := range []float64{100, 1000, 0.1} {
		m.Constraints[0].Penalty = penalty
		result := solve(t, m)
		if assert.Equal(t, penalty < 1, result.Constraints[0].PenaltyTooSmall); penalty > 1 {
			assert.InEpsilon(t, hard.Objective, result.Objective, 1e-7)
		}
	}
}

func TestTheRodSticksAndSlips(t *testing.T) {
	for _, c := range []struct{ load, end, force float64 }{{1, 0, 0.5}, {-1.9, 0, -0.95}, {3, 0.5, 1}, {-5, -1.5, -1}} {
		result := solve(t, load(t, "tresca", values{"n": 50, "f": c.load}))
		assert.InDelta(t, c.end, must.Get(result.Control[0].At(1))[0], 1e-7)
		assert.InDelta(t, c.force, result.Theta[0], 1e-7)
	}
}
