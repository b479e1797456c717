package dense

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// orders reach every remainder of the tiles, and the blocked and packed paths.
var orders = []int{1, 2, 3, 4, 5, 7, 11, 12, 13, 16, 17, 30, 61, 150, 290}

func randomSquare(n int, seed uint64) Matrix {
	random, a := rand.New(rand.NewPCG(seed, uint64(n))), Matrix{make([]float64, n*Stride(n)), Stride(n)}
	for i := range a.Data {
		a.Data[i] = 2*random.Float64() - 1
	}
	return a
}

// dominant has a diagonal that makes its lower part that of a positive definite matrix.
func dominant(n int) Matrix {
	a := randomSquare(n, 1)
	for i := range n {
		a.Data[i+i*a.Stride] = float64(n + 1)
	}
	return a
}

func (a Matrix) clone() Matrix { return Matrix{slices.Clone(a.Data), a.Stride} }

// block views the leading m×n entries.
func (a Matrix) block(m, n int) mat.Matrix {
	return mat.NewDense(n, a.Stride, a.Data[:n*a.Stride]).Slice(0, n, 0, m).T()
}

func count(n int) []int32 {
	list := make([]int32, n)
	for i := range list {
		list[i] = int32(i)
	}
	return list
}

func newTriangle(n int) *Triangle {
	return &Triangle{End: n, Strips: AppendStrips(nil, 0, n, n), Rows: count(n), Values: make([]float64, Entries(n, n)+Padding)}
}

func assertClose(t *testing.T, want, got []float64, tolerance float64, n int) {
	t.Helper()
	assert.True(t, floats.EqualApprox(want, got, tolerance), "order %d", n)
}

func TestCholeskySolves(t *testing.T) {
	for _, n := range orders {
		a, want, x := dominant(n), randomSquare(n, 2).Data[:n], make([]float64, n)
		for i := range n {
			for j := range n {
				x[i] += a.Data[max(i, j)+min(i, j)*a.Stride] * want[j]
			}
		}
		w, l := Workspace{Context: t.Context(), Parallel: true}, newTriangle(n)
		require.True(t, w.Cholesky(l.Values, a.clone(), n, n))
		portable, values := slices.Clone(x), l.Values[:Entries(n, n)]
		l.Forward(x)
		l.Backward(x)
		assertClose(t, want, x, 1e-13, n)
		forwardGo(portable, values, l.Strips, l.Rows, 0)
		backwardGo(portable, values, l.Strips, l.Rows, n)
		assertClose(t, want, portable, 1e-13, n)

		a.Data[(n-1)*(1+a.Stride)] = -1
		assert.False(t, w.Cholesky(l.Values, a, n, n))
	}
}

func TestLUSolvesWithPivoting(t *testing.T) {
	for _, n := range orders {
		a, want := randomSquare(n, 1), randomSquare(n, 2).Data[:n]
		var b mat.VecDense
		b.MulVec(a.block(n, n), mat.NewVecDense(n, want))
		w, f := Workspace{Context: t.Context()}, Front{a, count(n), count(n), n, 0.1}
		require.Equal(t, n, w.LU(&f))
		lower, upper, x := newTriangle(n), newTriangle(n), make([]float64, n)
		f.Pack(lower.Values, upper.Values, n)
		for i, row := range f.Rows {
			x[i] = b.AtVec(int(row))
		}
		lower.Forward(x)
		upper.Backward(x)
		for i, column := range f.Columns {
			require.InDelta(t, want[column], x[i], 1e-10, "order %d", n)
		}
	}
}

func TestLUDelaysAColumnWithoutAStablePivot(t *testing.T) {
	for _, n := range []int{8, 40} {
		a := dominant(n)
		clear(a.Data[a.Stride:][:n/2])
		w, f := Workspace{Context: t.Context()}, Front{a, count(n), count(n), n / 2, 0.1}
		assert.Equal(t, n/2-1, w.LU(&f))
		assert.Equal(t, int32(1), f.Columns[n/2-1])
	}
}

func TestNegatedGram(t *testing.T) {
	for _, n := range orders {
		a, c, k := randomSquare(n, 1), randomSquare(n, 2), n-n/10
		(&Workspace{Context: t.Context(), Parallel: true}).NegatedGram(c, a, n, k)
		var gram mat.Dense
		gram.Mul(a.block(n, k), a.block(n, k).T())
		worst := 0.0
		for i := range n {
			for j := range i + 1 {
				worst = max(worst, math.Abs(gram.At(i, j)+c.Data[i+j*c.Stride]))
			}
		}
		assert.Less(t, worst, 1e-12, "order %d", n)
	}
}

// kernels are the chosen or the portable ones.
type kernels struct {
	multiply      func(c, a, b []float64, cStride, aStep, aTile, bStep, bTile, m, n, k, shift int, overwrite bool)
	copyQuads     func(dst, src []float64, dstStep, srcStep, count int)
	scatterAdd    func(dst, src []float64, rows, columns []int32, dstStride, srcStride, origin, reach int)
	choleskyStrip func(dst, a []float64, stride, width, count int) float64
	divideStrip   func(a, diagonal []float64, stride, width, count int)
	interleave    func(dst, src []float64, dstStep, rowStep, columnStep, width, count int)
	eliminate     func(a []float64, stride, below, beside int)
}

func TestKernelsMatchThePortableOnes(t *testing.T) {
	chosen := kernels{multiply, copyQuads, scatterAdd, choleskyStrip, divideStrip, interleave, eliminate}
	portable := kernels{multiplyGo, copyQuadsGo, scatterAddGo, choleskyStripGo, divideStripGo, interleaveGo, eliminateGo}
	for _, n := range orders[:13] {
		a, stride, width := dominant(n), Stride(n), min(n, stripWidth)
		places := slices.DeleteFunc(count(n), func(i int32) bool { return i%7 == 5 })
		// Each case writes to an n×n matrix.
		for name, run := range map[string]func(k kernels, c []float64){
			"multiply": func(k kernels, c []float64) {
				k.multiply(c, a.Data, a.Data, stride, stride, tileRows, stride, stripWidth, n, n, n, 0, n%2 == 0)
			},
			"copyQuads":  func(k kernels, c []float64) { k.copyQuads(c, a.Data, stride, 4, n) },
			"scatterAdd": func(k kernels, c []float64) { k.scatterAdd(c, a.Data, places, places, stride, stride, 0, n) },
			"scatterAdd, lower": func(k kernels, c []float64) {
				k.scatterAdd(c, a.Data, places, places, stride, stride, 0, 0)
				for j := range n {
					clear(c[j*stride:][:j]) // undefined
				}
			},
			"choleskyStrip": func(k kernels, c []float64) {
				packed := make([]float64, Entries(n, width)+Padding)
				total := k.choleskyStrip(packed, a.clone().Data, stride, width, n-width)
				for i, v := range packed[:Entries(n, width)] {
					c[i%n+i/n*stride] = v + total
				}
			},
			"divideStrip": func(k kernels, c []float64) { k.divideStrip(c, randomSquare(4, 3).Data, stride, width, n) },
			"interleave":  func(k kernels, c []float64) { k.interleave(c, a.Data, stride, 1, stride, width, n) },
			"eliminate":   func(k kernels, c []float64) { k.eliminate(c, stride, n-1, n-1) },
		} {
			want, got := randomSquare(n, 2), randomSquare(n, 2)
			run(portable, want.Data)
			run(chosen, got.Data)
			assert.True(t, mat.EqualApprox(want.block(n, n), got.block(n, n), 1e-12), "%s of order %d", name, n)
		}
	}
}
