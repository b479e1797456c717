package pironneau_test

import (
	"math"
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

// Pironneau showed that the best body has the same shear all over: its square is the multiplier of the area.
func TestTheBestBodyHasUniformShear(t *testing.T) {
	clitest.Check(t, "pironneau.toml --set halvings=0")
	model, _, err := must.Get(problem.Read("pironneau.toml")).Model(t.Context(), nil)
	require.NoError(t, err)
	result := must.Get(reduced.Solve(t.Context(), model))
	require.Equal(t, trust.Converged, result.Status)

	// Solve again without a displacement, on the mesh that the run has moved.
	model.Mesh, model.Control, model.Constraints = result.Shape.Mesh, nil, nil
	data := fem.Data{"u": must.Get(reduced.Forward(t.Context(), model))[0], "shear": fem.Formula("abs(curl(u))")}
	integral := func(form string) float64 { return must.Get(fem.Integrate(t.Context(), model.Mesh, form, data)) }
	assert.InEpsilon(t, result.Objective, integral("inner(grad(u), grad(u))*dx"), 1e-8)
	assert.InDelta(t, 0.785, integral("24 - dx"), 1e-8)
	mean := integral("shear*ds(body)") / integral("ds(body)")
	spread := math.Sqrt(integral("shear^2*ds(body)")/integral("ds(body)")/(mean*mean) - 1)
	assert.Less(t, spread, 0.1, "it is 0.48 on a disc")
	assert.InEpsilon(t, result.Constraints[0].LargestMultiplier, mean*mean, 0.05)
}
