package listing

import (
	"cmp"
	"slices"

	"github.com/proxfem/proxfem/mesh"
)

// renumber orders vertices by a breadth-first search from a corner, and cells by
// their vertices. Ties go by position, so the file's numbering leaves no trace. It also returns
// the old number of each vertex and cell.
func renumber(m *mesh.Mesh) (_ *mesh.Mesh, order, cellOrder []int32, err error) {
	dim, corners := m.Dim(), m.Dim()+1
	order = breadthFirst(m)
	number, coordinates := inverse(order), make([]float64, 0, len(m.Coordinates()))
	for _, v := range order {
		coordinates = append(coordinates, m.Coordinates()[int(v)*dim:][:dim]...)
	}
	renamed := func(vertices []int32, size int) (all []int32, order []int32) {
		simplices := make([]simplex, len(vertices)/size)
		for k, v := range vertices {
			simplices[k/size][k%size] = number[v]
		}
		for k := range simplices {
			slices.Sort(simplices[k][:size])
		}
		order = sortedBy(len(simplices), func(a, b int32) int { return slices.Compare(simplices[a][:], simplices[b][:]) })
		for _, k := range order {
			all = append(all, simplices[k][:size]...)
		}
		return all, order
	}
	cells, cellOrder := renamed(m.Cells(), corners)
	cellNumber := inverse(cellOrder)
	regions := slices.Clone(m.Regions())
	for k := range regions {
		r := &regions[k]
		r.Vertices, _ = renamed(r.Vertices, r.Dim+1)
		r.Cells = slices.Clone(r.Cells)
		for i, c := range r.Cells {
			r.Cells[i] = cellNumber[c]
		}
	}
	m, err = mesh.New(dim, coordinates, cells, regions...)
	return m, order, cellOrder, err
}

func inverse(order []int32) []int32 {
	places := make([]int32, len(order))
	for k, item := range order {
		places[item] = int32(k)
	}
	return places
}

func sortedBy(n int, compare func(a, b int32) int) []int32 {
	order := make([]int32, n)
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(a, b int32) int { return cmp.Or(compare(a, b), cmp.Compare(a, b)) })
	return order
}

func breadthFirst(m *mesh.Mesh) (order []int32) {
	dim, x, cells := m.Dim(), m.Coordinates(), m.Cells()
	byPosition := func(a, b int32) int { return slices.Compare(x[int(a)*dim:][:dim], x[int(b)*dim:][:dim]) }
	// The places in cells at which a vertex occurs form a list through next.
	first, next := slices.Repeat([]int32{-1}, m.NumVertices()), make([]int32, len(cells))
	for k, v := range cells {
		next[k], first[v] = first[v], int32(k)
	}
	seen := make([]bool, m.NumVertices())
	for _, root := range sortedBy(m.NumVertices(), byPosition) {
		if seen[root] {
			continue
		}
		seen[root], order = true, append(order, root)
		for at := len(order) - 1; at < len(order); at++ {
			known := len(order)
			for k := first[order[at]]; k >= 0; k = next[k] {
				for _, v := range cells[int(k)/(dim+1)*(dim+1):][:dim+1] {
					if !seen[v] {
						seen[v], order = true, append(order, v)
					}
				}
			}
			slices.SortStableFunc(order[known:], byPosition)
		}
	}
	return order
}
