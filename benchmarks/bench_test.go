package benchmarks_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/proxfem/proxfem/benchmarks/bench"
	"github.com/proxfem/proxfem/benchmarks/methods"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/pdes/burgers"
	"github.com/proxfem/proxfem/pdes/semilinear"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

// reference holds J(0) and J* from NumPy and SciPy solvers that use other algorithms.
type reference struct{ initial, optimal float64 }

func (want reference) verify(r *reduced.Result) error {
	if !(math.Abs(r.InitialObjective/want.initial-1) <= 1e-8) {
		return fmt.Errorf("J(0) is %.11g, not %.11g", r.InitialObjective, want.initial)
	}
	return want.verifyOptimum(r)
}

func (want reference) verifyOptimum(r *reduced.Result) error {
	if !(math.Abs(r.Objective/want.optimal-1) <= 1e-6) {
		return fmt.Errorf("J* is %.11g, not %.11g", r.Objective, want.optimal)
	}
	return nil
}

var publishedBurgers = reference{0.024289224853, 0.012128352594}

func BenchmarkBurgers(b *testing.B) {
	for _, c := range []struct {
		misfit string
		want   reference
	}{{"exact", reference{0.025520593450, 0.013283338784}}, {"interior", publishedBurgers}} {
		p := burgers.Defaults()
		p.Misfit = c.misfit
		b.Run("misfit="+c.misfit+"/solves=exact", func(b *testing.B) {
			bench.Solve(b, must.Get(burgers.Model(p)), bench.Settings{Verify: c.want.verify})
		})
		b.Run("misfit="+c.misfit+"/solves=inexact", func(b *testing.B) {
			// J(0) is itself inexact here.
			bench.Solve(b, must.Get(burgers.Model(p)), bench.Settings{
				Solve: reduced.SolveSettings{Optimizer: trust.Settings{Inexact: true}}, Verify: c.want.verifyOptimum,
			})
		})
	}
}

func BenchmarkComparisonMethods(b *testing.B) {
	p := burgers.Defaults()
	p.Misfit = "interior"
	for k, method := range []reduced.Method{methods.PrimalDual, methods.Bundle} {
		b.Run("method="+[]string{"pdrisk", "bundle"}[k], func(b *testing.B) {
			bench.Solve(b, must.Get(burgers.Model(p)), bench.Settings{Solve: reduced.SolveSettings{Method: method}, Verify: publishedBurgers.verify})
		})
	}
}

var semilinearReferences = []reference{
	{0.1956613774, 5.814357260e-4}, {0.1956670634, 5.800412126e-4}, {0.1956684457, 5.796848612e-4},
	{0.1956687957, 5.795962114e-4}, {0.1956688828, 5.795740044e-4}, {0.1956689046, 5.795684403e-4},
}

func BenchmarkSemilinear(b *testing.B) {
	for level, want := range semilinearReferences {
		p := semilinear.Defaults()
		p.Nx, p.Ny = p.Nx<<level, p.Ny<<level
		b.Run(fmt.Sprintf("mesh=%dx%d", p.Nx, p.Ny), func(b *testing.B) {
			bench.Solve(b, must.Get(semilinear.Model(p)), bench.Settings{Verify: want.verify})
		})
	}
}
