package inner

import (
	"math"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/james-bowman/sparse"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/numeric/vec"
	tm "github.com/proxfem/proxfem/internal/testkit/testmatrix"
)

func h1(cells ...int) tm.Problem {
	return tm.Problem{Cells: cells, Floating: true, Reaction: 1, Jitter: 0.15}
}

func mass(cells ...int) tm.Problem {
	p := h1(cells...)
	p.Diffusion = func(tm.Point) float64 { return 0 }
	return p
}

func graded(p tm.Problem) tm.Problem {
	p.Jitter, p.Move = 0, tm.Graded
	return p
}

func TestMatrixSpaces(t *testing.T) {
	for name, c := range map[string]struct {
		tm.Problem
		// roundOff grows with the condition number of the scaled matrix.
		roundOff float64
	}{
		"mass in 1D":        {mass(300), 1e-14},
		"graded mass in 1D": {graded(mass(300)), 1e-14},
		"H¹ in 1D":          {h1(300), 1e-10},
		"small mass":        {graded(mass(30, 30)), 1e-14},
		"small H¹":          {h1(30, 30), 1e-11},
		"large mass":        {mass(21, 21, 21), 1e-14},
		// The volumes of the cells span thirteen orders of magnitude.
		"large graded mass": {graded(mass(205, 205)), 1e-12},
		"large H¹":          {h1(21, 21, 21), 1e-11},
		"large graded H¹":   {graded(h1(21, 21, 21)), 1e-11},
	} {
		t.Run(name, func(t *testing.T) {
			m := c.Assemble()
			space, err := Matrix(m.Sparse())
			require.NoError(t, err)
			require.Equal(t, m.Rows(), space.Dim())
			assert.NotImplements(t, (*Diagonal)(nil), space)

			// On the unit box, ∫x² = 1/3 and ∫|∇x|² = 1.
			x, want := make([]float64, m.Rows()), 1.0/3
			for i, point := range m.Points {
				x[i] = point[0]
			}
			if c.Diffusion == nil {
				want++
			}
			assert.InEpsilon(t, math.Sqrt(want), Norm(space, x), 1e-11)

			v := tm.Random(m.Rows(), 1)
			roundTrip := func() []float64 {
				w := slices.Clone(v)
				space.Dual(w, w)
				assert.InEpsilon(t, space.Dot(v, v), vec.Dot(v, w), 1e-14)
				space.Riesz(w, w)
				return w
			}
			alone := roundTrip()
			assert.Less(t, tm.Distance(v, alone), c.roundOff)

			space.Riesz(x, slices.Repeat([]float64{math.NaN()}, len(x)))
			assert.True(t, math.IsNaN(x[0]))
			space.Riesz(x, make([]float64, len(x)))
			assert.Zero(t, vec.Norm(x))

			defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(3))
			var workers sync.WaitGroup
			for range 3 {
				workers.Go(func() { assert.True(t, slices.Equal(alone, roundTrip())) })
			}
			workers.Wait()
		})
	}
}

func TestDiagonalSpaces(t *testing.T) {
	weights := []float64{0.5, 2, 4}
	byWeights, err := Weighted(weights)
	require.NoError(t, err)
	byMatrix, err := Matrix(sparse.NewCSR(3, 3, []int{0, 2, 3, 4}, []int{0, 1, 1, 2}, []float64{0.5, 0, 2, 4}))
	require.NoError(t, err)
	clear(weights)
	for _, c := range []struct {
		Space
		weights, dual []float64
		square        float64
	}{
		{Euclidean(3), []float64{1, 1, 1}, []float64{2, 3, -1}, 14},
		{byWeights, []float64{0.5, 2, 4}, []float64{1, 6, -4}, 24},
		{byMatrix, []float64{0.5, 2, 4}, []float64{1, 6, -4}, 24},
	} {
		v := []float64{2, 3, -1}
		assert.Equal(t, c.weights, c.Space.(Diagonal).Weights())
		assert.Equal(t, c.square, c.Dot(v, v))
		c.Dual(v, v)
		assert.Equal(t, c.dual, v)
		c.Riesz(v, v)
		assert.Equal(t, []float64{2, 3, -1}, v)
	}
}

func TestLumpedWeightsAreTheIntegralsOfTheHats(t *testing.T) {
	space, err := Lumped(graded(mass(2)).Assemble().Sparse())
	require.NoError(t, err)
	assert.InEpsilonSlice(t, []float64{1.0 / 16, 0.5, 7.0 / 16}, space.Weights(), 1e-15)
}

func TestBadInput(t *testing.T) {
	for _, bad := range []float64{0, -1, math.NaN(), math.Inf(1)} {
		_, err := Weighted([]float64{1, bad})
		assert.ErrorContains(t, err, "weight 1 is")
	}
	pair := func(values ...float64) *sparse.CSR {
		return sparse.NewCSR(2, 2, []int{0, 2, 4}, []int{0, 1, 0, 1}, values)
	}
	shifted := func(p tm.Problem, reaction float64) *sparse.CSR {
		p.Reaction = reaction
		return p.Assemble().Sparse()
	}
	for i, c := range []struct {
		m    *sparse.CSR
		want string
	}{
		{nil, "nil"},
		{sparse.NewCSR(1, 2, []int{0, 0}, nil, nil), "1×2"},
		{pair(1, math.NaN(), 0, 1), "entry (0, 1) of the matrix is NaN"},
		{pair(1, 0.5, 0, 1), "not symmetric"},
		{pair(1, 0, 0, -1), "diagonal entry 1 is -1"},
		{pair(1, 2, 2, 1), "too large for the diagonal"},
		{shifted(h1(300), 0), "not positive definite"},
		{shifted(h1(300), -1), "not positive definite"},
		{shifted(h1(20, 20), 0), "not positive definite"},
		{shifted(h1(20, 20), -20), "not positive definite"},
		{shifted(h1(21, 21, 21), 0), "not positive definite"},
	} {
		_, err := Matrix(c.m)
		assert.ErrorContains(t, err, c.want, "case %d", i)
	}
	_, err := Lumped(shifted(h1(20, 20), 0))
	assert.ErrorContains(t, err, "row 0 of the matrix sums to")
}

func BenchmarkRiesz(b *testing.B) {
	for name, p := range map[string]tm.Problem{"mass1D": mass(257), "mass2D": mass(300, 300), "H1in2D": h1(300, 300)} {
		b.Run(name, func(b *testing.B) {
			space, err := Matrix(p.Assemble().Sparse())
			require.NoError(b, err)
			d, gradient := tm.Random(space.Dim(), 1), make([]float64, space.Dim())
			for b.Loop() {
				space.Riesz(gradient, d)
			}
		})
	}
}
