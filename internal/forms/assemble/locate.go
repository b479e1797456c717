package assemble

import (
	"slices"

	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/internal/system/parallel"
	"github.com/proxfem/proxfem/internal/topology"
)

// negligible is the barycentric coordinate below which a point lies on a face of its cell.
const negligible = 1e-9

// Basis reports the basis functions that are not zero at a point of a cell.
func (s *Space) Basis(cell int32, barycentric []float64, visit func(node int, weight float64)) {
	add := func(node int32, weight float64) {
		if node != absent {
			visit(int(node), weight)
		}
	}
	switch {
	case s.Element == Global:
		add(0, 1)
	case s.continuous():
		if s.touches(cell, barycentric) {
			for _, b := range s.basis {
				add(lookup(s.ownNode, s.meshNode(cellVertices(s.mesh, int(cell)), b)), b.at(barycentric))
			}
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

// holds reports whether a cell belongs to the space's region.
func (s *Space) holds(cell int32) bool { return !s.OnFacets() && s.CellNode(cell) != absent }

// touches reports whether a point of a cell lies in the space's region or on its rim.
func (s *Space) touches(cell int32, barycentric []float64) bool {
	if s.holds(cell) {
		return true
	}
	face := make([]int32, 0, 4)
	for local, vertex := range cellVertices(s.mesh, int(cell)) {
		if barycentric[local] > negligible {
			face = append(face, vertex)
		}
	}
	if s.around == nil {
		s.aroundStart, s.around = topology.Buckets(s.mesh.NumVertices(), func(file func(int32, uint64)) {
			for k := range s.Region.Len() {
				for _, vertex := range regionSimplex(s.mesh, s.Region, k) {
					file(vertex, uint64(k))
				}
			}
		})
	}
	return slices.ContainsFunc(s.around[s.aroundStart[face[0]]:s.aroundStart[face[0]+1]], func(k uint64) bool {
		simplex := regionSimplex(s.mesh, s.Region, int(k))
		return !slices.ContainsFunc(face, func(vertex int32) bool { return !slices.Contains(simplex, vertex) })
	})
}

// covers reports whether piece k of the domain lies in the space's region. For a
// continuous space the rim counts, from whichever cell it is seen.
func (s *Space) covers(d *Domain, k int) bool {
	cell := d.cell(k)
	switch {
	case s.holds(cell):
		return true
	case d.kind == facetPieces && s.OnFacets():
		return s.FacetNode(cell, int(d.opposite[k])) != absent
	case d.kind == cellPieces || !s.continuous():
		return false
	case d.kind == facetPieces:
		return d.across[k] != absent && s.holds(d.across[k])
	}
	point := d.piece(k)
	return s.touches(cell, point.corners[0][:])
}

// seenFromOutside reports whether the space covers a piece but not its cell.
func (s *Space) seenFromOutside(d *Domain) bool {
	for k := 0; s.cellNode != nil && k < d.count; k++ {
		if !s.holds(d.cell(k)) && s.covers(d, k) {
			return true
		}
	}
	return false
}

// nodesOn returns the node that each piece sees as the given local one. Nil
// stands for the number of the piece.
func (s *Space) nodesOn(d *Domain, local int) []int32 {
	switch {
	case s.Element == PerPiece:
		return nil
	case s.Whole() && !s.continuous():
		return d.cells
	case s.Whole():
		return s.meshNodeColumn(d, local)
	}
	var meshNodes []int32
	if s.continuous() {
		meshNodes = s.meshNodeColumn(d, local)
	}
	nodes := make([]int32, d.count)
	for k := range nodes {
		switch {
		case !s.covers(d, k):
			nodes[k] = absent
		case s.continuous():
			nodes[k] = s.ownNode[meshNodes[k]]
		case s.OnFacets():
			nodes[k] = s.FacetNode(d.cell(k), int(d.opposite[k]))
		default:
			nodes[k] = s.CellNode(d.cell(k))
		}
	}
	return nodes
}

// meshNodeColumn returns one local mesh node of each piece's cell.
func (s *Space) meshNodeColumn(d *Domain, local int) []int32 {
	if s.halving == nil {
		return d.vertexColumn(local)
	}
	if d.halvedColumns[local] == nil {
		nodes := memory.Make[int32](d.count)
		parallel.Ranges(d.count, func(lo, hi int) {
			for k := lo; k < hi; k++ {
				nodes[k] = s.meshNode(cellVertices(s.mesh, int(d.cell(k))), s.basis[local])
			}
		})
		d.halvedColumns[local] = nodes
	}
	return d.halvedColumns[local]
}
