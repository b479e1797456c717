package mesh

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/internal/system/parallel"
	"github.com/proxfem/proxfem/internal/topology"
)

// flatness is the volume of a cell, relative to the product of its edges, that counts as zero.
const flatness = 1e-13

// New returns the mesh with dim coordinates for each vertex and dim+1 vertices, counted
// from 0, for each cell. The arguments are copied. Cells keep their order and may have
// either orientation. Vertices of no cell are dropped, and the others keep their order.
func New(dim int, coordinates []float64, cells []int32, regions ...Region) (*Mesh, error) {
	switch {
	case dim < 1 || dim > 3:
		return nil, fmt.Errorf("mesh: the dimension is %d, but must be 1, 2 or 3", dim)
	case len(cells) == 0:
		return nil, errors.New("mesh: there are no cells")
	case len(coordinates)%dim != 0 || len(cells)%(dim+1) != 0:
		return nil, fmt.Errorf("mesh: %d coordinates and %d vertex numbers are no multiples of %d and %d", len(coordinates), len(cells), dim, dim+1)
	}
	g := &geometry{dim: dim, cells: slices.Clone(cells)}
	numbers, err := g.keepUsed(coordinates)
	if err != nil {
		return nil, err
	}
	m := &Mesh{geometry: g}
	if err := m.orient(); err != nil {
		return nil, err
	}
	for _, r := range regions {
		if err := m.adopt(r, numbers); err != nil {
			return nil, fmt.Errorf("mesh: region %q: %w", r.label(), err)
		}
	}
	return m, nil
}

// keepUsed takes the vertices that cells use, and returns the new number of each, or -1.
func (g *geometry) keepUsed(coordinates []float64) ([]int32, error) {
	numbers := slices.Repeat([]int32{-1}, len(coordinates)/g.dim)
	for k, v := range g.cells {
		if v < 0 || int(v) >= len(numbers) {
			return nil, fmt.Errorf("mesh: cell %d has vertex %d, but the vertices run from 0 to %d", k/(g.dim+1), v, len(numbers)-1)
		}
		numbers[v] = 0
	}
	for v := range numbers {
		if numbers[v] < 0 {
			continue
		}
		x := coordinates[v*g.dim:][:g.dim]
		if slices.ContainsFunc(x, func(value float64) bool { return value-value != 0 }) {
			return nil, fmt.Errorf("mesh: vertex %d is at %v", v, x)
		}
		numbers[v] = int32(len(g.input))
		g.input, g.coordinates = append(g.input, int32(v)), append(g.coordinates, x...)
	}
	if len(g.input) == len(numbers) {
		g.input = nil
	}
	for k, v := range g.cells {
		g.cells[k] = numbers[v]
	}
	return numbers, nil
}

// orient sorts the vertices of each cell, and swaps the last two where that makes it
// positive. So no result depends on the order in which they were given.
func (m *Mesh) orient() error {
	flat := slices.Repeat([]int{-1}, m.NumCells()/parallel.Block+1)
	parallel.Ranges(m.NumCells(), func(lo, hi int) {
		for c := hi - 1; c >= lo; c-- {
			cell := m.cell(c)
			topology.Sort(cell)
			if sign := m.orientation(cell); sign == 0 {
				flat[lo/parallel.Block] = c
			} else if sign < 0 {
				cell[m.dim-1], cell[m.dim] = cell[m.dim], cell[m.dim-1]
			}
		}
	})
	for _, c := range flat {
		if c >= 0 {
			centre := make([]float64, m.dim)
			m.centroid(centre, m.cell(c))
			return fmt.Errorf("mesh: cell %d, at %.6g, has zero volume", c, centre)
		}
	}
	return nil
}

// orientation returns the sign of a cell's volume, or 0 if that is round-off or not finite.
func (g *geometry) orientation(cell []int32) int {
	edges := g.edges(cell)
	volume, bound := determinant(&edges), flatness
	for _, e := range edges {
		bound *= math.Abs(e[0]) + math.Abs(e[1]) + math.Abs(e[2])
	}
	switch {
	case volume > bound:
		return 1
	case volume < -bound:
		return -1
	}
	return 0
}

// checkSize refuses a mesh before anything is allocated for it.
func checkSize(dim int, vertices, cells float64) error {
	if err := memory.Check(fmt.Sprintf("a mesh of %.4g cells", cells), 8*float64(dim)*vertices+4*float64(dim+1)*cells); err != nil {
		return fmt.Errorf("mesh: %w", err)
	}
	if limit := math.MaxInt32 / (dim + 1); cells > float64(limit) {
		return fmt.Errorf("mesh: %.4g cells are too many; the limit is %d", cells, limit)
	}
	return nil
}
