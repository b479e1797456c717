package shape

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/spatial/r3"

	"github.com/proxfem/proxfem/mesh"
)

const (
	// sameDirection is the angle below which two normals count as one. Meshes from
	// files may have as few as seven digits.
	sameDirection = 1e-3
	// leastCorner is the angle that tells an edge between flat faces from a curved face.
	leastCorner = math.Pi / 7
)

// frame is an orthonormal basis at a vertex. The vertex cannot move along the first
// held axes, the next ones carry the design, and along the rest it follows.
type frame struct {
	axes        []r3.Vec
	held, moved int
}

// add extends the basis by what is new in v, and reports whether anything was.
func (f *frame) add(v r3.Vec) bool {
	v = r3.Unit(v)
	for range 2 { // once leaves round-off over the remainder's length
		for _, axis := range f.axes {
			v = r3.Sub(v, r3.Scale(r3.Dot(v, axis), axis))
		}
	}
	isNew := r3.Norm(v) > sameDirection
	if isNew {
		f.axes = append(f.axes, r3.Unit(v))
	}
	return isNew
}

// newFrames returns the frame of each vertex.
func newFrames(m *mesh.Mesh, sliding, interfaces []mesh.Region) ([]frame, error) {
	frames := make([]frame, m.NumVertices())
	for _, r := range sliding {
		if err := hold(frames, m, r); err != nil {
			return nil, err
		}
	}
	lead := func(normals []r3.Vec, onlyFirst bool) {
		for vertex, normal := range normals {
			if f := &frames[vertex]; normal != (r3.Vec{}) && (!onlyFirst || f.moved == 0) && f.add(normal) {
				f.moved++
			}
		}
	}
	lead(outwardNormals(m, nil), false)
	for _, r := range interfaces {
		if r.Dim == m.Dim() {
			lead(outwardNormals(m, r.Cells), false)
		}
	}
	// Most regions of facets lie on a surface that has its normals already.
	for _, r := range interfaces {
		if r.Dim == m.Dim()-1 {
			normals, err := surfaceNormals(m, r)
			if err != nil {
				return nil, err
			}
			lead(normals, true)
		}
	}
	for vertex := range frames {
		for _, axis := range []r3.Vec{{X: 1}, {Y: 1}, {Z: 1}}[:m.Dim()] {
			frames[vertex].add(axis)
		}
	}
	return frames, nil
}

// hold keeps the vertices of a region in the planes of its facets.
func hold(frames []frame, m *mesh.Mesh, r mesh.Region) error {
	first, curved := map[int32]r3.Vec{}, int32(-1)
	err := eachFacetVertex(m, r, func(vertex int32, normal r3.Vec) {
		if frames[vertex].add(normal) {
			frames[vertex].held++
		}
		if other, seen := first[vertex]; !seen {
			first[vertex] = r3.Unit(normal)
		} else if sine := r3.Norm(r3.Cross(other, r3.Unit(normal))); sine > sameDirection && sine < math.Sin(leastCorner) {
			curved = vertex
		}
	})
	if curved >= 0 {
		return fmt.Errorf("%q is curved at %.6g, but the mesh can slide along planes only; keep it fixed there, or hold it by a pointwise constraint on x",
			r.Name, position(m, curved))
	}
	return err
}

// outwardNormals returns at each vertex the direction in which it enlarges some cells
// (nil for all) fastest, or zero if it does not lie on their rim.
func outwardNormals(m *mesh.Mesh, cells []int32) []r3.Vec {
	normals, sizes := make([]r3.Vec, m.NumVertices()), make([]float64, m.NumVertices())
	add := func(cell int32) {
		for local, vertex := range cellVertices(m, cell) {
			normal := facetNormal(m, cell, local)
			normals[vertex], sizes[vertex] = r3.Add(normals[vertex], normal), sizes[vertex]+r3.Norm(normal)
		}
	}
	for _, cell := range cells {
		add(cell)
	}
	for cell := 0; cells == nil && cell < m.NumCells(); cell++ {
		add(int32(cell))
	}
	for vertex, size := range sizes {
		const cancelled = 1e-7 // as they do around an inner vertex, up to round-off
		if r3.Norm(normals[vertex]) <= cancelled*size {
			normals[vertex] = r3.Vec{}
		}
	}
	return normals
}

// surfaceNormals returns a normal at each vertex of a region of facets, and zero at the others.
func surfaceNormals(m *mesh.Mesh, r mesh.Region) ([]r3.Vec, error) {
	normals := make([]r3.Vec, m.NumVertices())
	return normals, eachFacetVertex(m, r, func(vertex int32, normal r3.Vec) {
		// An interface has no outside, so its facets face either way.
		normals[vertex] = r3.Add(normals[vertex], r3.Scale(math.Copysign(1, r3.Dot(normals[vertex], normal)), normal))
	})
}

func eachFacetVertex(m *mesh.Mesh, r mesh.Region, visit func(vertex int32, normal r3.Vec)) error {
	cells, opposite, err := m.Facets(r)
	for k, cell := range cells {
		normal := facetNormal(m, cell, int(opposite[k]))
		for local, vertex := range cellVertices(m, cell) {
			if local != int(opposite[k]) {
				visit(vertex, normal)
			}
		}
	}
	return err
}

func position(m *mesh.Mesh, vertex int32) []float64 {
	return m.Coordinates()[int(vertex)*m.Dim():][:m.Dim()]
}

func cellVertices(m *mesh.Mesh, cell int32) []int32 {
	return m.Cells()[int(cell)*(m.Dim()+1):][:m.Dim()+1]
}

// facetNormal points from a facet to the cell's opposite vertex. Its length is in
// proportion to the facet's size.
func facetNormal(m *mesh.Mesh, cell int32, opposite int) r3.Vec {
	dim, vertices := m.Dim(), cellVertices(m, cell)
	corner := func(k int) r3.Vec {
		var x [3]float64
		copy(x[:], position(m, vertices[(opposite+k)%(dim+1)]))
		return r3.Vec{X: x[0], Y: x[1], Z: x[2]}
	}
	// In fewer dimensions the facet is drawn out along the missing axes.
	edges := [2]r3.Vec{{Y: 1}, {Z: 1}}
	for k := range dim - 1 {
		edges[k] = r3.Sub(corner(k+2), corner(1))
	}
	normal := r3.Cross(edges[0], edges[1])
	return r3.Scale(math.Copysign(1, r3.Dot(normal, r3.Sub(corner(0), corner(1)))), normal)
}
