package assemble

import (
	"fmt"
	"math"
	"math/bits"
	"slices"

	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/internal/system/parallel"
	"github.com/proxfem/proxfem/mesh"
)

type pieceKind int

const (
	cellPieces   pieceKind = iota // cells, or parts of them
	facetPieces                   // facets, or parts of them
	pointPieces                   // points anywhere
	vertexPieces                  // vertices, where only continuous fields have a value
)

// Domain is a list of pieces to integrate over. A piece is a whole cell, or a
// simplex of any dimension inside a cell, given in barycentric coordinates.
type Domain struct {
	mesh    *mesh.Mesh
	kind    pieceKind
	corners int // of a piece; 0 for whole cells
	count   int
	cells   []int32 // nil: piece k is cell k
	// opposite is, for facets, the cell's local vertex that is not on the facet.
	opposite []uint8
	// data has a column for the measure, each axis of the normal, and each
	// barycentric coordinate of each corner.
	data [][]float64

	vertexColumns [4][]int32
	columns       map[localCoefficient]column
	colours       [][]int
}

const (
	measureDatum = 0
	normalData   = 1
	cornerData   = 4
)

// piece is a simplex inside a cell.
type piece struct {
	cell     int32
	opposite uint8
	measure  float64
	normal   [3]float64
	corners  [4][4]float64
}

func newDomain(m *mesh.Mesh, kind pieceKind, corners int) *Domain {
	return &Domain{mesh: m, kind: kind, corners: corners, data: make([][]float64, cornerData+corners*(m.Dim()+1))}
}

func (d *Domain) add(p piece) {
	d.count++
	d.cells, d.opposite = append(d.cells, p.cell), append(d.opposite, p.opposite)
	row := append(make([]float64, 0, cornerData+16), p.measure, p.normal[0], p.normal[1], p.normal[2])
	for _, corner := range p.corners[:d.corners] {
		row = append(row, corner[:d.mesh.Dim()+1]...)
	}
	for k, v := range row {
		d.data[k] = append(d.data[k], v)
	}
}

func (d *Domain) cell(k int) int32 { return lookup(d.cells, int32(k)) }

// wholeCells returns the listed cells, or all if the list is nil.
func wholeCells(m *mesh.Mesh, cells []int32) *Domain {
	d := &Domain{mesh: m, cells: cells, count: len(cells)}
	if cells == nil {
		d.count = m.NumCells()
	}
	return d
}

// facetsOf returns the facets of a region, with normals that point out of their cells.
func facetsOf(m *mesh.Mesh, r mesh.Region) ([]piece, error) {
	cells, opposite, err := m.Facets(r)
	if err != nil {
		return nil, err
	}
	pieces := make([]piece, len(cells))
	for k, cell := range cells {
		p := piece{cell: cell, opposite: opposite[k]}
		var corners [][3]float64
		var inside [3]float64
		for local, vertex := range cellVertices(m, int(cell)) {
			if local == int(p.opposite) {
				inside = vertexPosition(m, vertex)
				continue
			}
			p.corners[len(corners)][local] = 1
			corners = append(corners, vertexPosition(m, vertex))
		}
		p.normal = areaVector(corners)
		p.measure = math.Hypot(math.Hypot(p.normal[0], p.normal[1]), p.normal[2])
		outward := 0.0
		for axis, n := range p.normal {
			outward += n * (corners[0][axis] - inside[axis])
		}
		for axis := range p.normal {
			p.normal[axis] /= math.Copysign(p.measure, outward)
		}
		pieces[k] = p
	}
	return pieces, nil
}

func vertexPosition(m *mesh.Mesh, vertex int32) (x [3]float64) {
	copy(x[:], m.Coordinates()[int(vertex)*m.Dim():][:m.Dim()])
	return x
}

