package bench_test

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/benchmarks/bench"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/pdes/semilinear"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

func TestMain(m *testing.M) {
	// Two operations show that counts are for one, and keep testing.Benchmark short.
	if err := flag.Set("test.benchtime", "2x"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

func build(*mesh.Mesh) (reduced.Model, error) {
	p := semilinear.Defaults()
	p.Nx, p.Ny = 6, 2
	return semilinear.Model(p)
}

func TestSolveReportsTheCountsOfOneRun(t *testing.T) {
	model, err := build(nil)
	require.NoError(t, err)
	want, err := reduced.Solve(t.Context(), model)
	require.NoError(t, err)
	got := testing.Benchmark(func(b *testing.B) { bench.Solve(b, model, bench.Settings{}) })
	assert.Positive(t, got.AllocsPerOp())
	assert.Equal(t, map[string]float64{
		"iter/op": float64(want.Iterations), "nfval/op": float64(want.Counts.Values), "ngrad/op": float64(want.Counts.Gradients),
		"nhess/op": float64(want.Counts.Hessians), "nprox/op": float64(want.Counts.Prox),
		"newton/op": float64(want.Effort.NewtonIterations), "solves/op": float64(want.Effort.LinearSolves),
	}, got.Extra)
}

func TestABadRunFails(t *testing.T) {
	model, err := build(nil)
	require.NoError(t, err)
	for name, s := range map[string]bench.Settings{
		"not converged": {Solve: reduced.SolveSettings{Optimizer: trust.Settings{MaxIterations: 1}}},
		"bad settings":  {Solve: reduced.SolveSettings{Optimizer: trust.Settings{Radius: -1}}},
		"wrong answer":  {Verify: func(*reduced.Result) error { return errors.New("wrong") }},
	} {
		failed := false
		testing.Benchmark(func(b *testing.B) {
			defer func() { failed = b.Failed() }()
			bench.Solve(b, model, s)
		})
		assert.True(t, failed, name)
	}
}

// In a test file this is the body of a function such as BenchmarkHeat(b *testing.B).
func ExampleLevels() {
	cells := 0
	testing.Benchmark(func(b *testing.B) {
		bench.Levels(b, build, 3, bench.Settings{Verify: func(r *reduced.Result) error {
			if n := r.Control[0].Mesh.NumCells(); n != cells {
				cells = n
				fmt.Println(cells, "cells")
			}
			return nil
		}})
	})
	// Output:
	// 24 cells
	// 96 cells
	// 384 cells
}
