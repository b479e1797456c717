package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

func TestSticksAndSlips(t *testing.T) {
	for _, c := range []struct{ load, end, force float64 }{{1, 0, 0.5}, {-1.9, 0, -0.95}, {3, 0.5, 1}, {-5, -1.5, -1}} {
		m, err := model(parameters{N: 50, F: c.load, G: 1})
		require.NoError(t, err)
		result, err := reduced.Solve(t.Context(), m)
		require.NoError(t, err)
		require.Equal(t, trust.Converged, result.Status)
		end, err := result.Control[0].At(1)
		require.NoError(t, err)
		assert.InDelta(t, c.end, end[0], 1e-7)
		assert.InDelta(t, c.force, result.Theta[0], 1e-7)
	}
}
