package bracket_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/clitest"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/problem"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

func TestTheBracketStiffensWhereTheWorstLoadsPull(t *testing.T) {
	clitest.Check(t, "bracket.toml --set samples=2")
	file := must.Get(must.Get(problem.Read("bracket.toml")).With(map[string]float64{"samples": 4, "p": 0.5}))
	model, _, err := file.Model(t.Context(), nil)
	require.NoError(t, err)
	result := must.Get(reduced.Solve(t.Context(), model))
	require.Equal(t, trust.Converged, result.Status)
	assert.Less(t, result.Quantities[0].Value, 0.7*result.Quantities[0].InitialValue)

	integral := func(form string) float64 { return must.Get(fem.Integrate(t.Context(), result.Shape.Mesh, form, nil)) }
	assert.InDelta(t, 0.75, integral("dx"), 1e-8)
	assert.InDelta(t, 0, integral("abs(x[0])*ds(wall)"), 1e-14)
	// The worst loads pull down along the upper leg.
	assert.Greater(t, integral("(x[1] > 0)*ds(wall)"), 1.2*integral("(x[1] < 0)*ds(wall)"))
}
