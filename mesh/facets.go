package mesh

import (
	"fmt"
	"slices"
)

// simplex is up to three vertices in rising order, padded with zeros.
type simplex [3]int32

func sorted(vertices []int32) (s simplex) {
	sortFew(s[:copy(s[:], vertices)])
	return s
}

// facetOf returns the facet of a cell that faces one of its local vertices.
func facetOf(cell []int32, opposite int) simplex {
	var s simplex
	n := copy(s[:], cell[:opposite])
	n += copy(s[n:], cell[opposite+1:])
	sortFew(s[:n])
	return s
}

// buckets lists, in rising order, the keys that each files under every vertex.
// It stands in for a hash map, at a fraction of the time and memory.
func buckets(vertices int, each func(file func(vertex int32, key uint64))) (start []int, keys []uint64) {
	start = make([]int, vertices+1)
	each(func(vertex int32, _ uint64) { start[vertex+1]++ })
	for v := range vertices {
		start[v+1] += start[v]
	}
	next, keys := slices.Clone(start), make([]uint64, start[vertices])
	each(func(vertex int32, key uint64) {
		keys[next[vertex]] = key
		next[vertex]++
	})
	for v := range vertices {
		slices.Sort(keys[start[v]:start[v+1]])
	}
	return start, keys
}

// Boundary returns the facets that belong to one cell only.
func (m *Mesh) Boundary() Region {
	m.findBoundary.Do(func() {
		if m.boundary == nil {
			m.boundary = m.lonelyFacets()
		}
	})
	return Region{Name: boundaryName, Dim: m.dim - 1, Vertices: m.boundary}
}

func (m *Mesh) lonelyFacets() (vertices []int32) {
	start, keys := buckets(m.NumVertices(), func(file func(int32, uint64)) {
		for cell := range slices.Chunk(m.cells, m.dim+1) {
			for opposite := range cell {
				f := facetOf(cell, opposite)
				file(f[0], uint64(f[1])<<32|uint64(f[2]))
			}
		}
	})
	for v := range m.NumVertices() {
		bucket := keys[start[v]:start[v+1]]
		for i, key := range bucket {
			if (i == 0 || bucket[i-1] != key) && (i+1 == len(bucket) || bucket[i+1] != key) {
				f := simplex{int32(v), int32(key >> 32), int32(key)}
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
	type side struct {
		cell     int32
		opposite uint8
	}
	marked, sides := make([]bool, m.NumVertices()), map[simplex]side{}
	for _, v := range r.Vertices {
		if v >= 0 && int(v) < len(marked) {
			marked[v] = true
		}
	}
	for c := m.NumCells() - 1; c >= 0; c-- {
		cell, unmarked := m.cell(c), 0
		for _, v := range cell {
			if !marked[v] {
				unmarked++
			}
		}
		for k := 0; unmarked <= 1 && k <= m.dim; k++ {
			if unmarked == 0 || !marked[cell[k]] {
				sides[facetOf(cell, k)] = side{int32(c), uint8(k)}
			}
		}
	}
	for facet := range slices.Chunk(r.Vertices, m.dim) {
		s, ok := sides[sorted(facet)]
		if !ok {
			return nil, nil, fmt.Errorf("element %d of the region %q is no facet of any cell", len(cells), r.label())
		}
		cells, opposite = append(cells, s.cell), append(opposite, s.opposite)
	}
	return cells, opposite, nil
}
