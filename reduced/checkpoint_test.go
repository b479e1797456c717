package reduced_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/trust"
)

// everyCheckpoint solves, and returns each checkpoint that the run left on its way.
func everyCheckpoint(t *testing.T, m reduced.Model, s trust.Settings) (*reduced.Result, [][]byte) {
	path := filepath.Join(t.TempDir(), "checkpoint")
	var files [][]byte
	s.Observe = func(trust.Iteration) { files = append(files, must.Get(os.ReadFile(path))) }
	return solve(t, compile(t, m, reduced.Settings{}), reduced.SolveSettings{Optimizer: s, Checkpoint: path}), files
}

func planted(t *testing.T, contents []byte) string {
	path := filepath.Join(t.TempDir(), "checkpoint")
	require.NoError(t, os.WriteFile(path, contents, 0o600))
	return path
}

func TestResumeFromEveryIteration(t *testing.T) {
	models := sampledModels()
	delete(models, "subsampled")
	models["with rejections"] = saturating(40)
	for name, m := range models {
		for variant, s := range map[string]trust.Settings{"exact": {}, "inexact": {Inexact: true}} {
			t.Run(name+", "+variant, func(t *testing.T) {
				want, files := everyCheckpoint(t, m, s)
				for k, file := range files {
					ranks := 1 + k%3
					resumed := reduced.SolveSettings{Optimizer: s, Checkpoint: planted(t, file), Resume: true}
					results, failures := onRanks(t.Context(), ranks, m, func(p *reduced.Problem) (*reduced.Result, error) {
						return p.Solve(t.Context(), resumed)
					})
					require.NoError(t, errors.Join(failures...), "iteration %d", k)
					assertIdentical(t, want, results[ranks-1])
					assert.Equal(t, files[len(files)-1], must.Get(os.ReadFile(resumed.Checkpoint)), "the last checkpoint, on %d ranks", ranks)
				}
			})
		}
	}
}

// fixtureModel must stay as it is: testdata/version1.checkpoint is its first iteration.
func fixtureModel() reduced.Model {
	m := randomHeat(graded(1, 5), 9)
	m.Residual += " + (c + f)*v*dx"
	m.Data = fem.Data{"c": fem.Number(0.1), "f": fem.Func(func(x []float64) float64 { return x[0] })}
	m.Nonsmooth = prox.Bounds{Upper: prox.Constant(3)}
	return m
}

func TestVersion1CheckpointOpens(t *testing.T) {
	p := compile(t, fixtureModel(), reduced.Settings{})
	fresh := solve(t, p, reduced.SolveSettings{})
	first := -1
	resumed := solve(t, p, reduced.SolveSettings{
		Checkpoint: planted(t, must.Get(os.ReadFile("testdata/version1.checkpoint"))), Resume: true,
		Optimizer: trust.Settings{Observe: func(row trust.Iteration) {
			if first < 0 {
				first = row.Index
			}
		}},
	})
	assert.Equal(t, 1, first)
	assert.InEpsilon(t, fresh.Objective, resumed.Objective, 1e-10)
	assert.InEpsilon(t, fresh.InitialObjective, resumed.History[0].Objective, 1e-12)
	assert.InEpsilonSlice(t, fresh.Quantities[0].InitialValues, resumed.Quantities[0].InitialValues, 1e-11)
}

