package report

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/parallel"
	"github.com/proxfem/proxfem/mesh"
)

// detail says how fine pictures are.
type detail struct {
	// budget is the bytes that they may take, and zoom the most pixels for a unit of the chart.
	budget int
	zoom   float64
	// band is the number of adjacent shades that are merged. Flat bands compress well.
	band int
}

// fullDetail is for all pictures of a page.
var fullDetail = detail{700_000, 2, 1}

// share returns the detail for one of n pictures.
func (d detail) share(n int) detail {
	d.budget /= n
	return d
}

// scalarField is a Field with one value in each place.
type scalarField struct {
	Field
	dim         int
	coordinates []float64
	cells       []int32
	bounds      [3]extent
	span        extent    // of the values
	vectors     []float64 // the values as given, if they have a component for each axis
}

func fieldSection(m *mesh.Mesh, fields []Field, d detail) (section, error) {
	s := section{Title: "Fields", Charts: make([]*chart, len(fields))}
	if m == nil && len(fields) > 0 {
		return s, errors.New("fields need a mesh")
	}
	failures := make([]error, len(fields))
	parallel.For(len(fields), func(_, i int) {
		s.Charts[i], failures[i] = fieldChart(cmp.Or(fields[i].Mesh, m), fields[i], d.share(len(fields)))
	})
	for i, err := range failures {
		if err != nil {
			return s, fmt.Errorf("field %q: %w", fields[i].Name, err)
		}
	}
	return s, nil
}

func fieldChart(m *mesh.Mesh, field Field, d detail) (*chart, error) {
	if err := field.check(m); err != nil {
		return nil, err
	}
	frames := framesOf(m, field)
	f := frames[0]
	var c *chart
	var err error
	switch {
	case f.dim == 1 && field.Times != nil:
		c = snapshotLines(frames, field.Times)
	case f.dim == 1:
		c = f.emptyPlot()
		f.addLine(c, "c0")
	case field.Times != nil:
		c, err = snapshotPanels(frames, field.Times, d)
	default:
		c, err = f.view().chart(f.Name, newColorMap(f.span), d)
	}
	if err != nil {
		return nil, err
	}
	if field.Components > 1 {
		c.note("Magnitude of the vector.")
	}
	if slices.ContainsFunc(c.Paths, func(p path) bool { return p.Class == "arrow" }) {
		c.note("Arrows grow with its root.")
	}
	switch {
	case !f.span.filled:
		c.note("Defined nowhere.")
	case f.span.lo == f.span.hi:
		c.note("Constant at " + number(f.span.lo, 5) + ".")
	default:
		c.note("Values from " + f.span.String() + ".")
	}
	if slices.ContainsFunc(field.Values, func(v float64) bool { return math.IsInf(v, 0) }) {
		c.note("Infinite values are left out.")
	}
	return c, nil
}

func (f Field) check(m *mesh.Mesh) error {
	if len(f.Facets)%m.Dim() != 0 || f.Facets != nil && len(f.Facets) == 0 {
		return fmt.Errorf("%d vertex numbers do not make facets of %d", len(f.Facets), m.Dim())
	}
	for _, vertex := range f.Facets {
		if vertex < 0 || int(vertex) >= m.NumVertices() {
			return fmt.Errorf("a facet has vertex %d, but the mesh has %d vertices", vertex, m.NumVertices())
		}
	}
	places, kind := m.NumVertices(), "vertices"
	if f.OnCells && f.Facets != nil {
		places, kind = len(f.Facets)/m.Dim(), "facets"
	} else if f.OnCells {
		places, kind = m.NumCells(), "cells"
	}
	if f.Components < 0 || len(f.Values) != places*max(1, f.Components)*max(1, len(f.Times)) {
		return fmt.Errorf("%d values do not fit %d %s with Components = %d", len(f.Values), places, kind, f.Components)
	}
	return nil
}

