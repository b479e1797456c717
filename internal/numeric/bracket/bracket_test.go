package bracket

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestRootHasFullPrecision(t *testing.T) {
	for name, shape := range map[string]func(float64) float64{
		"linear":      func(d float64) float64 { return d },
		"kinked":      func(d float64) float64 { return max(d, 1e9*d) },
		"clipped":     func(d float64) float64 { return min(max(1e6*d, -1), 1e-20) },
		"flat":        func(d float64) float64 { return d * d * d },
		"steep":       math.Cbrt,
		"exponential": math.Expm1,
	} {
		r := rand.New(rand.NewPCG(1, 2))
		for range 500 {
			root := r.NormFloat64() * math.Pow(10, 6*r.Float64()-3)
			lo, hi := root-math.Pow(10, 9*r.Float64()-6), root+math.Pow(10, 9*r.Float64()-6)
			calls := 0
			got := Root(func(x float64) float64 { calls++; return shape(x - root) }, lo, hi, 0)
			require.InEpsilon(t, root, got, 0x1p-50, "%s on [%v, %v]", name, lo, hi)
			require.Less(t, calls, 250, name)
		}
	}
}

func TestRootReturnsTheNearerEnd(t *testing.T) {
	identity := func(x float64) float64 { return x }
	assert.Equal(t, 1.0, Root(identity, 1, 2, 0))
	assert.Equal(t, -1.0, Root(identity, -2, -1, 0))
	assert.Equal(t, 1.0, Root(func(float64) float64 { return math.NaN() }, 1, 2, 0))
}

func TestRootIsQuickOnSmoothFunctions(t *testing.T) {
	calls := 0
	assert.InDelta(t, math.Sqrt2, Root(func(x float64) float64 { calls++; return x*x - 2 }, 0, 2, 0), 5e-16)
	assert.LessOrEqual(t, calls, 12)
}

func TestRootGoesOnWhenASecantHitsTheFarEnd(t *testing.T) {
	// The line through the first two values on the left vanishes at 1.
	f := func(x float64) float64 { return max(x-1, 30*x-15) }
	assert.InDelta(t, 0.5, Root(f, 0, 1, 0), 1e-15)
}
