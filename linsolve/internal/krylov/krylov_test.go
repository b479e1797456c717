package krylov

import (
	"context"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/numeric/csr"
	tm "github.com/proxfem/proxfem/internal/testkit/testmatrix"
)

var methods = map[string]Method{"CG": CG, "GMRES": GMRES}

// solve overwrites b. It preconditions with the incomplete factors of another matrix.
func solve(ctx context.Context, t *testing.T, method Method, m, preconditioner *tm.Matrix, b []float64) (int, error) {
	t.Helper()
	var a Operator
	require.NoError(t, a.Set(m.View()))
	factors, err := NewILU(t.Context(), preconditioner.View())
	require.NoError(t, err)
	return new(Workspace).Solve(ctx, method, &a, factors, b, b, 1e-12)
}

func identity(i, j int, _ float64) float64 {
	if i == j {
		return 1
	}
	return 0
}

func TestIterationsEqualTheNumberOfDistinctEigenvalues(t *testing.T) {
	// Blocks [k+1 1; 1 k+1] for k = 1, 2, 3 have the eigenvalues 1 to 5.
	m := tm.Problem{Cells: []int{59}}.Assemble().Mapped(func(i, j int, _ float64) float64 {
		if i/2 != j/2 {
			return 0
		}
		return 1 + identity(i, j, 0)*float64(1+i/2%3)
	})
	for name, method := range methods {
		want := tm.Random(m.Rows(), 1)
		x := m.Times(want, false)
		iterations, err := solve(t.Context(), t, method, m, m.Mapped(identity), x)
		require.NoError(t, err)
		assert.Equal(t, 5, iterations, name)
		assert.Less(t, tm.Distance(x, want), 1e-12)
	}
}

func TestILUIsExactWithoutFill(t *testing.T) {
	m := tm.Problem{Cells: []int{50}, Velocity: tm.Wind(20)}.Assemble()
	iterations, err := solve(t.Context(), t, GMRES, m, m, tm.Random(m.Rows(), 1))
	require.NoError(t, err)
	assert.Equal(t, 1, iterations)
}

func TestGMRESConvergesAcrossRestarts(t *testing.T) {
	m := tm.Problem{Cells: []int{40, 40}, Velocity: tm.Swirl(10)}.Assemble()
	want := tm.Random(m.Rows(), 1)
	x := m.Times(want, false)
	iterations, err := solve(t.Context(), t, GMRES, m, m, x)
	require.NoError(t, err)
	assert.Greater(t, iterations, Restart)
	assert.Less(t, tm.Distance(x, want), 1e-8)
}

func TestFailureLeavesTheDestinationAlone(t *testing.T) {
	singular := tm.Problem{Cells: []int{10, 10}, Floating: true}.Assemble()
	for name, method := range methods {
		b := tm.Random(singular.Rows(), 1)
		_, err := solve(t.Context(), t, method, singular, singular.Mapped(identity), b)
		assert.Error(t, err, name)
		_, err = solve(tm.Expiring(t.Context(), 2), t, method, singular, singular.Mapped(identity), b)
		assert.ErrorIs(t, err, context.Canceled, name)
		assert.Equal(t, tm.Random(singular.Rows(), 1), b)
	}
}

func TestZeroRowsAndPivotsAreNamed(t *testing.T) {
	start, columns := []int32{0, 2, 4}, []int32{0, 1, 0, 1}
	assert.ErrorContains(t, new(Operator).Set(csr.View(2, start, columns, []float64{1, 1, 0, 0})), "row or column 1")
	_, err := NewILU(t.Context(), csr.View(2, start, columns, []float64{1, 1, 1, 1}))
	assert.ErrorContains(t, err, "no pivot in row 1")
}