// framesOf returns the field at each of its times, all with the span of the whole.
func framesOf(m *mesh.Mesh, field Field) (frames []*scalarField) {
	var span extent
	for values := range slices.Chunk(field.Values, max(1, len(field.Values)/max(1, len(field.Times)))) {
		field.Values = values
		f := newScalarField(m, field)
		if frames = append(frames, f); f.span.filled {
			span.add(f.span.lo, f.span.hi)
		}
	}
	for _, f := range frames {
		f.span = span
	}
	return frames
}

func newScalarField(m *mesh.Mesh, field Field) *scalarField {
	f := &scalarField{Field: field, dim: m.Dim(), coordinates: m.Coordinates(), cells: m.Cells()}
	for point := range slices.Chunk(f.coordinates, f.dim) {
		for k, x := range point {
			f.bounds[k].add(x)
		}
	}
	if field.Components == f.dim {
		f.vectors = field.Values
	}
	if n := field.Components; n > 1 {
		f.Values = make([]float64, len(field.Values)/n)
		for i, v := range field.Values {
			f.Values[i/n] = math.Hypot(f.Values[i/n], v)
		}
	}
	if f.Facets == nil || f.OnCells {
		f.span.add(f.Values...)
		return f
	}
	for _, vertex := range f.Facets {
		f.span.add(f.Values[vertex])
	}
	return f
}

// corner returns a vertex of a cell or facet, with its third coordinate as height.
func (f *scalarField) corner(owner int, vertex int32) corner {
	c := corner{x: f.coordinates[f.dim*int(vertex)], value: math.NaN()}
	if f.dim > 1 {
		c.y = f.coordinates[f.dim*int(vertex)+1]
	}
	if f.dim > 2 {
		c.height = f.coordinates[f.dim*int(vertex)+2]
	}
	switch {
	case owner < 0:
	case f.OnCells:
		c.value = f.Values[owner]
	default:
		c.value = f.Values[vertex]
	}
	return c
}

// simplices yields the corners of each group of size vertices, in a slice that
// is used again. Unless valued is set, the values are NaN.
func (f *scalarField) simplices(vertices []int32, size int, valued bool) iter.Seq[[]corner] {
	return func(yield func([]corner) bool) {
		corners := make([]corner, size)
		for i := range len(vertices) / size {
			owner := -1
			if valued {
				owner = i
			}
			for k := range corners {
				corners[k] = f.corner(owner, vertices[i*size+k])
			}
			if !yield(corners) {
				return
			}
		}
	}
}

// body yields the cells.
func (f *scalarField) body() iter.Seq[[]corner] {
	return f.simplices(f.cells, f.dim+1, f.Facets == nil)
}

// rim yields the parts of lower dimension on which the field lives: its facets,
// or what joins the vertices with a value that lie in no wholly defined cell.
func (f *scalarField) rim() iter.Seq[[]corner] {
	if f.Facets != nil || f.OnCells || !slices.ContainsFunc(f.Values, math.IsNaN) {
		return f.simplices(f.Facets, f.dim, true)
	}
	lacking := func(vertex int32) bool { return !vec.Finite(f.Values[vertex]) }
	covered := make([]bool, len(f.Values))
	for cell := range slices.Chunk(f.cells, f.dim+1) {
		if !slices.ContainsFunc(cell, lacking) {
			for _, vertex := range cell {
				covered[vertex] = true
			}
		}
	}
	return func(yield func([]corner) bool) {
		var corners []corner
		for cell := range slices.Chunk(f.cells, f.dim+1) {
			corners = corners[:0]
			stray := false
			for _, vertex := range cell {
				if !lacking(vertex) {
					corners, stray = append(corners, f.corner(0, vertex)), stray || !covered[vertex]
				}
			}
			if stray && !yield(corners) {
				return
			}
		}
	}
}

func defined(corners []corner) bool {
	return !slices.ContainsFunc(corners, func(c corner) bool { return !vec.Finite(c.value) })
}
