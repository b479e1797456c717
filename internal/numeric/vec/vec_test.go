package vec

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/system/parallel"
)

// integers are small, so that all arithmetic on them is exact in any order.
func integers(n int, seed uint64) []float64 {
	random, v := rand.New(rand.NewPCG(seed, 1)), make([]float64, n)
	for i := range v {
		v[i] = float64(random.IntN(201) - 100)
	}
	return v
}

func lengths() (all []int) {
	for n := range 50 {
		all = append(all, n)
	}
	return append(all, parallel.Block, 2*parallel.Block+5)
}

func TestProducts(t *testing.T) {
	for _, n := range lengths() {
		w, a, b := integers(n, 1), integers(n, 2), integers(n, 3)
		var plain, weighted float64
		for i := range n {
			plain, weighted = plain+a[i]*b[i], weighted+w[i]*a[i]*b[i]
		}
		require.Equal(t, []float64{plain, plain}, []float64{Dot(a, b), dotGo(a, b)}, n)
		require.Equal(t, []float64{weighted, weighted}, []float64{WeightedDot(w, a, b), weightedDotGo(w, a, b)}, n)
	}
	assert.Equal(t, 5.0, Norm([]float64{3, -4}))
}

func TestUpdatesInPlaceStayWithinTheirVector(t *testing.T) {
	type update = func(a, b []float64)
	for name, c := range map[string]struct {
		want             func(a, b float64) float64
		chosen, portable update
	}{
		"Combine": {
			func(a, b float64) float64 { return 3*a - 2*b },
			func(a, b []float64) { Combine(a, 3, a, -2, b) }, func(a, b []float64) { combineGo(a, 3, a, -2, b) },
		},
		"AddScaled": {
			func(a, b float64) float64 { return a + 5*b },
			func(a, b []float64) { AddScaled(a, 5, b) }, func(a, b []float64) { combineGo(a, 5, b, 1, a) },
		},
		"Sub": {
			func(a, b float64) float64 { return b - a },
			func(a, b []float64) { Sub(a, b, a) }, func(a, b []float64) { combineGo(a, 1, b, -1, a) },
		},
		"Scale": {
			func(_, b float64) float64 { return 7 * b },
			func(a, b []float64) { Scale(a, 7, b) }, func(a, b []float64) { scaleGo(a, 7, b) },
		},
		"Mul": {
			func(a, b float64) float64 { return a * b },
			func(a, b []float64) { Mul(a, a, b) }, func(a, b []float64) { mulGo(a, a, b) },
		},
	} {
		for _, n := range lengths() {
			a, b := integers(n+8, 1), integers(n, 2)
			want := slices.Clone(a)
			for i := range n {
				want[1+i] = c.want(a[1+i], b[i])
			}
			for _, kernel := range []update{c.chosen, c.portable} {
				got := slices.Clone(a)
				kernel(got[1:1+n], b)
				require.True(t, slices.Equal(want, got), "%s of length %d", name, n)
			}
		}
	}
}

func TestScaleKeepsInfinities(t *testing.T) {
	v := make([]float64, 19)
	Fill(v, math.Inf(1))
	Scale(v, -2, v)
	assert.Equal(t, slices.Repeat([]float64{math.Inf(-1)}, 19), v)
}

func TestDotIgnoresCoreCount(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	v := integers(5*parallel.Block+3, 1)
	Scale(v, math.Pi, v)
	want := Dot(v, v)
	runtime.GOMAXPROCS(3)
	assert.Equal(t, want, Dot(v, v))
}

func TestFirstNonFinite(t *testing.T) {
	v := slices.Repeat([]float64{1e300}, 2*parallel.Block+5)
	assert.Equal(t, -1, FirstNonFinite(v))
	for at, bad := range []float64{math.NaN(), math.Inf(1), math.Inf(-1)} {
		at = (2-at)*parallel.Block + 3
		v[at] = bad
		assert.Equal(t, at, FirstNonFinite(v))
	}
}

func TestSafeUnit(t *testing.T) {
	for _, size := range []float64{5e-324, 1e-200, 1, 1e308} {
		v := []float64{size, -size}
		Scale(v, SafeUnit(v), v)
		assert.True(t, Norm(v) > 1e-30 && Norm(v) < 1e30, size)
	}
}
