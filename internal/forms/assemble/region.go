package assemble

import (
	"fmt"
	"strings"

	"github.com/proxfem/proxfem/internal/topology"
	"github.com/proxfem/proxfem/mesh"
)

// BoundaryRegion finds a region to prescribe values on. A name that regions of
// several dimensions share means the facets.
func BoundaryRegion(m *mesh.Mesh, name string) (mesh.Region, error) {
	return m.RegionFor(name, m.Dim()-1, m.Dim()-2, 0)
}

// hasRegion reports whether a region of any dimension has the name.
func hasRegion(m *mesh.Mesh, name string) bool {
	_, err := BoundaryRegion(m, name)
	return err == nil
}

// cutSide splits the region of a variable, as in "interface, side=steel".
func cutSide(m *mesh.Mesh, text string) (name, side string) {
	before, side, hasValue := strings.Cut(text, "=")
	before, hasKey := strings.CutSuffix(strings.TrimSpace(before), "side")
	name, hasComma := strings.CutSuffix(strings.TrimSpace(before), ",")
	if side = strings.TrimSpace(side); !hasValue || !hasKey || !hasComma || side == "" || hasRegion(m, text) {
		return text, ""
	}
	return strings.TrimSpace(name), side
}

func cellVertices(m *mesh.Mesh, cell int) []int32 {
	return m.Cells()[cell*(m.Dim()+1):][:m.Dim()+1]
}

// regionSimplex returns the vertices of element k of a region.
func regionSimplex(m *mesh.Mesh, r mesh.Region, k int) []int32 {
	if r.Dim == m.Dim() {
		return cellVertices(m, int(lookup(r.Cells, int32(k))))
	}
	return r.Vertices[k*(r.Dim+1):][:r.Dim+1]
}

// side chooses among the cells beside a facet. The zero side takes the first.
type side struct {
	name  string
	holds func(cell int32) bool
}

// regionSide returns the side of a region of cells.
func regionSide(m *mesh.Mesh, name string) (side, error) {
	if name == "" {
		return side{}, nil
	}
	r, err := m.RegionOfDim(name, m.Dim())
	if err != nil {
		return side{}, fmt.Errorf("a side is a region of cells: %w", err)
	}
	places := inverse(r.Cells, m.NumCells())
	return side{name, func(cell int32) bool { return places[cell] != absent }}, nil
}

// cells returns the cells beside each facet of a region, the one on the side first.
func (s side) cells(m *mesh.Mesh, r mesh.Region) ([][]topology.Side, error) {
	all := topology.Sides(m.Cells(), m.Dim(), m.NumVertices(), r.Vertices)
	for k, beside := range all {
		if len(beside) == 0 {
			return nil, fmt.Errorf("element %d of the region %q is no facet of any cell", k, r.Name)
		}
		if s.holds == nil {
			continue
		}
		first, second := s.holds(beside[0].Cell), len(beside) > 1 && s.holds(beside[1].Cell)
		switch {
		case first && second:
			return nil, fmt.Errorf("%q is no side of %q: it lies on both sides of the facet at %.6g", s.name, r.Name, appendCentroid(nil, m, regionSimplex(m, r, k)))
		case second:
			beside[0], beside[1] = beside[1], beside[0]
		case !first:
			return nil, fmt.Errorf("%q is no side of %q: it does not touch the facet at %.6g", s.name, r.Name, appendCentroid(nil, m, regionSimplex(m, r, k)))
		}
	}
	return all, nil
}

func appendCentroid(dst []float64, m *mesh.Mesh, vertices []int32) []float64 {
	for axis := range m.Dim() {
		mean := 0.0
		for _, v := range vertices {
			mean += m.Coordinates()[int(v)*m.Dim()+axis] / float64(len(vertices))
		}
		dst = append(dst, mean)
	}
	return dst
}
