package main

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/proxfem/proxfem/trust"
)

func Example() {
	main()
	// Output:
	// converged
	// x[0] = 1.0
	// x[40] = -2.0
	// x[80] = 3.0
	// x[120] = -4.0
	// x[160] = 5.0
}

// At the solution, entry i of Aᵀ(b − Ax) is λ·sign(xᵢ), or at most λ in size where xᵢ = 0.
func TestOptimalityConditions(t *testing.T) {
	for seed, lambda := range []float64{0.05, 1, 30, 1e4} {
		m := measure(uint64(seed))
		for _, settings := range []trust.Settings{{}, {Subproblem: trust.SPG}, {Subproblem: trust.Dogleg}, {Secant: true}} {
			result, err := solve(m, lambda, settings)
			require.NoError(t, err)
			require.Equal(t, trust.Converged, result.Status, "λ=%v %+v", lambda, settings)
			for i, x := range result.X {
				correlation := -mat.Dot(m.a.ColView(i), m.residual(result.X))
				if x == 0 {
					require.LessOrEqual(t, math.Abs(correlation), lambda+1e-7)
				} else {
					require.InDelta(t, math.Copysign(lambda, x), correlation, 1e-7, "x[%d]=%v", i, x)
				}
			}
		}
	}
}
