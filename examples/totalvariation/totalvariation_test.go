package totalvariation_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/problem"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

func TestTheInclusionIsFoundWithFlatLevels(t *testing.T) {
	file := must.Get(must.Get(problem.Read("totalvariation.toml")).With(map[string]float64{"n": 16}))
	model, _, err := file.Model(t.Context(), nil)
	require.NoError(t, err)
	result := must.Get(reduced.Solve(t.Context(), model))
	require.Equal(t, trust.Converged, result.Status)
	for _, c := range []struct{ x, y, q float64 }{{0.6, 0.55, 1}, {0.5, 0.5, 1}, {0.7, 0.6, 1}, {0.25, 0.5, 0}, {0.6, 0.2, 0}, {0.1, 0.9, 0}} {
		assert.InDelta(t, c.q, must.Get(result.Control[0].At(c.x, c.y))[0], 0.1, c)
	}
}
