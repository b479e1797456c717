package reduced_test

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/cluster"
	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/system/comm"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

func assertIdentical(t *testing.T, want, got *reduced.Result) {
	t.Helper()
	require.NotNil(t, got)
	assert.Equal(t, want.Result, got.Result)
	assert.Equal(t, want.Effort, got.Effort)
	assert.Equal(t, want.Quantities, got.Quantities)
	assert.Equal(t, want.InitialCosts, got.InitialCosts)
}

// onRanks compiles the model on each rank of a group and runs work there.
func onRanks(ctx context.Context, ranks int, m reduced.Model, work func(*reduced.Problem) (*reduced.Result, error)) ([]*reduced.Result, []error) {
	results, failures := make([]*reduced.Result, ranks), make([]error, ranks)
	var running sync.WaitGroup
	for rank, group := range comm.Local(ranks) {
		running.Go(func() {
			defer group.Close()
			var p *reduced.Problem
			if p, failures[rank] = reduced.Compile(ctx, m, reduced.Settings{Cluster: (*cluster.Group)(group)}); failures[rank] == nil {
				results[rank], failures[rank] = work(p)
			}
		})
	}
	running.Wait()
	return results, failures
}

func sampledModels() map[string]reduced.Model {
	constrained := randomHeat(graded(1, 4), 2)
	constrained.Constraints = []reduced.Constraint{{Form: "u - 0.6", Pointwise: true, InMean: true, Penalty: 0.1}}
	averaged := randomHeat(graded(1, 6), 70)
	averaged.Constraints = []reduced.Constraint{{Form: "u*dx - 0.4", InMean: true, Penalty: 10}}
	return map[string]reduced.Model{
		"subsampled": randomHeat(graded(1, 4), 4321), "one at a time": randomHeat(graded(2, 3), 7),
		"pointwise": constrained, "averaged": averaged, "deterministic": heat(graded(2, 4)),
	}
}

func TestResultsDoNotDependOnCoresOrRanks(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for name, m := range sampledModels() {
		t.Run(name, func(t *testing.T) {
			runtime.GOMAXPROCS(1)
			want := solve(t, compile(t, m, reduced.Settings{}), reduced.SolveSettings{})
			runtime.GOMAXPROCS(5)
			for _, ranks := range []int{1, 2, 3, 5} {
				results, failures := onRanks(t.Context(), ranks, m, func(p *reduced.Problem) (*reduced.Result, error) {
					return p.Solve(t.Context(), reduced.SolveSettings{})
				})
				require.NoError(t, errors.Join(failures...))
				for _, got := range results {
					assertIdentical(t, want, got)
				}
			}
		})
	}
}

func TestLargeMeshDoesNotDependOnCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	m, s := heat(graded(2, 205)), reduced.SolveSettings{Optimizer: trust.Settings{MaxIterations: 1, SubproblemIterations: 1}}
	var results []*reduced.Result
	for _, cores := range []int{1, 3} {
		runtime.GOMAXPROCS(cores)
		results = append(results, must.Get(compile(t, m, reduced.Settings{}).Solve(t.Context(), s)))
	}
	require.Positive(t, results[0].Effort.LinearIterations, "the mesh must be large enough for multigrid")
	assertIdentical(t, results[0], results[1])
}

func TestSmallBudgetGivesTheSameAnswer(t *testing.T) {
	m := randomHeat(graded(1, 6), 70)
	roomy := solve(t, compile(t, m, reduced.Settings{}), reduced.SolveSettings{})
	tight := solve(t, compile(t, m, reduced.Settings{MemoryBudget: 1000}), reduced.SolveSettings{})
	assert.Equal(t, roomy.Result, tight.Result)
	assert.Greater(t, tight.Effort.LinearSolves, roomy.Effort.LinearSolves)
}

func TestFailureOnOneRankReachesAll(t *testing.T) {
	m := randomHeat(graded(1, 4), 5)
	last := m.Samples.At(4)[0]
	m.Residual += " + f*v*dx"
	m.Data = fem.Data{"f": fem.RandomFunc(func(_, xi []float64) float64 {
		if xi[0] == last {
			panic("out of order")
		}
		return 0
	})}
	_, failures := onRanks(t.Context(), 3, m, func(p *reduced.Problem) (*reduced.Result, error) {
		return p.Solve(t.Context(), reduced.SolveSettings{})
	})
	for _, err := range failures {
		assert.ErrorContains(t, err, "out of order")
	}
}

func TestCancellingOneRankStopsAll(t *testing.T) {
	var arrivals atomic.Int32
	results, failures := onRanks(t.Context(), 3, randomHeat(graded(1, 6), 70), func(p *reduced.Problem) (*reduced.Result, error) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		chosen := arrivals.Add(1) == 2
		return p.Solve(ctx, reduced.SolveSettings{Optimizer: trust.Settings{Observe: func(row trust.Iteration) {
			if chosen && row.Index == 1 {
				cancel()
			}
		}}})
	})
	for rank, err := range failures {
		require.ErrorIs(t, err, context.Canceled, fmt.Sprint("rank ", rank))
		assert.Equal(t, trust.Cancelled, results[rank].Status)
		assert.Equal(t, results[0].X, results[rank].X)
	}
}
