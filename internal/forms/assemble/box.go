package assemble

import (
	"fmt"
	"math"
	"slices"

	"github.com/proxfem/proxfem/mesh"
)

// box is a region with faces along the axes, which need not follow the mesh.
type box struct{ lo, hi []float64 }

// DefineBox names a box for dx and ds. Its limits may be infinite.
func (s *System) DefineBox(name string, lo, hi []float64) error {
	if len(lo) != s.Mesh.Dim() || len(hi) != len(lo) {
		return fmt.Errorf("the corners of a box need %d coordinates each", s.Mesh.Dim())
	}
	for axis := range lo {
		if !(lo[axis] <= hi[axis]) {
			return fmt.Errorf("on axis %d the box runs from %v to %v", axis, lo[axis], hi[axis])
		}
	}
	if hasRegion(s.Mesh, name) {
		return fmt.Errorf("the mesh has a region named %q already", name)
	}
	s.boxes[name] = box{slices.Clone(lo), slices.Clone(hi)}
	return nil
}

// cells returns the cells inside the box, and the parts of those that it cuts.
func (b box) cells(m *mesh.Mesh) []*Domain {
	inside, cut := []int32{}, newDomain(m, cellPieces, m.Dim()+1)
	for cell := range m.NumCells() {
		touches, within := b.meets(m, cell)
		if within {
			inside = append(inside, int32(cell))
		} else if touches {
			b.clip(cut, cellPiece(m, int32(cell)), 0, cut.add, func(piece) {})
		}
	}
	return []*Domain{wholeCells(m, inside), cut}
}

func (b box) meets(m *mesh.Mesh, cell int) (touches, within bool) {
	x, dim := m.Coordinates(), m.Dim()
	within = true
	for axis := range dim {
		below, above := 0, 0
		for _, vertex := range cellVertices(m, cell) {
			if at := x[int(vertex)*dim+axis]; at < b.lo[axis] {
				below++
			} else if at > b.hi[axis] {
				above++
			}
		}
		if below > dim || above > dim {
			return false, false
		}
		within = within && below+above == 0
	}
	return true, within
}

// side returns the side of the cells whose centroids lie in the box.
func (b box) side(m *mesh.Mesh, name string) side {
	return side{name, func(cell int32) bool {
		for axis, x := range appendCentroid(nil, m, cellVertices(m, int(cell))) {
			if x < b.lo[axis] || x > b.hi[axis] {
				return false
			}
		}
		return true
	}}
}

// clip parts p, a piece like those of d, by the faces of the box from the given one
// on. It splits an edge that crosses a face until none is left.
func (b box) clip(d *Domain, p piece, face int, inside, outside func(piece)) {
	if face == 2*len(b.lo) {
		inside(p)
		return
	}
	in, out := absent, absent
	var depths [4]float64
	for corner := range d.corners {
		if depths[corner] = b.depth(d.mesh, p, corner, face); depths[corner] > 0 {
			in = corner
		} else if depths[corner] < 0 {
			out = corner
		}
	}
	if out == absent {
		b.clip(d, p, face+1, inside, outside)
		return
	}
	if in == absent {
		outside(p)
		return
	}
	t := depths[in] / (depths[in] - depths[out])
	var crossing [4]float64
	for local := range crossing {
		crossing[local] = (1-t)*p.corners[in][local] + t*p.corners[out][local]
	}
	near, far := p, p
	near.corners[out], near.measure = crossing, t*p.measure
	far.corners[in], far.measure = crossing, (1-t)*p.measure
	b.clip(d, near, face, inside, outside)
	b.clip(d, far, face, inside, outside)
}

// depth is how far a corner lies inside a face, or 0 if only round-off parts them.
func (b box) depth(m *mesh.Mesh, p piece, corner, face int) float64 {
	axis := face / 2
	var at, scale float64
	for local, vertex := range cellVertices(m, int(p.cell)) {
		x := m.Coordinates()[int(vertex)*m.Dim()+axis]
		at, scale = at+p.corners[corner][local]*x, max(scale, math.Abs(x))
	}
	depth := at - b.lo[axis]
	if face%2 == 1 {
		depth = b.hi[axis] - at
	}
	if math.Abs(depth) <= 1e-14*scale {
		return 0
	}
	return depth
}
