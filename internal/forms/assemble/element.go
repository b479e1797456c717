package assemble

import (
	"github.com/proxfem/proxfem/internal/forms/expr"
	"github.com/proxfem/proxfem/internal/forms/form"
	"github.com/proxfem/proxfem/internal/forms/quadrature"
)

// element writes values at quadrature points in terms of the coefficients and
// coordinates of one piece.
type element struct {
	system  *System
	dim     int
	corners int
	measure expr.Expr
	// gradients holds the gradient of each barycentric coordinate of the cell.
	gradients [][]expr.Expr
	rules     map[int][]point
}

type point struct {
	weight      float64
	barycentric []expr.Expr
	// evaluate maps an expression of values at a point to its value at this one.
	evaluate expr.Map
}

func (s *System) element(corners int) *element {
	if e := s.elements[corners]; e != nil {
		return e
	}
	g, dim := s.graph, s.Mesh.Dim()
	e := &element{system: s, dim: dim, corners: corners, rules: map[int][]point{}, gradients: make([][]expr.Expr, dim+1)}
	edges := make([]expr.Expr, dim*dim)
	for k := range edges {
		edges[k] = g.Sub(e.coordinate(k/dim+1, k%dim), e.coordinate(0, k%dim))
	}
	// Cells are positively oriented, so the determinant needs no absolute value.
	det := g.Det(edges, dim)
	for axis := range dim {
		var column []expr.Expr
		for vertex := 1; vertex <= dim; vertex++ {
			column = append(column, g.Div(g.Cofactor(edges, dim, vertex-1, axis), det))
			e.gradients[vertex] = append(e.gradients[vertex], column[vertex-1])
		}
		e.gradients[0] = append(e.gradients[0], g.Sum(column...).Scale(-1))
	}
	e.measure = det.Scale(1 / [...]float64{1, 1, 2, 6}[dim])
	if corners > 0 {
		e.measure = e.datum(measureDatum)
	}
	s.elements[corners] = e
	return e
}

func (e *element) coordinate(vertex, axis int) expr.Expr {
	return e.system.variable(variable{kind: coordinate, i: vertex, j: axis})
}

func (e *element) datum(i int) expr.Expr { return e.system.variable(variable{kind: pieceDatum, i: i}) }

func (e *element) rule(degree int) []point {
	if points, ok := e.rules[degree]; ok {
		return points
	}
	dim := e.dim
	if e.corners > 0 {
		dim = e.corners - 1
	}
	var points []point
	for _, q := range quadrature.Rule(dim, degree) {
		p := point{weight: q.Weight, barycentric: make([]expr.Expr, e.dim+1)}
		for vertex := range p.barycentric {
			if e.corners == 0 {
				p.barycentric[vertex] = expr.Const(q.Barycentric[vertex])
				continue
			}
			var parts []expr.Expr
			for corner, share := range q.Barycentric {
				parts = append(parts, e.datum(cornerData+corner*(e.dim+1)+vertex).Scale(share))
			}
			p.barycentric[vertex] = e.system.graph.Sum(parts...)
		}
		p.evaluate = e.system.graph.Substitution(func(index int) expr.Expr { return e.valueAt(p, e.system.variables[index]) })
		points = append(points, p)
	}
	e.rules[degree] = points
	return points
}

// basis splits what a local node contributes to v into a factor that changes
// from point to point and one that is the same on the whole piece.
func (e *element) basis(p point, v variable, node int) (atPoint, onPiece expr.Expr) {
	one := expr.Const(1)
	switch {
	case v.field.Space.Element != P1:
		return one, one
	case v.kind == value:
		return p.barycentric[node], one
	case !v.field.Space.OnFacets():
		return one, e.gradients[node][v.j]
	}
	// A field on facets has only a tangential gradient.
	g, n := e.system.graph, make([]expr.Expr, e.dim)
	for axis := range n {
		n[axis] = e.datum(normalData + axis)
	}
	return one, g.Sub(e.gradients[node][v.j], g.Mul(n[v.j], g.Dot(n, e.gradients[node])))
}

func (e *element) valueAt(p point, v variable) expr.Expr {
	s, g := e.system, e.system.graph
	switch v.kind {
	case position:
		corners := make([]expr.Expr, e.dim+1)
		for vertex := range corners {
			corners[vertex] = e.coordinate(vertex, v.j)
		}
		return g.Dot(p.barycentric, corners)
	case normal:
		return e.datum(normalData + v.j)
	case diameter:
		return e.diameter()
	case function:
		x := make([]expr.Expr, e.dim)
		for axis := range x {
			x[axis] = e.valueAt(p, variable{kind: position, j: axis})
		}
		return g.Call(v.i, g.Flags(s.known[v])|form.Varying, x...)
	}
	at := func(node int) expr.Expr { return s.variable(variable{coefficient, v.field, v.i, node}) }
	var parts []expr.Expr
	for node := range v.field.Space.localNodes() {
		atPoint, onPiece := e.basis(p, v, node)
		if v.kind == slope {
			// Differences keep the round-off of a fine mesh's gradients small.
			parts = append(parts, g.Mul(onPiece, g.Sub(at(node), at(0))))
		} else {
			parts = append(parts, g.Mul(atPoint, at(node)))
		}
	}
	return g.Sum(parts...)
}

// diameter is the length of the cell's longest edge.
func (e *element) diameter() expr.Expr {
	g := e.system.graph
	var longest expr.Expr
	for a := range e.dim + 1 {
		for b := range a {
			edge := make([]expr.Expr, e.dim)
			for axis := range edge {
				edge[axis] = g.Sub(e.coordinate(a, axis), e.coordinate(b, axis))
			}
			longest = g.Apply(expr.Max, longest, g.Dot(edge, edge))
		}
	}
	return g.Apply(expr.Sqrt, longest)
}
