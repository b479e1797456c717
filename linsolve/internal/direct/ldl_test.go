package direct

import (
	"context"
	"math"
	"math/rand/v2"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
)

func (a matrix) lowerTriangle() matrix {
	b := make(builder, a.size())
	a.mapped(false, func(i, j int, v float64) float64 {
		if j <= i {
			b.add(i, j, v)
		}
		return v
	})
	return b.build(false)
}

// optimality is [m·I K; K −b·I], with the pairs of a state and its adjoint.
func (g grid) optimality(m, b float64) (matrix, [][2]int32) {
	n := g.size()
	system, pairs := make(builder, 2*n), make([][2]int32, n)
	g.poisson().mapped(false, func(i, j int, v float64) float64 {
		system.addPair(i, n+j, v)
		return v
	})
	for i := range n {
		system.add(i, i, m)
		system.add(n+i, n+i, -b)
		pairs[i] = [2]int32{int32(i), int32(n + i)}
	}
	return system.build(true), pairs
}

func factorLDL(t testing.TB, a matrix, pairs [][2]int32) (f *LDL, negative int) {
	lower := a.lowerTriangle()
	f, err := NewLDL(t.Context(), lower.rowStart, lower.columns, pairs)
	require.NoError(t, err)
	negative, err = f.Factorize(t.Context(), lower.values)
	require.NoError(t, err)
	return f, negative
}

// backwardError is that in norm, of a solve with the given steps of refinement.
func backwardError(a matrix, f *LDL, refinements int) float64 {
	b, x := randomVector(a.size()), make([]float64, a.size())
	for step := 0; ; step++ {
		residual, bound := a.times(x, false)
		var worst, size float64
		for i := range residual {
			residual[i] = b[i] - residual[i]
			worst, size = larger(worst, residual[i]), larger(size, bound[i])
		}
		if step > refinements {
			return worst / size
		}
		f.Solve(residual, residual)
		for i, v := range residual {
			x[i] += v
		}
	}
}

func TestLDLSolvesOptimalitySystems(t *testing.T) {
	for _, g := range []grid{{50, 1, 1}, {40, 40, 1}, {10, 10, 10}} {
		for _, diagonal := range [][2]float64{{0, 0}, {1e-6, 1e-3}, {1e12, 1e-6}, {0, 1e3}} {
			a, pairs := g.optimality(diagonal[0], diagonal[1])
			for _, pairs := range [][][2]int32{pairs, nil} {
				f, negative := factorLDL(t, a, pairs)
				assert.Equal(t, g.size(), negative)
				assert.Less(t, backwardError(a, f, 1), 1e-14, "%v %v", g, diagonal)
			}
		}
	}
	a := grid{20, 20, 1}.saddle(1, true)
	f, _ := factorLDL(t, a, nil)
	assert.Less(t, backwardError(a, f, 1), 1e-14)
}

func TestLDLCountsNegativeEigenvalues(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for trial := range 150 {
		n := 2 + random.IntN(120)
		b, full := make(builder, n), mat.NewSymDense(n, nil)
		for i := range n {
			b.addPair(i, (i+1)%n, random.NormFloat64())
			for range trial % 4 {
				b.addPair(i, random.IntN(n), random.NormFloat64())
			}
			if random.IntN(3) < trial%3 {
				b.add(i, i, random.NormFloat64())
			}
		}
		a := b.build(true)
		a.mapped(false, func(i, j int, v float64) float64 { full.SetSym(i, j, v); return v })
		var eigen mat.EigenSym
		require.True(t, eigen.Factorize(full, false))
		want, smallest := 0, math.Inf(1)
		for _, v := range eigen.Values(nil) {
			if smallest = min(smallest, math.Abs(v)); v < 0 {
				want++
			}
		}
		if smallest > 1e-6 {
			f, negative := factorLDL(t, a, nil)
			require.Equal(t, want, negative, "trial %d", trial)
			require.Less(t, backwardError(a, f, 1), 1e-14, "trial %d", trial)
		}
	}
}

func TestLDLNamesAnUnknownWithoutPivot(t *testing.T) {
	f, err := NewLDL(t.Context(), []int32{0, 1, 2, 4}, []int32{0, 1, 0, 2}, nil)
	require.NoError(t, err)
	_, err = f.Factorize(t.Context(), []float64{1, 0, 2, -1})
	assert.Equal(t, &SingularError{Unknown: 1}, err)
}

func TestLDLRefusesBadInput(t *testing.T) {
	_, err := NewLDL(t.Context(), []int32{0, 2, 3}, []int32{0, 1, 1}, nil)
	require.ErrorContains(t, err, "row 0 of a lower triangle has column 1")
	for _, pair := range [][2]int32{{0, 0}, {0, 2}, {-1, 1}} {
		_, err = NewLDL(t.Context(), []int32{0, 1, 2}, []int32{0, 1}, [][2]int32{pair})
		require.ErrorContains(t, err, "the pair")
	}
}

func TestLDLIgnoresCoreCountAndCancellation(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	a, pairs := grid{17, 17, 17}.optimality(1e-3, 1e-2)
	f, _ := factorLDL(t, a, pairs)
	require.Greater(t, len(f.symbolic.parts), 2)
	var solutions [2][]float64
	for k, cores := range []int{1, 5} {
		runtime.GOMAXPROCS(cores)
		cancelled, cancel := context.WithCancel(t.Context())
		cancel()
		_, err := f.Factorize(cancelled, f.values)
		require.ErrorIs(t, err, context.Canceled)
		_, err = f.Factorize(t.Context(), f.values)
		require.NoError(t, err)
		solutions[k] = randomVector(a.size())
		f.Solve(solutions[k], solutions[k])
	}
	assert.Equal(t, solutions[0], solutions[1])
}

// BenchmarkLDL reports the time of an optimality system over that of Cholesky on a
// definite matrix with the same fronts.
func BenchmarkLDL(b *testing.B) {
	for name, g := range map[string]grid{"2D": {257, 257, 1}, "3D": {25, 25, 25}} {
		b.Run(name, func(b *testing.B) {
			a, pairs := g.optimality(1e-4, 1e-4)
			f, _ := factorLDL(b, a, pairs)
			require.Less(b, backwardError(a, f, 1), 1e-14)
			n := g.size()
			definite := make(builder, 2*n)
			g.poisson().mapped(false, func(i, j int, v float64) float64 {
				definite.add(i, j, 2*v)
				definite.add(n+i, n+j, 2*v)
				definite.addPair(i, n+j, v)
				return v
			})
			peer := definite.build(true)
			cholesky := factorize(b, peer)
			var own, other float64
			for b.Loop() {
				start := b.Elapsed()
				_, err := f.Factorize(b.Context(), f.values)
				require.NoError(b, err)
				middle := b.Elapsed()
				require.NoError(b, cholesky.Factorize(b.Context(), peer.values))
				own, other = own+(middle-start).Seconds(), other+(b.Elapsed()-middle).Seconds()
			}
			b.ReportMetric(own/other, "×Cholesky")
		})
	}
}
