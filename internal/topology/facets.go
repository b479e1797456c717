// Package topology identifies and numbers the facets and edges of simplices,
// which are given as dim+1 vertices for each cell.
package topology

import "slices"

// Key identifies a simplex among those of its dimension: up to three vertices in
// rising order, padded with zeros.
type Key [3]int32

// KeyOf returns the key of up to three vertices.
func KeyOf(vertices []int32) (key Key) {
	Sort(key[:copy(key[:], vertices)])
	return key
}

// FacetKey returns the key of the facet of a cell that faces one of its local vertices.
func FacetKey(cell []int32, opposite int) (key Key) {
	n := copy(key[:], cell[:opposite])
	n += copy(key[n:], cell[opposite+1:])
	Sort(key[:n])
	return key
}

// Sort orders the few vertices of a simplex.
func Sort(vertices []int32) {
	for i := 1; i < len(vertices); i++ {
		for j := i; j > 0 && vertices[j] < vertices[j-1]; j-- {
			vertices[j], vertices[j-1] = vertices[j-1], vertices[j]
		}
	}
}

// Buckets lists, in rising order, the keys that each files under every vertex.
// It stands in for a hash map, at a fraction of the time and memory.
func Buckets(vertices int, each func(file func(vertex int32, key uint64))) (start []int, keys []uint64) {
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

// Side is a cell beside a facet, and the place in it of the vertex that faces the facet.
type Side struct {
	Cell     int32
	Opposite uint8
}

// Sides returns the cells beside each facet, given by dim vertices, in rising order:
// one on the boundary, two inside, and none if it is no facet of these cells.
func Sides(cells []int32, dim, vertices int, facets []int32) [][]Side {
	marked, found := make([]bool, vertices), map[Key][]Side{}
	for _, v := range facets {
		if v >= 0 && int(v) < vertices {
			marked[v] = true
		}
	}
	for c := range len(cells) / (dim + 1) {
		cell, unmarked := cells[c*(dim+1):][:dim+1], 0
		for _, v := range cell {
			if !marked[v] {
				unmarked++
			}
		}
		for k := 0; unmarked <= 1 && k <= dim; k++ {
			if unmarked == 0 || !marked[cell[k]] {
				key := FacetKey(cell, k)
				found[key] = append(found[key], Side{int32(c), uint8(k)})
			}
		}
	}
	sides := make([][]Side, len(facets)/dim)
	for k := range sides {
		sides[k] = found[KeyOf(facets[k*dim:][:dim])]
	}
	return sides
}
