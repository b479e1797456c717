package equation_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/pdes/semilinear"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

// Water is pressed through gravel, from rest. The flow is uniform, with a·u + b·u² = z.
func TestForchheimerDragAndAHuberCostFromRest(t *testing.T) {
	const a, b, wanted, price = 1e6, 1.7e7, 0.3, 1e-14
	m := reduced.Model{
		Mesh:    square(3),
		State:   fem.Variables{{Name: "u", Test: "v", Element: fem.P0, Components: 2}, {Name: "p", Test: "q"}},
		Control: fem.Variables{{Name: "z", Element: fem.Real}},
		Data: fem.Data{
			"a": fem.Number(a), "b": fem.Number(b), "price": fem.Number(price), "wanted": fem.Number(wanted), "r": fem.Formula("u[0] - wanted"),
		},
		Residual:  "(dot((a + b*sqrt(dot(u, u)))*u + grad(p), v) + dot(u, grad(q)))*dx",
		Dirichlet: fem.Dirichlet{"left": "p = z", "right": "p = 0"},
		Cost:      "(conditional(abs(r) < 0.01, r^2/2, 0.01*(abs(r) - 0.005)) + price/2*z^2)*dx",
	}
	r := must.Get(reduced.Solve(t.Context(), m))
	assert.Equal(t, trust.Converged, r.Status)
	// The optimum is on the linear branch, where the slope 0.01·u′(z) balances price·z.
	z := r.X[0]
	root := math.Sqrt(a*a + 4*b*z)
	assert.Less(t, (root-a)/(2*b), wanted-0.01)
	assert.InEpsilon(t, 0.01/root, price*z, 1e-7)
}

func TestAlmostNoDiffusion(t *testing.T) {
	parameters := semilinear.Defaults()
	parameters.Kappa = 1e-6
	r := must.Get(reduced.Solve(t.Context(), must.Get(semilinear.Model(parameters))))
	assert.Equal(t, trust.Converged, r.Status)
	assert.Less(t, r.Objective, 1e-5*r.InitialObjective)
}
