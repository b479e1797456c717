package mesh_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"gonum.org/v1/gonum/floats"

	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
)

func TestMovedMeshesKeepTheirRegionsAndScaleFreeQuality(t *testing.T) {
	for name, m := range unitMeshes() {
		scaled := func(factor float64) []float64 {
			return floats.ScaleTo(make([]float64, len(m.Coordinates())), factor, m.Coordinates())
		}
		moved := must.Get(m.Moved(scaled(1)))
		assert.InEpsilon(t, math.Pow(2, float64(m.Dim())), moved.Measure(), 1e-14, name)
		assert.Equal(t, m.Regions(), moved.Regions())
		before, _ := m.Quality()
		after, _ := moved.Quality()
		assert.InEpsilon(t, before, after, 1e-12, name)

		mirror := make([]float64, len(m.Coordinates()))
		for i := 0; i < len(mirror); i += m.Dim() {
			mirror[i] = -2 * m.Coordinates()[i]
		}
		for _, bad := range [][]float64{mirror, scaled(-1), scaled(math.NaN())} {
			_, err := m.Moved(bad)
			assert.ErrorIs(t, err, mesh.ErrInverted, name)
			worst, _ := m.MovedQuality(bad)
			assert.LessOrEqual(t, worst, 0.0, name)
		}
	}
}

func TestQualityOfKnownCells(t *testing.T) {
	for want, m := range map[float64]*mesh.Mesh{
		1:                   must.Get(mesh.New(3, []float64{1, 1, 1, 1, -1, -1, -1, 1, -1, -1, -1, 1}, []int32{0, 1, 2, 3})),
		math.Sqrt(3) / 2:    must.Get(mesh.Rectangle(1, 1, 2, 2)),
		1.2 / math.Cbrt(4.): must.Get(mesh.Box(1, 1, 1, 1, 1, 1)),
	} {
		worst, _ := m.Quality()
		assert.InDelta(t, want, worst, 1e-14)
	}
}

func TestSeamsOfUnjoinedParts(t *testing.T) {
	for name, m := range unitMeshes() {
		assert.Zero(t, m.Seams().Len(), name)
		for gap, touching := range map[float64]int{0: 2, 0.1: 0} {
			x, cells := slices.Clone(m.Coordinates()), slices.Clone(m.Cells())
			for i := 0; i < len(x); i += m.Dim() {
				x[i] += 1 + gap
			}
			for i := range cells {
				cells[i] += int32(m.NumVertices())
			}
			pair := must.Get(mesh.New(m.Dim(), slices.Concat(m.Coordinates(), x), slices.Concat(m.Cells(), cells)))
			assert.Equal(t, touching*must.Get(m.Region("left")).Len(), pair.Seams().Len(), name)
		}
	}
}

func TestASharedTagIsResolvedByUse(t *testing.T) {
	m := must.Get(mesh.New(1, []float64{0, 1}, []int32{0, 1}, mesh.Region{Tag: 1, Dim: 1, Cells: []int32{0}}, mesh.Region{Tag: 1, Vertices: []int32{0}}))
	assert.Equal(t, 0, must.Get(m.RegionFor("1", 0, 1)).Dim)
	assert.Equal(t, 1, must.Get(m.RegionFor("1", 2, 1)).Dim)
	_, err := m.Region("1")
	assert.ErrorContains(t, err, "stands for regions")
}
