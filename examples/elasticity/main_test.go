package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/clitest"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

func TestFewActuatorsNearTheTipHoldTheBeam(t *testing.T) {
	clitest.Check(t, "--set n=2", elasticity)
	m, err := model(elasticity.Defaults)
	require.NoError(t, err)
	result, err := reduced.Solve(t.Context(), m)
	require.NoError(t, err)
	require.Equal(t, trust.Converged, result.Status)
	assert.Less(t, result.Objective, result.InitialObjective/5)
	nodes, err := result.Control[0].Nodes()
	require.NoError(t, err)
	for i, z := range result.X {
		if nodes[3*i] < 2 {
			assert.Zero(t, z)
		}
	}
}

// Under a pull of 1 along x, a bar stretches by 1/E and narrows by ν/E, which P1 holds exactly.
func TestUniaxialTension(t *testing.T) {
	p := elasticity.Defaults
	m, err := model(p)
	require.NoError(t, err)
	m.Residual = "inner(sigma, grad(v))*dx - v[0]*ds(right)"
	m.Dirichlet = fem.Dirichlet{"left": "u[0] = 0", "bottom": "u[1] = 0", "front": "u[2] = 0"}
	state, err := reduced.Forward(t.Context(), m)
	require.NoError(t, err)
	corner, err := state[0].At(4, 1, 1)
	require.NoError(t, err)
	young, poisson := p.Mu*(3*p.Lame+2*p.Mu)/(p.Lame+p.Mu), p.Lame/(2*(p.Lame+p.Mu))
	assert.InEpsilonSlice(t, []float64{4 / young, -poisson / young, -poisson / young}, corner, 1e-9)
}
