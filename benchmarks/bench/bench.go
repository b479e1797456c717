// Package bench makes models into benchmarks for "go test -bench", whose output
// benchstat reads. It is apart from package benchmarks because it imports testing.
package bench

import (
	"errors"
	"fmt"
	"testing"

	"github.com/proxfem/proxfem/benchmarks/internal/levels"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

// Settings adjust a benchmark. The zero value is useful.
type Settings struct {
	Problem reduced.Settings
	Solve   reduced.SolveSettings
	// Verify, if set, judges the result of each run, outside the timing. An error fails the benchmark.
	Verify func(*reduced.Result) error
}

// Solve is a whole benchmark, in which one operation compiles a model and minimizes
// its objective. Beside time and allocations it reports the solver's counts, as iter/op,
// nfval/op, ngrad/op, nhess/op, nprox/op, newton/op and solves/op. It fails if a run does
// not converge.
func Solve(b *testing.B, model reduced.Model, s Settings) {
	b.Helper()
	b.ReportAllocs()
	var r *reduced.Result
	for b.Loop() {
		problem, err := reduced.Compile(b.Context(), model, s.Problem)
		if err == nil {
			r, err = problem.Solve(b.Context(), s.Solve)
		}
		b.StopTimer()
		if err == nil {
			err = s.judge(r)
		}
		if err != nil {
			b.Fatal(err)
		}
		b.StartTimer()
	}
	// Runs are reproducible, so the counts of the last are those of each.
	b.ReportMetric(float64(r.Iterations), "iter/op")
	b.ReportMetric(float64(r.Counts.Values), "nfval/op")
	b.ReportMetric(float64(r.Counts.Gradients), "ngrad/op")
	b.ReportMetric(float64(r.Counts.Hessians), "nhess/op")
	b.ReportMetric(float64(r.Counts.Prox), "nprox/op")
	b.ReportMetric(float64(r.Effort.NewtonIterations), "newton/op")
	b.ReportMetric(float64(r.Effort.LinearSolves), "solves/op")
}

func (s Settings) judge(r *reduced.Result) error {
	switch {
	case s.Solve.Resume:
		return errors.New("a resumed run does only part of the work, and cannot be a benchmark")
	case r.Status != trust.Converged:
		return fmt.Errorf("the run did not converge: %v after %d iterations", r.Status, r.Iterations)
	case s.Verify != nil:
		return s.Verify(r)
	}
	return nil
}

// Levels runs [Solve] as count sub-benchmarks named like "cells=2400": on the model's
// mesh and on uniform refinements of it. The function build is that of benchmarks.Refine.
// Making meshes is not timed, and none is made beyond the last level that -bench selects.
func Levels(b *testing.B, build func(*mesh.Mesh) (reduced.Model, error), count int, s Settings) {
	b.Helper()
	model, err := levels.First(build, count)
	if err != nil {
		b.Fatal(err)
	}
	coarsest, built := model.Mesh, 0
	for level := range count {
		b.Run(fmt.Sprintf("cells=%.0f", levels.Cells(coarsest, level)), func(b *testing.B) {
			for ; built < level; built++ {
				next, err := levels.Next(build, model)
				if err != nil {
					b.Fatal(err)
				}
				model = next
			}
			Solve(b, model, s)
		})
	}
}
