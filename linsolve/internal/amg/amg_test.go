package amg

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/numeric/csr"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	tm "github.com/proxfem/proxfem/internal/testkit/testmatrix"
	"github.com/proxfem/proxfem/linsolve/internal/krylov"
)

func build(t *testing.T, p tm.Problem) (*tm.Matrix, *Hierarchy, error) {
	m := p.Assemble()
	h, err := New(t.Context(), m.View(), Settings{Symmetric: p.Velocity == nil, BlockSize: m.BlockSize, NearNullspace: m.RigidModes()})
	return m, h, err
}

// complexity is the storage of all levels, relative to that of the finest.
func (h *Hierarchy) complexity() (ratio float64) {
	stored := func(l *level) float64 {
		values, _ := l.offDiagonal.Stored()
		return float64(values + l.rows)
	}
	for _, l := range h.levels {
		ratio += stored(l) / stored(h.levels[0])
	}
	return ratio
}

func TestWorkIsBoundedUnderRefinement(t *testing.T) {
	plane, solid := [][]int{{40, 40}, {160, 160}}, [][]int{{12, 12, 12}, {24, 24, 24}}
	for name, c := range map[string]struct {
		tm.Problem
		meshes     [][]int
		iterations int
		complexity float64
	}{
		"interval":           {tm.Problem{}, [][]int{{1000}, {30_000}}, 15, 1.6},
		"uniform":            {tm.Problem{}, plane, 13, 1.5},
		"unstructured":       {tm.Problem{Jitter: 0.22, Shuffle: true}, plane, 17, 1.5},
		"graded":             {tm.Problem{Move: tm.Graded}, plane, 20, 2.5},
		"anisotropic":        {tm.Problem{Move: tm.Flattened}, plane, 13, 2.1},
		"jumps":              {tm.Problem{Diffusion: tm.Checkerboard}, plane, 17, 2},
		"reaction":           {tm.Problem{Reaction: 1e7}, plane, 10, 1.5},
		"convection":         {tm.Problem{Velocity: tm.Wind(20), Walled: true}, plane, 25, 1.6},
		"uniform in 3D":      {tm.Problem{}, solid, 13, 1.8},
		"unstructured in 3D": {tm.Problem{Jitter: 0.2, Shuffle: true}, solid, 15, 1.6},
		"graded in 3D":       {tm.Problem{Move: tm.Graded}, solid, 16, 5.5},
		"elasticity":         {tm.Problem{Elastic: true}, [][]int{{25, 25}, {100, 100}}, 25, 1.7},
		"elasticity in 3D":   {tm.Problem{Elastic: true}, [][]int{{7, 7, 7}, {14, 14, 14}}, 18, 1.9},
	} {
		t.Run(name, func(t *testing.T) {
			method, counts := krylov.CG, []int{}
			if c.Velocity != nil {
				method = krylov.GMRES
			}
			for _, c.Cells = range c.meshes {
				m, h, err := build(t, c.Problem)
				require.NoError(t, err)
				var a krylov.Operator
				require.NoError(t, a.Set(m.View()))
				b := tm.Random(m.Rows(), 1)
				iterations, err := new(krylov.Workspace).Solve(t.Context(), method, &a, h, b, b, 1e-8)
				require.NoError(t, err)
				t.Logf("%v: %d iterations, complexity %.2f", c.Cells, iterations, h.complexity())
				assert.LessOrEqual(t, iterations, c.iterations)
				assert.LessOrEqual(t, h.complexity(), c.complexity)
				assert.False(t, h.Doubtful())
				counts = append(counts, iterations)
			}
			assert.LessOrEqual(t, counts[1], counts[0]+5)
		})
	}
}

func TestACycleIsSymmetricAndPositive(t *testing.T) {
	m, h, err := build(t, tm.Problem{Cells: []int{120, 120}, Jitter: 0.2})
	require.NoError(t, err)
	n := csr.Padded(m.Rows())
	cycled := func(seed uint64) (r, z []float64) {
		r, z = make([]float64, n), make([]float64, n)
		for i, v := range tm.Random(m.Rows(), seed) {
			r[i] = v - 0.5
		}
		h.Load(r, 1, 0, n)
		energy := h.Cycle()
		h.Store(z, 1, 0, 0, n)
		assert.Positive(t, energy)
		assert.InEpsilon(t, vec.Dot(r, z), energy, 1e-6)
		return r, z
	}
	r, z := cycled(1)
	s, y := cycled(2)
	assert.InDelta(t, vec.Dot(r, y), vec.Dot(s, z), 1e-4*vec.Dot(r, z))
}

func TestMatricesOutsideTheTheoryAreRecognized(t *testing.T) {
	cells := []int{40, 40}
	_, _, err := build(t, tm.Problem{Cells: cells, Floating: true})
	assert.ErrorIs(t, err, ErrSingular)
	_, _, err = build(t, tm.Problem{Cells: cells, Reaction: -5000})
	assert.ErrorIs(t, err, ErrUnsuitable)
	_, h, err := build(t, tm.Problem{Cells: cells, Reaction: -5})
	require.NoError(t, err)
	assert.True(t, h.Indefinite() && h.Doubtful())
	_, h, err = build(t, tm.Problem{Cells: cells, Walled: true, Velocity: tm.Wind(1e4)})
	require.NoError(t, err)
	assert.True(t, h.Doubtful())
}
