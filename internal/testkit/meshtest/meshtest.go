// Package meshtest makes irregular meshes for tests.
package meshtest

import (
	"math/rand/v2"
	"slices"

	"github.com/proxfem/proxfem/mesh"
)

// Unstructured returns a shape-regular mesh of the unit interval, square or cube, with n
// cells along each side and the regions of a grid. Its vertices are moved at random,
// and in two dimensions its diagonals are drawn at random too.
func Unstructured(dim, n int, seed uint64) *mesh.Mesh {
	grid, err := mesh.Grid(slices.Repeat([][]float64{mesh.Graded(0, 1, n, 1)}, dim)...)
	if err != nil {
		panic(err)
	}
	random := rand.New(rand.NewPCG(seed, 1))
	coordinates, cells := slices.Clone(grid.Coordinates()), slices.Clone(grid.Cells())
	reach := []float64{0.3, 0.2, 0.12}[dim-1] / float64(n)
	for i, x := range coordinates {
		if 0 < x && x < 1 {
			coordinates[i] += reach * (2*random.Float64() - 1)
		}
	}
	for k := 0; dim == 2 && k < len(cells); k += 6 {
		if corner, row := cells[k], int32(n+1); random.IntN(2) == 0 {
			copy(cells[k:], []int32{corner, corner + 1, corner + row, corner + 1, corner + row + 1, corner + row})
		}
	}
	m, err := mesh.New(dim, coordinates, cells, grid.Regions()...)
	if err != nil {
		panic(err)
	}
	return m
}