// areaVector is normal to a facet and as long as its measure.
func areaVector(corners [][3]float64) [3]float64 {
	edge := func(k, axis int) float64 { return corners[k][axis%3] - corners[0][axis%3] }
	switch len(corners) {
	case 1:
		return [3]float64{1}
	case 2:
		return [3]float64{edge(1, 1), -edge(1, 0)}
	}
	var area [3]float64
	for axis := range area {
		area[axis] = (edge(1, axis+1)*edge(2, axis+2) - edge(1, axis+2)*edge(2, axis+1)) / 2
	}
	return area
}

// vertexDomain has a piece of measure 1 at each of the vertices.
func vertexDomain(m *mesh.Mesh, vertices []int32) *Domain {
	seenAt := make([]int32, m.NumVertices())
	for k, vertex := range slices.Backward(m.Cells()) {
		seenAt[vertex] = int32(k)
	}
	d := newDomain(m, vertexPieces, 1)
	for _, vertex := range vertices {
		k := int(seenAt[vertex])
		p := piece{cell: int32(k / (m.Dim() + 1)), measure: 1}
		p.corners[0][k%(m.Dim()+1)] = 1
		d.add(p)
	}
	return d
}

// globalDomain carries terms that do not depend on the position: one piece of measure 1.
func globalDomain(m *mesh.Mesh) *Domain {
	d := newDomain(m, pointPieces, 1)
	d.add(piece{measure: 1, corners: [4][4]float64{{1}}})
	return d
}

// pointDomain has a piece of measure 1 at each point.
func pointDomain(m *mesh.Mesh, points []float64) (*Domain, error) {
	if len(points) == 0 {
		return nil, fmt.Errorf("there are no points")
	}
	cells, barycentric, err := m.Locate(points)
	if err != nil {
		return nil, err
	}
	d := newDomain(m, pointPieces, 1)
	for k, cell := range cells {
		p := piece{cell: cell, measure: 1}
		copy(p.corners[0][:], barycentric[k*(m.Dim()+1):][:m.Dim()+1])
		d.add(p)
	}
	return d, nil
}

// vertexColumn returns one local vertex of each piece's cell.
func (d *Domain) vertexColumn(local int) []int32 {
	if d.vertexColumns[local] == nil {
		vertices, cells, stride := memory.Make[int32](d.count), d.mesh.Cells(), d.mesh.Dim()+1
		parallel.Ranges(d.count, func(lo, hi int) {
			for k := lo; k < hi; k++ {
				vertices[k] = cells[int(d.cell(k))*stride+local]
			}
		})
		d.vertexColumns[local] = vertices
	}
	return d.vertexColumns[local]
}

// chunkSize is the number of consecutive pieces that one worker assembles at a time.
const chunkSize = 4096

func (d *Domain) chunks() int { return (d.count + chunkSize - 1) / chunkSize }

// colour groups the chunks so that no two in a group share a vertex. Groups are
// assembled one after the other, which fixes the order of every sum.
func (d *Domain) colour() {
	if d.colours != nil {
		return
	}
	if d.chunks() == 1 {
		d.colours = [][]int{{0}}
		return
	}
	const palette = 32
	taken := make([]uint32, d.mesh.NumVertices())
	d.colours = make([][]int, palette)
	for chunk := range d.chunks() {
		lo, hi := chunk*chunkSize, min(d.count, (chunk+1)*chunkSize)
		var near uint32
		for local := range d.mesh.Dim() + 1 {
			for _, vertex := range d.vertexColumn(local)[lo:hi] {
				near |= taken[vertex]
			}
		}
		free := bits.TrailingZeros32(^near)
		if free == palette {
			d.colours = append(d.colours, []int{chunk})
			continue
		}
		d.colours[free] = append(d.colours[free], chunk)
		for local := range d.mesh.Dim() + 1 {
			for _, vertex := range d.vertexColumn(local)[lo:hi] {
				taken[vertex] |= 1 << free
			}
		}
	}
	d.colours = slices.DeleteFunc(d.colours, func(chunks []int) bool { return chunks == nil })
}
