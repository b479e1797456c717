package main

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/trust"
)

func Example() {
	main()
	// Output:
	// problem 6 converged: J = 0.000000 at [1.00000 1.00000]
	// problem 14 converged: J = 1.393465 at [0.82288 0.91144]
	// problem 71 converged: J = 17.014017 at [1.00000 4.74300 3.82115 1.37941]
}

func TestKnownSolutions(t *testing.T) {
	root := math.Sqrt(7)
	known := []struct {
		objective float64
		x, theta  []float64
	}{
		{0, []float64{1, 1}, []float64{0}},
		{9 - 23*root/8, []float64{(root - 1) / 2, (root + 1) / 4}, []float64{1.5 + root/28, 23*root/14 - 2.5}},
		{17.0140173, []float64{1, 4.7429996, 3.8211500, 1.3794083}, []float64{0.1614686, 0.5522937}},
	}
	for i, p := range programs {
		for _, penalty := range []float64{2, 10, 100} {
			for _, settings := range []trust.Settings{{}, {Subproblem: trust.SPG}, {Subproblem: trust.Dogleg}, {Cauchy: trust.SearchedCauchy}} {
				result, err := p.solve(penalty, settings)
				require.NoError(t, err)
				t.Log(p.number, penalty, result.Iterations, result.Counts)
				assert.Equal(t, trust.Converged, result.Status, "problem %d, penalty %v, %+v", p.number, penalty, settings)
				assert.InDelta(t, known[i].objective, result.Objective, 1e-7)
				assert.InDeltaSlice(t, known[i].x, result.X, 1e-7)
				assert.InDeltaSlice(t, known[i].theta, result.Theta, 1e-7)
			}
		}
	}
}

func TestSmallPenaltyShowsInTheMultiplier(t *testing.T) {
	result, err := programs[1].solve(1, trust.Settings{})
	require.NoError(t, err)
	assert.Greater(t, result.Values[1], 0.01)
	assert.Equal(t, 1.0, result.Theta[1])
}
