package equation_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/linsolve"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/trust"
)

// An iterative solver assembles each Hessian product, and a direct one keeps a matrix.
func TestAssembledHessianProductsGiveTheSameSteps(t *testing.T) {
	m := scalar(square(5), "((1 + u^2)*dot(grad(u), grad(v)) + a*sqrt(u*u)*u*v - z*v)*dx")
	m.Control, m.Samples, m.Cost = fem.Variables{{Name: "z"}}, spaced(3, 1, 5), "1e-4*z^2*dx"
	m.Quantities = []reduced.Quantity{{Name: "misfit", Form: "(u - 1)^4*dx", Risk: risk.Expectation{}}}
	var runs [2]*reduced.Result
	for k, method := range []linsolve.Method{linsolve.Direct, linsolve.GMRES} {
		p := must.Get(reduced.Compile(t.Context(), m, reduced.Settings{LinearSolver: method}))
		runs[k] = must.Get(p.Solve(t.Context(), reduced.SolveSettings{Optimizer: trust.Settings{ExactHessian: true}}))
		require.Equal(t, trust.Converged, runs[k].Status)
	}
	require.Len(t, runs[1].History, len(runs[0].History))
	for k, want := range runs[0].History {
		assert.InDelta(t, want.Objective, runs[1].History[k].Objective, 1e-6*math.Abs(want.Objective))
	}
}
