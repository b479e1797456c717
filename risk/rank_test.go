package risk

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestRankingIsAStableSort(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	extremes := []float64{0, 5e-324, -math.MaxFloat64, math.MaxFloat64, math.Inf(1), math.NaN()}
	for name, draw := range map[string]func() float64{
		"normal":    rng.NormFloat64,
		"ties":      func() float64 { return float64(rng.IntN(5)) },
		"crowded":   func() float64 { return math.Exp(100 * rng.NormFloat64()) },
		"subnormal": func() float64 { return 5e-324 * float64(rng.IntN(50)) },
		"wide":      func() float64 { return extremes[rng.IntN(4)] },
		"infinite":  func() float64 { return extremes[rng.IntN(6)] },
	} {
		for _, m := range []int{0, 1, leastDealt, 3000} {
			y, want, got := make([]float64, m), make([]int, m), make([]int, m)
			for i := range y {
				y[i], want[i] = draw(), i
			}
			slices.SortStableFunc(want, func(a, b int) int { return cmp.Compare(y[b], y[a]) })
			for k, o := range ranked(y) {
				got[k] = o.index
			}
			require.Equal(t, want, got, "%s, m = %d", name, m)
		}
	}
}
