package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/trust"
)

func Example() {
	main()
	// Output:
	// converged: J = 17.014017 at [1.00000 4.74300 3.82115 1.37941], θ = [0.16147 0.55229]
}

func TestDerivatives(t *testing.T) {
	p, err := problem.Problem(4)
	require.NoError(t, err)
	report, err := trust.Check(t.Context(), p, []float64{1, 2, 3, 4}, trust.CheckSettings{})
	require.NoError(t, err)
	assert.True(t, report.Passed(), report)
}
