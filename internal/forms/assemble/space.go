package assemble

import (
	"errors"
	"fmt"
	"slices"

	"github.com/proxfem/proxfem/mesh"
)

// Element is the kind of a Space.
type Element int

// The elements.
const (
	P1       Element = iota // continuous and piecewise linear
	P0                      // constant on each cell or facet
	Global                  // one number for the whole mesh
	PerPiece                // one number for each piece of one domain
)

const absent = -1

// Space numbers the nodes of an element on a mesh or a region of it. Outside
// its region a function in the space is zero.
type Space struct {
	Element Element
	Nodes   int
	// Region is where the space lives; its name is empty for the whole mesh.
	Region mesh.Region

	mesh *mesh.Mesh
	// These give the node, or absent. They are nil on the whole mesh.
	vertexNode, cellNode []int32
	facetNode            map[facetKey]int32
	// vertices is the inverse of vertexNode.
	vertices []int32
	// removed holds the vertices of the region that have no node.
	removed map[int32]bool
	domain  *Domain
}

// facetKey is the sorted vertices of a facet.
type facetKey [3]int32

func keyOf(vertices []int32) facetKey {
	key := facetKey{absent, absent, absent}
	copy(key[:], vertices)
	slices.Sort(key[:])
	return key
}

// GlobalSpace returns the space of constants.
func GlobalSpace() *Space { return &Space{Element: Global, Nodes: 1} }

// NewSpace returns the P1, P0 or Global space on a region of cells or facets,
// or on the whole mesh if the name is empty.
func NewSpace(m *mesh.Mesh, element Element, region string) (*Space, error) {
	if element == Global {
		return GlobalSpace(), nil
	}
	s := &Space{Element: element, Nodes: m.NumCells(), Region: mesh.Region{Dim: m.Dim()}, mesh: m}
	if region == "" {
		if element == P1 {
			s.Nodes = m.NumVertices()
		}
		return s, nil
	}
	var err error
	if s.Region, err = m.Region(region); err != nil {
		return nil, err
	}
	s.Region.Name, s.Nodes = region, s.Region.Len()
	switch dim := m.Dim(); {
	case s.Nodes == 0:
		return nil, fmt.Errorf("the region %q is empty", region)
	case s.Region.Dim == dim:
		s.cellNode = inverse(s.Region.Cells, m.NumCells())
	case s.Region.Dim == dim-1:
		s.facetNode = make(map[facetKey]int32, s.Nodes)
		for k := range s.Nodes {
			s.facetNode[keyOf(s.Region.Vertices[k*dim:][:dim])] = int32(k)
		}
	default:
		return nil, fmt.Errorf("the region %q has dimension %d; a field lives on cells or facets", region, s.Region.Dim)
	}
	if element == P1 {
		s.vertices = RegionVertices(m, s.Region)
		s.Nodes, s.vertexNode = len(s.vertices), inverse(s.vertices, m.NumVertices())
	}
	return s, nil
}

// Remove drops the nodes of a P1 space that lie on a region.
func (s *Space) Remove(region string) error {
	if s.Element != P1 {
		return errors.New("only a P1 field can be held at zero on a region")
	}
	r, err := s.mesh.Region(region)
	if err != nil {
		return err
	}
	onRegion := inverse(RegionVertices(s.mesh, r), s.mesh.NumVertices())
	s.removed = map[int32]bool{}
	var kept []int32
	for node := range int32(s.Nodes) {
		if vertex := lookup(s.vertices, node); onRegion[vertex] == absent {
			kept = append(kept, vertex)
		} else {
			s.removed[vertex] = true
		}
	}
	if kept == nil {
		return fmt.Errorf("no node is left beside the region %q", region)
	}
	s.vertices, s.Nodes, s.vertexNode = kept, len(kept), inverse(kept, s.mesh.NumVertices())
	return nil
}

func inverse(members []int32, n int) []int32 {
	places := slices.Repeat([]int32{absent}, n)
	for k, member := range members {
		places[member] = int32(k)
	}
	return places
}

func cellVertices(m *mesh.Mesh, cell int) []int32 {
	return m.Cells()[cell*(m.Dim()+1):][:m.Dim()+1]
}

// RegionVertices returns the vertices of a region in rising order.
func RegionVertices(m *mesh.Mesh, r mesh.Region) []int32 {
	vertices := slices.Clone(r.Vertices)
	for _, cell := range r.Cells {
		vertices = append(vertices, cellVertices(m, int(cell))...)
	}
	slices.Sort(vertices)
	return slices.Compact(vertices)
}

