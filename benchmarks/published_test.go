package benchmarks_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/pdes/burgers"
	"github.com/proxfem/proxfem/pdes/semilinear"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

func TestSubproblemSolversAgreeAndInexactSolvesSave(t *testing.T) {
	p := burgers.Defaults()
	p.Samples = 1000
	flow := must.Get(reduced.Compile(t.Context(), must.Get(burgers.Model(p)), reduced.Settings{}))
	heat := must.Get(reduced.Compile(t.Context(), must.Get(semilinear.Model(semilinear.Defaults())), reduced.Settings{}))
	newtonIterations := func(s trust.Settings) int64 {
		require.NoError(t, semilinearReferences[0].verifyOptimum(must.Get(heat.Solve(t.Context(), reduced.SolveSettings{Optimizer: s}))))
		result := must.Get(flow.Solve(t.Context(), reduced.SolveSettings{Optimizer: s, SingleStage: true}))
		require.Equal(t, trust.Converged, result.Status)
		require.NoError(t, reference{optimal: 0.013565978950}.verifyOptimum(result))
		return result.Effort.NewtonIterations
	}
	newtonIterations(trust.Settings{Subproblem: trust.SPG})
	newtonIterations(trust.Settings{Subproblem: trust.Dogleg})
	assert.Less(t, 100*newtonIterations(trust.Settings{Inexact: true}), 87*newtonIterations(trust.Settings{}))
}

// The value is that of the first release. Changes to the default method must leave the paper's alone.
func TestThePapersFirstStepStaysAsItIs(t *testing.T) {
	p := burgers.Defaults()
	p.Samples, p.Intervals = 200, 65
	s := trust.PaperSettings()
	s.MaxIterations = 1
	flow := must.Get(reduced.Compile(t.Context(), must.Get(burgers.Model(p)), reduced.Settings{}))
	assert.InEpsilon(t, 0.01557569813525, must.Get(flow.Solve(t.Context(), reduced.SolveSettings{Optimizer: s})).Objective, 1e-8)
}
