package gmsh

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/proxfem/proxfem/mesh"
)

func (f *file) build() (*mesh.Mesh, error) {
	dim := 3
	for dim > 0 && len(f.simplices[dim]) == 0 {
		dim--
	}
	if dim == 0 {
		return nil, errors.New("the file has no lines, triangles or tetrahedra")
	}
	if f.quadrilaterals {
		f.notices = append(f.notices, "each quadrilateral was split into two triangles")
	}
	if f.curved {
		f.notices = append(f.notices, "second-order elements were reduced to their corners")
	}
	cells, cellOf := f.distinctCells(dim)
	used := make([]bool, len(f.points))
	for _, node := range cells {
		used[node] = true
	}
	coordinates, err := f.flatten(dim, used)
	if err != nil {
		return nil, err
	}
	// In the file's order first, so that an error counts cells as the user would.
	m, err := mesh.New(dim, coordinates, cells, f.regions(dim, cellOf, used)...)
	if err != nil {
		return nil, err
	}
	return renumber(m)
}

// distinctCells merges the copies that version 2.2 makes of a cell in several groups.
func (f *file) distinctCells(dim int) (cells, cellOf []int32) {
	numbers := make(map[simplex]int32, len(f.simplices[dim]))
	for _, s := range f.simplices[dim] {
		slices.Sort(s[:dim+1])
		number, seen := numbers[s]
		if !seen {
			number = int32(len(numbers))
			numbers[s], cells = number, append(cells, s[:dim+1]...)
		}
		cellOf = append(cellOf, number)
	}
	return cells, cellOf
}

// flatten keeps the dim axes along which the mesh extends.
func (f *file) flatten(dim int, used []bool) ([]float64, error) {
	var extent [3]float64
	first := f.points[slices.Index(used, true)]
	for node, x := range f.points {
		for axis := 0; used[node] && axis < 3; axis++ {
			extent[axis] = max(extent[axis], math.Abs(x[axis]-first[axis]))
		}
	}
	axes := []int{0, 1, 2}
	for axis := 2; axis >= 0 && len(axes) > dim; axis-- {
		if extent[axis] <= 1e-9*slices.Max(extent[:]) {
			axes = slices.Delete(axes, axis, axis+1)
		}
	}
	if len(axes) > dim {
		return nil, fmt.Errorf("the %s do not lie in one %s; if the %s is missing, put it in a physical group too",
			[]string{"lines", "triangles"}[dim-1], []string{"line along an axis", "plane of two axes"}[dim-1], []string{"surface", "volume"}[dim-1])
	}
	if axes[dim-1] != dim-1 {
		var names []byte
		for _, axis := range axes {
			names = append(names, "xyz"[axis])
		}
		f.notices = append(f.notices, fmt.Sprintf("the mesh extends along %s, which became %s", names, "xyz"[:dim]))
	}
	coordinates := make([]float64, 0, dim*len(f.points))
	for _, x := range f.points {
		for _, axis := range axes {
			coordinates = append(coordinates, x[axis])
		}
	}
	return coordinates, nil
}

func (f *file) regions(dim int, cellOf []int32, used []bool) (regions []mesh.Region) {
	for group := range f.names {
		if _, known := f.members[group]; !known && 0 <= group.dim && group.dim <= dim && group.tag > 0 {
			f.members[group] = nil
		}
	}
	byName := map[string]int{}
	for _, group := range slices.SortedFunc(maps.Keys(f.members), func(a, b key) int { return cmp.Or(a.dim-b.dim, a.tag-b.tag) }) {
		// Groups of one name and dimension form one region.
		name := cmp.Or(f.names[group], fmt.Sprint(group.tag))
		k, seen := byName[fmt.Sprint(group.dim, " ", name)]
		if !seen {
			k, regions = len(regions), append(regions, mesh.Region{Name: f.names[group], Tag: group.tag, Dim: group.dim})
			byName[fmt.Sprint(group.dim, " ", name)] = k
		}
		r, outside := &regions[k], 0
		for _, element := range f.members[group] {
			switch nodes := f.simplices[group.dim][element][:group.dim+1]; {
			case group.dim == dim:
				r.Cells = append(r.Cells, cellOf[element])
			case slices.ContainsFunc(nodes, func(node int32) bool { return !used[node] }):
				outside++
			default:
				r.Vertices = append(r.Vertices, nodes...)
			}
		}
		if outside > 0 {
			f.notices = append(f.notices, fmt.Sprintf("%d element(s) of the group %q are not on any cell, and were left out", outside, name))
		}
	}
	return regions
}