// OnFacets reports whether the space lives on a boundary or an interface.
func (s *Space) OnFacets() bool { return s.facetNode != nil }

// Whole reports whether the space is a P1 or P0 space on the whole mesh.
func (s *Space) Whole() bool { return s.mesh != nil && s.Region.Name == "" && s.vertexNode == nil }

// VertexNode returns the node of a P1 space at a vertex, or -1.
func (s *Space) VertexNode(vertex int32) int32 { return lookup(s.vertexNode, vertex) }

// CellNode returns the node of a P0 space on a cell, or -1.
func (s *Space) CellNode(cell int32) int32 { return lookup(s.cellNode, cell) }

func lookup(table []int32, i int32) int32 {
	if table == nil {
		return i
	}
	return table[i]
}

// FacetNode returns the number in the region of the facet that faces a local vertex of a cell, or -1.
func (s *Space) FacetNode(cell int32, opposite int) int32 {
	vertices := cellVertices(s.mesh, int(cell))
	if node, ok := s.facetNode[keyOf(slices.Concat(vertices[:opposite], vertices[opposite+1:]))]; ok {
		return node
	}
	return absent
}

// Positions returns the coordinates of the nodes of a P1 or P0 space: vertices or centroids.
func (s *Space) Positions() []float64 {
	dim, x := s.mesh.Dim(), s.mesh.Coordinates()
	positions := make([]float64, s.Nodes*dim)
	var single [1]int32
	for node := range s.Nodes {
		vertices := single[:]
		switch {
		case s.Element == P1:
			single[0] = lookup(s.vertices, int32(node))
		case s.OnFacets():
			vertices = s.Region.Vertices[node*dim:][:dim]
		default:
			vertices = cellVertices(s.mesh, int(lookup(s.Region.Cells, int32(node))))
		}
		for _, v := range vertices {
			for axis := range dim {
				positions[node*dim+axis] += x[int(v)*dim+axis] / float64(len(vertices))
			}
		}
	}
	return positions
}

// Basis reports the basis functions that are not zero at a point of a cell.
func (s *Space) Basis(cell int32, barycentric []float64, visit func(node int, weight float64)) {
	const negligible = 1e-9
	add := func(node int32, weight float64) {
		if node != absent {
			visit(int(node), weight)
		}
	}
	switch {
	case s.Element == Global:
		add(0, 1)
	case s.Element == P1:
		vertices := cellVertices(s.mesh, int(cell))
		if s.OnFacets() || s.CellNode(cell) == absent {
			// The point counts only if it lies on the region's rim.
			for local, vertex := range vertices {
				if barycentric[local] > negligible && s.VertexNode(vertex) == absent && !s.removed[vertex] {
					return
				}
			}
		}
		for local, vertex := range vertices {
			add(s.VertexNode(vertex), barycentric[local])
		}
	case s.OnFacets():
		for local, weight := range barycentric {
			if node := s.FacetNode(cell, local); weight <= negligible && node != absent {
				add(node, 1)
				return
			}
		}
	default:
		add(s.CellNode(cell), 1)
	}
}

// localNodes returns how many nodes a piece sees.
func (s *Space) localNodes() int {
	if s.Element == P1 {
		return s.mesh.Dim() + 1
	}
	return 1
}

// covers reports whether piece k of the domain lies in the space's region.
func (s *Space) covers(d *Domain, k int) bool {
	switch {
	case d.kind == vertexPieces:
		return true
	case s.OnFacets():
		return s.FacetNode(d.cell(k), int(d.opposite[k])) != absent
	}
	return s.CellNode(d.cell(k)) != absent
}

// nodesOn returns the node that each piece sees as the given local one. Nil
// stands for the number of the piece.
func (s *Space) nodesOn(d *Domain, local int) []int32 {
	switch {
	case s.Element == PerPiece:
		return nil
	case s.Whole() && s.Element == P0:
		return d.cells
	case s.Whole():
		return d.vertexColumn(local)
	}
	nodes := make([]int32, d.count)
	for k := range nodes {
		switch {
		case !s.covers(d, k):
			nodes[k] = absent
		case s.Element == P1:
			nodes[k] = s.VertexNode(d.vertexColumn(local)[k])
		case s.OnFacets():
			nodes[k] = s.FacetNode(d.cell(k), int(d.opposite[k]))
		default:
			nodes[k] = s.CellNode(d.cell(k))
		}
	}
	return nodes
}
