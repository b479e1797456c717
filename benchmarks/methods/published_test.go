package methods_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/benchmarks/methods"
	"github.com/proxfem/proxfem/pdes/burgers"
	"github.com/proxfem/proxfem/pdes/semilinear"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

// requireOptimum solves a model by both methods. The wanted values come from
// NumPy and SciPy solvers that use other algorithms.
func requireOptimum(t *testing.T, model reduced.Model, want float64) {
	for name, method := range both {
		t.Run(name, func(t *testing.T) {
			problem, err := reduced.Compile(t.Context(), model, reduced.Settings{})
			require.NoError(t, err)
			result, err := problem.Solve(t.Context(), reduced.SolveSettings{Method: method})
			require.NoError(t, err)
			t.Logf("%d iterations, %+v, %+v", result.Iterations, result.Counts, result.Effort)
			require.Equal(t, trust.Converged, result.Status)
			require.InEpsilon(t, want, result.Objective, 1e-6)
		})
	}
}

func TestBurgers(t *testing.T) {
	for _, c := range []struct {
		samples, intervals int
		want               float64
	}{{200, 65, 0.014643331689}, {1000, 257, 0.013565978950}} {
		t.Run(fmt.Sprint(c.samples), func(t *testing.T) {
			if c.samples > 200 && testing.Short() {
				t.Skip("takes seconds")
			}
			p := burgers.Defaults()
			p.Samples, p.Intervals = c.samples, c.intervals
			model, err := burgers.Model(p)
			require.NoError(t, err)
			requireOptimum(t, model, c.want)
		})
	}
}

func TestSemilinear(t *testing.T) {
	for w, want := range map[float64]float64{0.2: 5.814357260e-4, 1.5: 0.7508424392} {
		p := semilinear.Defaults()
		p.W = w
		model, err := semilinear.Model(p)
		require.NoError(t, err)
		t.Run(fmt.Sprint(w), func(t *testing.T) { requireOptimum(t, model, want) })
	}
}

func ExamplePrimalDual() {
	ctx := context.Background()
	p := burgers.Defaults()
	p.Samples, p.Intervals = 200, 65
	model, err := burgers.Model(p)
	if err != nil {
		panic(err)
	}
	problem, err := reduced.Compile(ctx, model, reduced.Settings{})
	if err != nil {
		panic(err)
	}
	result, err := problem.Solve(ctx, reduced.SolveSettings{Method: methods.PrimalDual})
	if err != nil {
		panic(err)
	}
	fmt.Printf("%v at J = %.5e\n", result.Status, result.Objective)
	// Output: converged at J = 1.46433e-02
}
