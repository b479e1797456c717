package pollutant_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/problem"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

func TestTheCloudIsFound(t *testing.T) {
	file := must.Get(must.Get(problem.Read("pollutant.toml")).With(map[string]float64{"n": 16, "steps": 20}))
	m, _, err := file.Model(t.Context(), nil)
	require.NoError(t, err)
	exact, _, err := file.Exact()
	require.NoError(t, err)
	r := must.Get(reduced.Solve(t.Context(), m))
	require.Equal(t, trust.Converged, r.Status)
	cloud := r.Control[0]
	assert.Less(t, must.Get(cloud.Distance(t.Context(), exact["cloud"])), 0.2*must.Get(cloud.Distance(t.Context(), fem.Number(0))))
}
