package csr

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/james-bowman/sparse"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
)

// All test data are small integers, so that arithmetic is exact in any order and precision.
func integers[T float](random *rand.Rand, n int) []T {
	v := make([]T, n)
	for i := range v {
		v[i] = T(random.IntN(19) - 9)
	}
	return v
}

// mixed has stretches of banded rows, which become runs, of scattered rows and of empty rows.
func mixed(t *testing.T, rows, cols int) *Matrix {
	m, err := Build(t.Context(), rows, cols, func() func(int, *Builder) {
		return func(i int, row *Builder) {
			random := rand.New(rand.NewPCG(uint64(i), uint64(cols)))
			for k, value := range integers[float64](random, []int{5, random.IntN(7), 3, 0}[i/20%4]) {
				if i/20%2 == 0 {
					row.Add(int32((i+3*k)%cols), value)
				} else {
					row.Add(int32(random.IntN(cols)), value)
				}
			}
		}
	})
	require.NoError(t, err)
	return m
}

func toDense(m *Matrix) *mat.Dense {
	d := mat.NewDense(m.Rows, m.Cols, nil)
	for i := range m.Rows {
		columns, values := m.Row(i)
		for k, j := range columns {
			d.Set(i, int(j), values[k])
		}
	}
	return d
}

func times[T float](m *Matrix, x []T) []T {
	y := make([]T, Padded(m.Rows))
	for i := range m.Rows {
		columns, values := m.Row(i)
		for k, j := range columns {
			y[i] += T(values[k]) * x[j]
		}
	}
	return y
}

func TestTripleProductAndTranspose(t *testing.T) {
	a, p := mixed(t, groupRows+30, groupRows+30), mixed(t, groupRows+30, 17)
	product, err := TripleProduct(t.Context(), p.Transpose(), a, p)
	require.NoError(t, err)
	var want mat.Dense
	want.Product(toDense(p).T(), toDense(a), toDense(p))
	assert.True(t, mat.Equal(&want, toDense(product)))

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = TripleProduct(ctx, p.Transpose(), a, p)
	assert.ErrorIs(t, err, context.Canceled)
}

func TestMultiplyMatchesTheRowsAndThePortableKernel(t *testing.T) {
	var s Sliced[float64]
	for _, n := range []int{12 * ChunkRows, 1, 7, 8, 61, ChunkRows + 3} {
		m, x := mixed(t, n, n), integers[float64](rand.New(rand.NewPCG(1, 1)), n)
		s.Set(m, Scaling{})
		want, got := times(m, x), slices.Repeat([]float64{math.NaN()}, Padded(n))
		assert.Equal(t, mat.Dot(mat.NewVecDense(n, x), mat.NewVecDense(n, want[:n])), Multiply(got, &s, x))
		assert.True(t, slices.Equal(want, got), n)
		got = make([]float64, min(Padded(n), ChunkRows))
		multiplyGo(got, s.chunks[0].index, s.chunks[0].values, x)
		assert.True(t, slices.Equal(want[:len(got)], got), n)
	}
}

func TestApplyMatchesTheRowsAndThePortableKernel(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, size := range [][2]int{{1, 1}, {9, 40}, {83, 5}, {12*ChunkRows + 1, 12 * ChunkRows}} {
		m, n := mixed(t, size[0], size[1]), Padded(size[0])
		x, u, v := integers[float32](random, m.Cols), integers[float32](random, n), integers[float32](random, n)
		var s Sliced[float32]
		s.Set(m, Scaling{})
		want, got := times(m, x), make([]float32, n)
		Apply(got, &s, Update{Gamma: 1, X: x})
		assert.True(t, slices.Equal(want, got), size)
		for i := range want {
			want[i] = 2*u[i] - 3*v[i] + 5*want[i]
		}
		got = got[:min(n, ChunkRows)]
		updateGo(got, s.chunks[0].index, s.chunks[0].values, x, u, v, 2, -3, 5)
		assert.True(t, slices.Equal(want[:len(got)], got), size)
		Apply(u, &s, Update{Alpha: 2, U: u, Beta: -3, V: v, Gamma: 5, X: x})
		assert.True(t, slices.Equal(want, u), size)
	}
}

func TestScaling(t *testing.T) {
	var s Sliced[float64]
	m := View(2, []int32{0, 2, 4}, []int32{0, 1, 0, 1}, []float64{1, 2, 3, 4})
	s.Set(m, Scaling{Left: []float64{5, 7}, Right: []float64{1, 10}, SkipDiagonal: true})
	y := make([]float64, lanes)
	Multiply(y, &s, []float64{1, 1})
	assert.Equal(t, []float64{100, 21}, y[:2])
}

func TestConversionsMatchThePortableKernels(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 3))
	for n := 0; n < 5*lanes; n += lanes {
		scale, short, wide := integers[float32](random, n), integers[float32](random, n), integers[float64](random, n)
		assert.Equal(t, wideDotGo(scale, short), WideDot(scale, short))
		want := slices.Clone(wide)
		widenGo(want, scale, short, 3, -2)
		Widen(wide, scale, short, 3, -2)
		assert.Equal(t, want, wide)
		narrowed := make([]float32, n)
		narrowGo(narrowed, scale, wide, 0.5)
		Narrow(short, scale, wide, 0.5)
		assert.Equal(t, narrowed, short)
	}
}

func TestCopy(t *testing.T) {
	s, err := Copy(sparse.NewCSR(2, 2, []int{0, 3, 4}, []int{1, 0, 1, 1}, []float64{1, 2, 3, 8}))
	require.NoError(t, err)
	assert.Equal(t, Square{[]int32{0, 2, 3}, []int32{0, 1, 1}, []float64{2, 4, 8}}, s)
	i, j, found := s.Asymmetry()
	assert.True(t, found && i == 0 && j == 1)

	for want, a := range map[string]*sparse.CSR{
		"0×0":                        sparse.NewCSR(0, 0, []int{0}, nil, nil),
		"1 row starts":               sparse.NewCSR(1, 1, []int{0}, nil, nil),
		"row 0 spans entries 0 to 2": sparse.NewCSR(1, 1, []int{0, 2}, []int{0}, []float64{1}),
		"row 0 has column 1":         sparse.NewCSR(1, 1, []int{0, 1}, []int{1}, []float64{1}),
		"is +Inf":                    sparse.NewCSR(1, 1, []int{0, 1}, []int{0}, []float64{math.Inf(1)}),
	} {
		_, err := Copy(a)
		assert.ErrorContains(t, err, want)
	}
}
