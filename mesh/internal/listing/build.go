package listing

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/mesh/vtk"
)

// builder holds the stages between a list and its mesh.
type builder struct {
	*List
	dim int
	// axes are those of the file along which the mesh extends.
	axes []int
	// The simplices of element e are pieces[firstPiece[e]:firstPiece[e+1]]. Those of the
	// mesh's dimension are the cells cellOf.
	pieces     []simplex
	firstPiece []int
	cellOf     []int32
	// centreAt finds the nodes that were added inside elements, and centreOf their corners.
	centreAt map[[3]float64]int32
	centreOf map[int32][]int32
}

// Build returns the mesh of the elements of the highest dimension, and the arrays on it.
// It adds to the list's notices.
func (l *List) Build() (*mesh.Mesh, []vtk.Array, error) {
	b := &builder{List: l, centreAt: map[[3]float64]int32{}, centreOf: map[int32][]int32{}}
	for e := range l.elements {
		b.dim = max(b.dim, l.Dim(e))
	}
	if err := b.splitAll(); err != nil {
		return nil, nil, err
	}
	if l.curved {
		b.notify("second-order elements were reduced to their corners")
	}
	cells := b.distinctCells()
	if b.dim == 0 || len(cells) == 0 {
		return nil, nil, errors.New("the file has no lines, triangles or tetrahedra")
	}
	used := make([]bool, len(b.Points))
	for _, node := range cells {
		used[node] = true
	}
	coordinates, err := b.flatten(used)
	if err != nil {
		return nil, nil, err
	}
	// In the file's order first, so that an error counts cells as the user would.
	given, err := mesh.New(b.dim, coordinates, cells, b.regions(used)...)
	if err != nil {
		return nil, nil, err
	}
	b.checkSeams(given)
	m, nodes, cellOrder, err := renumber(given)
	if err != nil {
		return nil, nil, err
	}
	for k, v := range nodes {
		nodes[k] = int32(given.InputVertex(int(v)))
	}
	return m, b.carry(nodes, cellOrder), nil
}

func (b *builder) notify(format string, args ...any) {
	b.Notices = append(b.Notices, fmt.Sprintf(format, args...))
}

func (b *builder) checkSeams(m *mesh.Mesh) {
	if seams := m.Seams(); seams.Len() > 0 {
		b.notify("parts of the mesh touch or overlap but share no nodes, as at %.6g: the %d facets of this seam count as boundary; "+
			"to join the parts, use BooleanFragments or Coherence in Gmsh, or Clean to Grid in ParaView",
			m.Coordinates()[int(seams.Vertices[0])*b.dim:][:b.dim], seams.Len())
	}
}

// distinctCells merges the copies that Gmsh's version 2.2 makes of a cell in several groups.
func (b *builder) distinctCells() (cells []int32) {
	numbers := make(map[simplex]int32, len(b.pieces))
	b.cellOf = make([]int32, len(b.pieces))
	for e := range b.elements {
		for k := b.firstPiece[e]; b.Dim(e) == b.dim && k < b.firstPiece[e+1]; k++ {
			s := b.pieces[k]
			slices.Sort(s[:b.dim+1])
			number, seen := numbers[s]
			if !seen {
				number = int32(len(numbers))
				numbers[s], cells = number, append(cells, s[:b.dim+1]...)
			}
			b.cellOf[k] = number
		}
	}
	return cells
}

// flatten keeps the axes along which the mesh extends.
func (b *builder) flatten(used []bool) ([]float64, error) {
	dim := b.dim
	var extent [3]float64
	first := b.Points[slices.Index(used, true)]
	for node, x := range b.Points {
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
		b.notify("the mesh extends along %s, which became %s", names, "xyz"[:dim])
	}
	b.axes = axes
	coordinates := make([]float64, 0, dim*len(b.Points))
	for _, x := range b.Points {
		for _, axis := range axes {
			coordinates = append(coordinates, x[axis])
		}
	}
	return coordinates, nil
}

// regions makes one region of the groups of each name and dimension.
func (b *builder) regions(used []bool) (regions []mesh.Region) {
	type label struct {
		name string
		dim  int
	}
	placeOf := map[label]int{}
	for _, g := range b.Groups {
		if g.Dim > b.dim {
			continue
		}
		name := cmp.Or(g.Name, fmt.Sprint(g.Tag))
		k, seen := placeOf[label{name, g.Dim}]
		if !seen {
			k, regions = len(regions), append(regions, mesh.Region{Name: g.Name, Tag: g.Tag, Dim: g.Dim})
			placeOf[label{name, g.Dim}] = k
		}
		r, outside := &regions[k], 0
		for _, e := range g.Elements {
			for piece := b.firstPiece[e]; piece < b.firstPiece[e+1]; piece++ {
				switch nodes := b.pieces[piece][:g.Dim+1]; {
				case g.Dim == b.dim:
					r.Cells = append(r.Cells, b.cellOf[piece])
				case slices.ContainsFunc(nodes, func(node int32) bool { return !used[node] }):
					outside++
				default:
					r.Vertices = append(r.Vertices, nodes...)
				}
			}
		}
		if outside > 0 {
			b.notify("%d element(s) of the group %q are not on any cell, and were left out", outside, name)
		}
	}
	return regions
}
