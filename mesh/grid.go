package mesh

import (
	"fmt"
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/internal/topology"
)

// Interval returns n equal cells on (0, length), with the regions left and right.
func Interval(length float64, n int) (*Mesh, error) { return uniform([]float64{length}, n) }

// Rectangle returns the [Grid] of nx × ny equal rectangles on (0, width) × (0, height).
func Rectangle(width, height float64, nx, ny int) (*Mesh, error) {
	return uniform([]float64{width, height}, nx, ny)
}

// Box returns the [Grid] of nx × ny × nz equal boxes on (0, width) × (0, height) × (0, depth).
func Box(width, height, depth float64, nx, ny, nz int) (*Mesh, error) {
	return uniform([]float64{width, height, depth}, nx, ny, nz)
}

func uniform(lengths []float64, counts ...int) (*Mesh, error) {
	if err := checkGrid(counts); err != nil {
		return nil, err
	}
	axes := make([][]float64, len(counts))
	for k, n := range counts {
		axes[k] = Graded(0, lengths[k], n, 1)
	}
	return Grid(axes...)
}

// Graded returns an axis for [Grid]: n cells from lo to hi, with point i at the
// fraction (i/n)^power. A power above 1 makes the cells near lo small.
func Graded(lo, hi float64, n int, power float64) []float64 {
	if checkGrid([]int{n}) != nil {
		return nil
	}
	axis := memory.Make[float64](n + 1)
	for i := range axis {
		axis[i] = lo + (hi-lo)*math.Pow(float64(i)/float64(n), power)
	}
	axis[n] = hi
	return axis
}

func checkGrid(counts []int) error {
	vertices, cells := 1.0, 1.0
	for k, n := range counts {
		if n < 1 {
			return fmt.Errorf("mesh: there must be at least one cell along %c, and no more than fit in memory", "xyz"[k])
		}
		vertices, cells = vertices*(float64(n)+1), cells*float64(n)*float64(k+1)
	}
	return checkSize(len(counts), vertices, cells)
}

// Grid returns the tensor product of one to three axes of rising points. Vertices
// are numbered with x fastest. Each box is cut into simplices along the diagonal from
// its lowest corner to its highest. The sides are the regions left and right (x),
// bottom and top (y), front and back (z).
func Grid(axes ...[]float64) (*Mesh, error) {
	if len(axes) < 1 || len(axes) > 3 {
		return nil, fmt.Errorf("mesh: a grid has 1 to 3 axes, not %d", len(axes))
	}
	var counts []int
	for k, axis := range axes {
		for i := 1; i < len(axis); i++ {
			if step := axis[i] - axis[i-1]; !(step > 0) || math.IsInf(step, 0) {
				return nil, fmt.Errorf("mesh: along %c, point %d is %v after %v; points must be finite and rise", "xyz"[k], i, axis[i], axis[i-1])
			}
		}
		counts = append(counts, len(axis)-1)
	}
	if err := checkGrid(counts); err != nil {
		return nil, err
	}
	m := &Mesh{geometry: &geometry{dim: len(axes)}}
	for _, axis := range axes {
		m.axes = append(m.axes, slices.Clone(axis))
	}
	sides := m.layGrid(axes)
	if err := m.orient(); err != nil {
		return nil, err
	}
	m.nameSides(sides)
	return m, nil
}

// gridWalks lists the simplices of a box. Each walks from corner to corner along the axes, in one of their orders.
var gridWalks = [3][][]int{{{0}}, {{0, 1}, {1, 0}}, {{0, 1, 2}, {0, 2, 1}, {1, 0, 2}, {1, 2, 0}, {2, 0, 1}, {2, 1, 0}}}

// layGrid makes the vertices and cells. It returns a bit for each side that a vertex lies on.
func (m *Mesh) layGrid(axes [][]float64) (sides []uint8) {
	strides, vertices, boxes := make([]int32, m.dim), 1, 1
	for k, axis := range axes {
		strides[k], vertices, boxes = int32(vertices), vertices*len(axis), boxes*(len(axis)-1)
	}
	walks := gridWalks[m.dim-1]
	m.coordinates, m.cells = make([]float64, 0, vertices*m.dim), make([]int32, 0, boxes*len(walks)*(m.dim+1))
	sides = make([]uint8, vertices)
	const upperSides = 0b101010
	for v := range int32(vertices) {
		for k, axis := range axes {
			i := int(v/strides[k]) % len(axis)
			m.coordinates = append(m.coordinates, axis[i])
			if i == 0 {
				sides[v] |= 1 << (2 * k)
			} else if i == len(axis)-1 {
				sides[v] |= 2 << (2 * k)
			}
		}
		for w := 0; sides[v]&upperSides == 0 && w < len(walks); w++ {
			corner := v
			m.cells = append(m.cells, corner)
			for _, k := range walks[w] {
				corner += strides[k]
				m.cells = append(m.cells, corner)
			}
		}
	}
	return sides
}

func (m *Mesh) nameSides(sides []uint8) {
	for _, name := range []string{"left", "right", "bottom", "top", "front", "back"}[:2*m.dim] {
		m.regions = append(m.regions, Region{Name: name, Dim: m.dim - 1})
	}
	for cell := range slices.Chunk(m.cells, m.dim+1) {
		// A facet on a side has one of any two vertices.
		for opposite := 0; sides[cell[0]]|sides[cell[1]] != 0 && opposite <= m.dim; opposite++ {
			facet, shared := topology.FacetKey(cell, opposite), uint8(math.MaxUint8)
			for _, v := range facet[:m.dim] {
				shared &= sides[v]
			}
			for k := range m.regions {
				if shared>>k&1 != 0 {
					m.regions[k].Vertices = append(m.regions[k].Vertices, facet[:m.dim]...)
					m.boundary = append(m.boundary, facet[:m.dim]...)
				}
			}
		}
	}
}
