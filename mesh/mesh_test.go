package mesh_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/testkit/meshtest"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
)

func unitMeshes() map[string]*mesh.Mesh {
	meshes := map[string]*mesh.Mesh{}
	for dim := 1; dim <= 3; dim++ {
		meshes[fmt.Sprint("graded ", dim)] = must.Get(mesh.Grid(slices.Repeat([][]float64{mesh.Graded(0, 1, 3, 4)}, dim)...))
		meshes[fmt.Sprint("unstructured ", dim)] = meshtest.Unstructured(dim, 3, 1)
	}
	return meshes
}

// assertUnitBox checks a mesh with n cells along each side.
func assertUnitBox(t *testing.T, m *mesh.Mesh, n int) {
	dim := m.Dim()
	assert.InDelta(t, 1, m.Measure(), 1e-14)
	assert.EqualValues(t, math.Pow(float64(n+1), float64(dim)), m.NumVertices())
	for c := range m.NumCells() {
		require.Positive(t, m.CellMeasure(c))
	}
	perSide := []int{1, n, 2 * n * n}[dim-1]
	assert.Equal(t, 2*dim*perSide, m.Boundary().Len())
	for k, name := range []string{"left", "right", "bottom", "top", "front", "back"}[:2*dim] {
		side := must.Get(m.RegionOfDim(name, dim-1))
		assert.Equal(t, perSide, side.Len())
		cells, opposite, err := m.Facets(side)
		require.NoError(t, err)
		for i, c := range cells {
			for local, v := range m.Cells()[int(c)*(dim+1):][:dim+1] {
				assert.Equal(t, local != int(opposite[i]), m.Coordinates()[int(v)*dim+k/2] == float64(k%2))
			}
		}
	}
}

func TestGridsAndTheirRefinements(t *testing.T) {
	for name, m := range unitMeshes() {
		t.Run(name, func(t *testing.T) {
			assertUnitBox(t, m, 3)
			m = must.Get(m.WithRegion("half", m.Dim(), func(x []float64) bool { return x[0] < 0.5 }))
			fine := must.Get(must.Get(m.Refine()).Refine())
			assertUnitBox(t, fine, 12)
			measure := func(m *mesh.Mesh) (sum float64) {
				for _, c := range must.Get(m.Region("half")).Cells {
					sum += m.CellMeasure(int(c))
				}
				return sum
			}
			assert.InDelta(t, measure(m), measure(fine), 1e-13)
			assert.NotEqual(t, m.Fingerprint(), fine.Fingerprint())
		})
	}
}

func TestRefinementKeepsCellsInShape(t *testing.T) {
	m := must.Get(mesh.New(3, []float64{0, 0, 0, 1, 0.1, 0, 0.3, 0.8, 0.1, 0.2, 0.4, 0.7}, []int32{0, 1, 2, 3}))
	size := m.Size()
	for level := range 5 {
		m = must.Get(m.Refine())
		assert.Less(t, m.Size(), 1.3*size/float64(int(2)<<level))
	}
}

func TestRefinedIntervalStaysInOrder(t *testing.T) {
	assert.Equal(t, must.Get(mesh.Interval(2, 8)).Cells(), must.Get(must.Get(mesh.Interval(2, 4)).Refine()).Cells())
}

func TestLocate(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for name, m := range unitMeshes() {
		m, dim := must.Get(m.Refine()), m.Dim()
		points := slices.Clone(m.Coordinates())
		for range 200 * dim {
			points = append(points, math.Pow(random.Float64(), 3))
		}
		cells, weights, err := m.Locate(points)
		require.NoError(t, err, name)
		for i, want := range points {
			k, got := i/dim, 0.0
			for local, v := range m.Cells()[int(cells[k])*(dim+1):][:dim+1] {
				require.GreaterOrEqual(t, weights[k*(dim+1)+local], -1e-9)
				got += weights[k*(dim+1)+local] * m.Coordinates()[int(v)*dim+i%dim]
			}
			require.InDelta(t, want, got, 1e-13)
		}
		for _, outside := range []float64{1.001, math.NaN()} {
			_, _, err = m.Locate(slices.Repeat([]float64{outside}, dim))
			assert.ErrorContains(t, err, "outside the mesh")
		}
	}
}

func TestNewDropsVerticesAndOrientsCells(t *testing.T) {
	edge := mesh.Region{Tag: 7, Dim: 1, Vertices: []int32{1, 3, 3, 1}}
	m := must.Get(mesh.New(2, []float64{math.NaN(), 5, 0, 0, 0, 1e-9, 1e-9, 0}, []int32{1, 2, 3}, edge))
	assert.Equal(t, 3, m.InputVertex(2))
	assert.InEpsilon(t, 0.5e-18, m.CellMeasure(0), 1e-15)
	assert.Equal(t, []int32{0, 2}, must.Get(m.Region("7")).Vertices)
}

func TestBadInput(t *testing.T) {
	square, triangle := must.Get(mesh.Rectangle(1, 1, 2, 2)), []float64{0, 0, 1, 0, 0, 1}
	failure := func(_ *mesh.Mesh, err error) error { return err }
	_, misspelt := square.Region("lef")
	_, wrongKind := square.RegionOfDim("left", 2)
	_, _, noFacet := square.Facets(mesh.Region{Name: "chord", Dim: 1, Vertices: []int32{0, 8}})
	for want, err := range map[string]error{
		"bottom, boundary, left, right, top": misspelt,
		"has dimension 1":                    wrongKind,
		"no facet":                           noFacet,
		"one cell along y":                   failure(mesh.Rectangle(1, 1, 3, 0)),
		"2e+12 cells":                        failure(mesh.Rectangle(1, 1, 1e6, 1e6)),
		"finite and rise":                    failure(mesh.Interval(math.NaN(), 3)),
		"1 to 3 axes":                        failure(mesh.Grid()),
		"no cells":                           failure(mesh.New(2, triangle, nil)),
		"has vertex 3":                       failure(mesh.New(2, triangle, []int32{0, 1, 3})),
		"zero volume":                        failure(mesh.New(2, []float64{0, 0, 0.1, 0.1, 0.3, 0.3}, []int32{0, 1, 2})),
		"vertex 1 is at":                     failure(mesh.New(1, []float64{0, math.Inf(1)}, []int32{0, 1})),
		"lists cells from 1":                 failure(mesh.New(2, triangle, []int32{0, 1, 2}, mesh.Region{Name: "a", Dim: 2, Cells: []int32{1}})),
		"is empty":                           failure(square.WithRegion("a", 2, func([]float64) bool { return false })),
		"used twice":                         failure(square.WithRegion("left", 1, func([]float64) bool { return true })),
	} {
		assert.ErrorContains(t, err, want)
	}
}

func ExampleMesh_WithRegion() {
	plate, _ := mesh.Rectangle(2, 1, 4, 2)
	plate, _ = plate.WithRegion("heater", 1, func(x []float64) bool { return x[1] == 0 && x[0] < 1 })
	plate, _ = plate.Refine()
	heater, _ := plate.Region("heater")
	fmt.Println(plate.NumCells(), "cells,", heater.Len(), "edges on the heater")
	// Output: 64 cells, 4 edges on the heater
}
