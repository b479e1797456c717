package mesh

import (
	"fmt"
	"slices"

	"github.com/proxfem/proxfem/internal/topology"
)

// Boundary returns the facets that belong to one cell only.
func (m *Mesh) Boundary() Region {
	m.findBoundary.Do(func() {
		if m.boundary == nil {
			m.boundary = m.lonelyFacets(m.cells)
		}
	})
	return Region{Name: boundaryName, Dim: m.dim - 1, Vertices: m.boundary}
}

// Outline returns the facets of the boundary, of the regions of facets, and around the regions of cells.
func (m *Mesh) Outline() Region {
	facets := slices.Clone(m.Boundary().Vertices)
	for _, r := range m.regions {
		var cells []int32
		for _, c := range r.Cells {
			cells = append(cells, m.cell(int(c))...)
		}
		if r.Dim == m.dim-1 {
			facets = append(facets, r.Vertices...)
		} else if cells != nil {
			facets = append(facets, m.lonelyFacets(cells)...)
		}
	}
	return Region{Name: "outline", Dim: m.dim - 1, Vertices: distinct(facets, m.dim)}
}

// distinct returns each simplex of size vertices once, with its vertices sorted.
func distinct(simplices []int32, size int) (vertices []int32) {
	seen := map[topology.Key]bool{}
	for element := range slices.Chunk(simplices, size) {
		if key := topology.KeyOf(element); !seen[key] {
			seen[key], vertices = true, append(vertices, key[:size]...)
		}
	}
	return vertices
}

func (m *Mesh) lonelyFacets(cells []int32) (vertices []int32) {
	start, keys := topology.Buckets(m.NumVertices(), func(file func(int32, uint64)) {
		for cell := range slices.Chunk(cells, m.dim+1) {
			for opposite := range cell {
				f := topology.FacetKey(cell, opposite)
				file(f[0], uint64(f[1])<<32|uint64(f[2]))
			}
		}
	})
	for v := range m.NumVertices() {
		bucket := keys[start[v]:start[v+1]]
		for i, key := range bucket {
			if (i == 0 || bucket[i-1] != key) && (i+1 == len(bucket) || bucket[i+1] != key) {
				f := topology.Key{int32(v), int32(key >> 32), int32(key)}
				vertices = append(vertices, f[:m.dim]...)
			}
		}
	}
	return vertices
}

// Facets returns, for each element of a region of dimension Dim−1, the first cell that
// has it as a facet, and the place in that cell of the vertex that faces it.
func (m *Mesh) Facets(r Region) (cells []int32, opposite []uint8, err error) {
	if r.Dim != m.dim-1 || len(r.Vertices)%m.dim != 0 {
		return nil, nil, fmt.Errorf("the region %q has dimension %d, but facets have %d", r.label(), r.Dim, m.dim-1)
	}
	for k, sides := range topology.Sides(m.cells, m.dim, m.NumVertices(), r.Vertices) {
		if len(sides) == 0 {
			return nil, nil, fmt.Errorf("element %d of the region %q is no facet of any cell", k, r.label())
		}
		cells, opposite = append(cells, sides[0].Cell), append(opposite, sides[0].Opposite)
	}
	return cells, opposite, nil
}

// Seams returns the boundary facets that have a cell on their outer side too. There, parts
// of the mesh touch or overlap without sharing vertices, so that nothing flows between them.
func (m *Mesh) Seams() Region {
	// step is how far beyond a facet to look, as a share of its cell's height. It bridges
	// the gaps that coordinates of few digits leave.
	const step = 1e-3
	seams, boundary := Region{Name: "seams", Dim: m.dim - 1}, m.Boundary()
	sides := topology.Sides(m.cells, m.dim, m.NumVertices(), boundary.Vertices)
	beyond := make([]float64, m.dim)
	for k, s := range sides {
		facet := boundary.Vertices[k*m.dim:][:m.dim]
		m.centroid(beyond, facet)
		for axis, x := range m.vertex(m.cell(int(s[0].Cell))[s[0].Opposite]) {
			beyond[axis] += step * (beyond[axis] - x)
		}
		if cell, _ := m.locate(beyond); cell >= 0 && cell != s[0].Cell {
			seams.Vertices = append(seams.Vertices, facet...)
		}
	}
	return seams
}
