package mesh

import (
	"fmt"
	"slices"

	"github.com/proxfem/proxfem/internal/system/memory"
)

// Refine halves every edge, which cuts each cell into 2, 4 or 8. Regions are kept.
// The children of cell c are the cells from c·2^Dim on.
func (m *Mesh) Refine() (*Mesh, error) {
	children := 1 << m.dim
	if err := checkSize(m.dim, float64(m.NumVertices())*float64(children), float64(m.NumCells())*float64(children)); err != nil {
		return nil, err
	}
	h := m.halveEdges()
	fine := &Mesh{geometry: h.fine}
	var err error
	if fine.cells, err = h.split(m.cells, m.dim); err == nil {
		err = fine.orient()
	}
	if err != nil {
		return nil, err
	}
	for _, r := range m.regions {
		cells := r.Cells
		r.Cells = nil
		for _, c := range cells {
			for child := range int32(children) {
				r.Cells = append(r.Cells, c*int32(children)+child)
			}
		}
		if r.Vertices, err = h.split(r.Vertices, r.Dim); err != nil {
			return nil, fmt.Errorf("mesh: region %q: %w", r.label(), err)
		}
		fine.regions = append(fine.regions, r)
	}
	return fine, nil
}

// halving numbers the fine vertices: each coarse vertex, then the midpoints of its
// edges to higher ones. Neighbours so stay as close in memory as they were.
type halving struct {
	fine *geometry
	// ends lists, from first[v] on, the vertex v and the other ends of those edges.
	first, ends []int32
}

func (m *Mesh) halveEdges() halving {
	start, keys := buckets(m.NumVertices(), func(file func(int32, uint64)) {
		for cell := range slices.Chunk(m.cells, m.dim+1) {
			for k, a := range cell {
				for _, b := range cell[:k] {
					file(min(a, b), uint64(max(a, b)))
				}
			}
		}
	})
	h := halving{fine: &geometry{dim: m.dim}, first: memory.Make[int32](m.NumVertices() + 1)}
	for v := range int32(m.NumVertices()) {
		h.ends = append(h.ends, v)
		for _, end := range slices.Compact(keys[start[v]:start[v+1]]) {
			h.ends = append(h.ends, int32(end))
		}
		h.first[v+1] = int32(len(h.ends))
	}
	h.fine.coordinates = memory.Make[float64](len(h.ends) * m.dim)
	for v := range int32(m.NumVertices()) {
		for k := h.first[v]; k < h.first[v+1]; k++ {
			m.centroid(h.fine.vertex(k), []int32{v, h.ends[k]})
		}
	}
	return h
}

// split returns the children of simplices of the given dimension.
func (h halving) split(simplices []int32, dim int) ([]int32, error) {
	children := slices.Grow([]int32(nil), len(simplices)<<dim)
	for coarse := range slices.Chunk(simplices, dim+1) {
		// mid[i][j] lies between corners i and j.
		var mid [4][4]int32
		for i, a := range coarse {
			for j, b := range coarse[:i+1] {
				low := min(a, b)
				k := slices.Index(h.ends[h.first[low]:h.first[low+1]], max(a, b))
				if k < 0 {
					return nil, fmt.Errorf("vertices %d and %d share no cell", a, b)
				}
				mid[i][j], mid[j][i] = h.first[low]+int32(k), h.first[low]+int32(k)
			}
		}
		for corner := range coarse {
			children = append(children, mid[corner][:dim+1]...)
		}
		switch dim {
		case 2:
			children = append(children, mid[0][1], mid[1][2], mid[0][2])
		case 3:
			children = h.appendOctahedron(children, &mid)
		}
	}
	return children, nil
}

// appendOctahedron cuts the middle of a tetrahedron along its shortest diagonal,
// which keeps cells from flattening over many levels.
func (h halving) appendOctahedron(children []int32, mid *[4][4]int32) []int32 {
	diagonals := [3][2]int32{{mid[0][2], mid[1][3]}, {mid[0][3], mid[1][2]}, {mid[0][1], mid[2][3]}}
	length := func(k int) float64 { return h.fine.squaredDistance(diagonals[k][0], diagonals[k][1]) }
	best := 0
	for k := range diagonals {
		if length(k) < (1-1e-9)*length(best) {
			best = k
		}
	}
	for _, a := range diagonals[(best+1)%3] {
		for _, b := range diagonals[(best+2)%3] {
			children = append(children, diagonals[best][0], diagonals[best][1], a, b)
		}
	}
	return children
}