func TestForeignCheckpointsAreRefused(t *testing.T) {
	constrained := func() reduced.Model {
		m := fixtureModel()
		m.Constraints = []reduced.Constraint{{Name: "mass", Form: "u*dx - 5", Penalty: 1}}
		return m
	}
	_, files := everyCheckpoint(t, constrained(), trust.Settings{})
	for want, change := range map[string]func(*reduced.Model){
		"mesh":                       func(m *reduced.Model) { m.Mesh = graded(1, 6) },
		"sample set":                 func(m *reduced.Model) { m.Samples = uneven(10) },
		"residual":                   func(m *reduced.Model) { m.Residual += " + u*v*dx" },
		`data "c"`:                   func(m *reduced.Model) { m.Data["c"] = fem.Number(0.1 + 1e-12) },
		`data "f"`:                   func(m *reduced.Model) { m.Data["f"] = fem.Func(func(x []float64) float64 { return 1 - x[0] }) },
		"nonsmooth term":             func(m *reduced.Model) { m.Nonsmooth = prox.Bounds{Upper: prox.Constant(3.001)} },
		"risk or penalty":            func(m *reduced.Model) { m.Quantities[0].Risk = risk.MeanAVaR{Lambda: 0.5, P: 0.801} },
		"quantities and constraints": func(m *reduced.Model) { m.Constraints[0].Form = "u*dx - 6" },
		"risk or penalty of mass":    func(m *reduced.Model) { m.Constraints[0].Penalty = 2 },
		"risk or penalty of weight":  func(m *reduced.Model) { m.Constraints[0].Name = "weight" },
		"risk or penalty of error":   func(m *reduced.Model) { m.Quantities[0].Name = "error" },
		"metric":                     func(m *reduced.Model) { m.Metric = reduced.Euclidean },
	} {
		m, path := constrained(), planted(t, files[1])
		change(&m)
		_, err := compile(t, m, reduced.Settings{}).Solve(t.Context(), reduced.SolveSettings{Checkpoint: path, Resume: true})
		assert.ErrorIs(t, err, reduced.ErrCheckpoint)
		assert.ErrorContains(t, err, "differ in the "+want)
		assert.Equal(t, files[1], must.Get(os.ReadFile(path)))
	}
}

func TestDamagedCheckpointsAreRefusedOnAllRanks(t *testing.T) {
	_, files := everyCheckpoint(t, fixtureModel(), trust.Settings{})
	flipped := append([]byte{}, files[1]...)
	flipped[len(flipped)/2] ^= 1
	for k, damaged := range [][]byte{flipped, files[1][:len(flipped)-20], {}} {
		s := reduced.SolveSettings{Checkpoint: planted(t, damaged), Resume: true}
		_, failures := onRanks(t.Context(), 2, fixtureModel(), func(p *reduced.Problem) (*reduced.Result, error) { return p.Solve(t.Context(), s) })
		for _, err := range failures {
			assert.ErrorIs(t, err, reduced.ErrCheckpoint, fmt.Sprint("damage ", k))
		}
	}
}

func TestFailedWriteEndsAllRanks(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "out")
	require.NoError(t, os.Mkdir(folder, 0o700))
	s := reduced.SolveSettings{Checkpoint: filepath.Join(folder, "checkpoint")}
	s.Optimizer.Observe = func(trust.Iteration) { _ = os.RemoveAll(folder) }
	results, failures := onRanks(t.Context(), 3, randomHeat(graded(1, 4), 5), func(p *reduced.Problem) (*reduced.Result, error) {
		return p.Solve(t.Context(), s)
	})
	for rank, err := range failures {
		require.ErrorContains(t, err, "checkpoint")
		assert.Equal(t, trust.Failed, results[rank].Status)
	}
}

func TestCheckpointsOfOtherLoadCasesAreRefused(t *testing.T) {
	model := func(last reduced.Case) reduced.Model {
		m := heat(graded(1, 3))
		m.Residual += " + load*v*dx"
		m.Cases = []reduced.Case{{Data: fem.Data{"load": fem.Number(1)}}, last}
		return m
	}
	_, files := everyCheckpoint(t, model(reduced.Case{Data: fem.Data{"load": fem.Func(func(x []float64) float64 { return x[0] })}}), trust.Settings{})
	for _, other := range []reduced.Case{
		{Data: fem.Data{"load": fem.Func(func(x []float64) float64 { return -x[0] })}},
		{Data: fem.Data{"load": fem.Func(func(x []float64) float64 { return x[0] })}, Weight: 2},
	} {
		_, err := compile(t, model(other), reduced.Settings{}).Solve(t.Context(), reduced.SolveSettings{Checkpoint: planted(t, files[1]), Resume: true})
		assert.ErrorIs(t, err, reduced.ErrCheckpoint)
	}
}
