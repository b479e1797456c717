package band

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"

	"github.com/proxfem/proxfem/internal/forms/tape"
)

func TestLanesAgreeWithDenseSolvesWhetherOrNotTheyNeedPivots(t *testing.T) {
	const n, width = 14, 3
	rng := rand.New(rand.NewPCG(1, 1))
	rowStart, columns := []int32{0}, []int32(nil)
	for i := range n {
		for j := max(0, i-width); j <= min(n-1, i+width); j++ {
			if max(i-j, j-i) != 2 { // leaves room for fill
				columns = append(columns, int32(j))
			}
		}
		rowStart = append(rowStart, int32(len(columns)))
	}
	values, b := make([]float64, len(columns)*tape.Width), make([]float64, n*tape.Width)
	for _, wide := range [][]float64{values, b} {
		for i := range wide {
			wide[i] = rng.NormFloat64()
		}
	}
	values[0], values[1] = 0, 1e-14
	plan, err := NewPlan(t.Context(), rowStart, columns)
	require.NoError(t, err)
	batch := plan.NewBatch()
	batch.Factor(t.Context(), values, func(int) bool { return true }, func(_ int, err error) { require.NoError(t, err) })
	require.Less(t, len(batch.pivoted), tape.Width)
	for _, transposed := range []bool{false, true} {
		x := slices.Clone(b)
		batch.Solve(x, transposed)
		for lane := range tape.Width {
			a := mat.NewDense(n, n, nil)
			for i := range n {
				for k := int(rowStart[i]); k < int(rowStart[i+1]); k++ {
					a.Set(i, int(columns[k]), values[k*tape.Width+lane])
				}
			}
			var want mat.VecDense
			require.NoError(t, want.SolveVec(map[bool]mat.Matrix{false: a, true: a.T()}[transposed], mat.NewDense(n, tape.Width, b).ColView(lane)))
			require.True(t, mat.EqualApprox(&want, mat.NewDense(n, tape.Width, x).ColView(lane), 1e-9), "lane %d", lane)
		}
	}
}
