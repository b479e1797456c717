package topology

import (
	"slices"

	"github.com/proxfem/proxfem/internal/system/memory"
)

// Edges returns the local vertices of each edge of a simplex, in the order of VTK's quadratic cells.
func Edges(dim int) [][2]int {
	return [][2]int{{0, 1}, {1, 2}, {0, 2}, {0, 3}, {1, 3}, {2, 3}}[:dim*(dim+1)/2]
}

// Halving numbers the vertices and the midpoints of edges: each vertex, then the
// midpoints of its edges to higher ones. Neighbours so stay as close in memory as
// they were. These nodes are the vertices of a refined mesh, and those of P2.
type Halving struct {
	// ends lists, from first[v] on, the vertex v and the other ends of those edges.
	first, ends []int32
}

// NewHalving numbers the nodes of the cells.
func NewHalving(cells []int32, dim, vertices int) *Halving {
	start, keys := Buckets(vertices, func(file func(int32, uint64)) {
		for cell := range slices.Chunk(cells, dim+1) {
			for k, a := range cell {
				for _, b := range cell[:k] {
					file(min(a, b), uint64(max(a, b)))
				}
			}
		}
	})
	h := &Halving{first: memory.Make[int32](vertices + 1)}
	for v := range int32(vertices) {
		h.ends = append(h.ends, v)
		for _, end := range slices.Compact(keys[start[v]:start[v+1]]) {
			h.ends = append(h.ends, int32(end))
		}
		h.first[v+1] = int32(len(h.ends))
	}
	return h
}

// Len returns the number of nodes.
func (h *Halving) Len() int { return len(h.ends) }

// Between returns the node halfway between two vertices, which may be the same,
// or -1 if they share no cell.
func (h *Halving) Between(a, b int32) int32 {
	low := min(a, b)
	k := slices.Index(h.ends[h.first[low]:h.first[low+1]], max(a, b))
	if k < 0 {
		return -1
	}
	return h.first[low] + int32(k)
}

// Ends returns the vertices a ≤ b that a node lies between.
func (h *Halving) Ends(node int32) (a, b int32) {
	after, _ := slices.BinarySearch(h.first, node+1)
	return int32(after - 1), h.ends[node]
}

// Coordinates returns dim numbers for each node, given those of the vertices.
func (h *Halving) Coordinates(x []float64, dim int) []float64 {
	halved := memory.Make[float64](h.Len() * dim)
	for a := range len(h.first) - 1 {
		for node := int(h.first[a]); node < int(h.first[a+1]); node++ {
			for axis := range dim {
				halved[node*dim+axis] = (x[a*dim+axis] + x[int(h.ends[node])*dim+axis]) / 2
			}
		}
	}
	return halved
}
