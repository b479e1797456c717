package reduced_test

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/cluster"
	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/internal/system/comm"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/trust"
)

// The budget holds the gradients of a third of the samples, so they fit on 3 ranks and not on fewer.
func TestMemoryDoesNotLetRanksChooseTheAlgorithm(t *testing.T) {
	m := randomHeat(graded(1, 6), 96)
	m.Quantities = append(m.Quantities, reduced.Quantity{Form: "u^2*dx", Risk: risk.AVaR{P: 0.5}})
	want := solve(t, compile(t, m, reduced.Settings{}), reduced.SolveSettings{})
	for ranks := 1; ranks <= 3; ranks++ {
		results, failures, notices := make([]*reduced.Result, ranks), make([]error, ranks), make([]int, ranks)
		var running sync.WaitGroup
		for rank, group := range comm.Local(ranks) {
			running.Go(func() {
				defer group.Close()
				p := must.Get(reduced.Compile(t.Context(), m, reduced.Settings{Cluster: (*cluster.Group)(group), MemoryBudget: 2 * 32 * 2 * 7 * 8}))
				notices[rank] = len(p.Notices)
				results[rank], failures[rank] = p.Solve(t.Context(), reduced.SolveSettings{})
			})
		}
		running.Wait()
		require.NoError(t, errors.Join(failures...))
		assert.Equal(t, want.Result, results[ranks-1].Result)
		assert.Equal(t, ranks < 3, notices[ranks-1] > 0)
	}
}

// solvesOfDerivatives counts those of a gradient, a product each way with F′, and one with the Hessian.
func solvesOfDerivatives(t *testing.T, p *reduced.Problem) (counts [4]int64) {
	ctx := t.Context()
	o, x := p.Optimization(), wavy(p)
	y, dst := make([]float64, o.Y.Dim()), make([]float64, len(x))
	must.Get(o.Functions.Value(ctx, y, x, 0))
	var jacobian dualprox.Jacobian
	for k, work := range []func() error{
		func() (err error) { jacobian, err = o.Functions.Linearize(ctx, dst, x, 0); return err },
		func() error { return jacobian.Apply(ctx, y, x) },
		func() error { return jacobian.Adjoint(ctx, dst, y) },
		func() error { return must.Get(o.Functions.(trust.SecondOrder).Hessian(ctx, x, y, 0))(ctx, dst, x) },
	} {
		before := p.Progress().Effort.LinearSolves
		require.NoError(t, work())
		counts[k] = p.Progress().Effort.LinearSolves - before
	}
	return counts
}

func TestQuantitiesWithoutStateCostNoSolves(t *testing.T) {
	stateless := []reduced.Quantity{{Form: "grad(z)", Pointwise: true, Risk: risk.L1{Weight: 1}}, {Form: "z^4*dx", Risk: risk.Hinge{Weight: 1}}}
	for name, m := range map[string]reduced.Model{"lanes": randomHeat(graded(1, 4), 9), "one": randomHeat(graded(2, 2), 1), "in time": burgersInTime(2)} {
		without := solvesOfDerivatives(t, compile(t, m, reduced.Settings{}))
		require.Positive(t, without[0]*without[3])
		m.Quantities = append(m.Quantities, stateless...)
		assert.Equal(t, without, solvesOfDerivatives(t, compile(t, m, reduced.Settings{})), name)
		m.Cost, m.Quantities = "z^2*dx", stateless
		assert.Zero(t, solvesOfDerivatives(t, compile(t, m, reduced.Settings{})), name)
	}
}

func TestSamplesWithoutWeightCostNoAdjoints(t *testing.T) {
	for _, m := range []reduced.Model{randomHeat(graded(1, 4), 100), randomHeat(graded(2, 2), 7)} {
		m.Cost, m.Quantities[0].Risk = "0.01/2*z^2*dx", risk.AVaR{P: 0.8}
		screened, files := everyCheckpoint(t, m, trust.Settings{})
		p := compile(t, m, reduced.Settings{})
		// Any other method is given all rows.
		all := solve(t, p, reduced.SolveSettings{Method: func(ctx context.Context, p trust.Problem, x []float64, s trust.Settings) (*trust.Result, error) {
			return trust.Minimize(ctx, p, x, s)
		}})
		assert.InEpsilon(t, all.Objective, screened.Objective, 1e-12)
		assert.Equal(t, screened.Result, solve(t, compile(t, m, reduced.Settings{MemoryBudget: 1}), reduced.SolveSettings{}).Result)

		for _, file := range files {
			s := reduced.SolveSettings{Checkpoint: planted(t, file), Resume: true}
			results, failures := onRanks(t.Context(), 2, m, func(p *reduced.Problem) (*reduced.Result, error) { return p.Solve(t.Context(), s) })
			require.NoError(t, errors.Join(failures...))
			assertIdentical(t, screened, results[1])
		}
		// Without Hessian products, all solves but Newton's are adjoints.
		r := solve(t, p, reduced.SolveSettings{Optimizer: trust.Settings{Secant: true}})
		assert.InEpsilon(t, all.Objective, r.Objective, 1e-9)
		assert.Less(t, r.Effort.LinearSolves-r.Effort.NewtonIterations, int64(r.Counts.Gradients*m.Samples.Len()*2/3))

		// After the run, every sample has its row again.
		o, ones := p.Optimization(), slices.Repeat([]float64{1}, len(r.X))
		image := make([]float64, o.Y.Dim())
		require.NoError(t, must.Get(o.Functions.Linearize(t.Context(), make([]float64, len(r.X)), r.X, 0)).Apply(t.Context(), image, ones))
		assert.NotContains(t, image, 0.0)
	}
}
