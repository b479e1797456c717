package assemble

import (
	"context"
	"errors"
	"fmt"

	"github.com/proxfem/proxfem/internal/forms/expr"
	"github.com/proxfem/proxfem/internal/forms/form"
	"github.com/proxfem/proxfem/internal/system/memory"
)

// Prescribe returns the terms whose derivative by the Adjoint slot is minus the
// expression's value at the vertices, in the rows of the given components of a
// P1 field. It skips the rows that held marks, and marks the others.
func (s *System) Prescribe(f *Field, components []int, vertices []int32, text string, held []bool) ([]Term, error) {
	values, err := s.scope.Expression(text)
	if err != nil {
		return nil, err
	}
	if len(values) == 1 && values[0].IsZero() {
		values = make([]expr.Expr, len(components))
	}
	if len(values) != len(components) {
		return nil, fmt.Errorf("the value has %d component(s), but %d are needed", len(values), len(components))
	}
	d := vertexDomain(s.Mesh, vertices)
	var terms []Term
	for k, c := range components {
		if err := s.checkDefinedOn(d, values[k]); err != nil {
			return nil, err
		}
		if s.graph.Flags(values[k])&State.Flag() != 0 {
			return nil, errors.New("the value must not depend on the state")
		}
		rows := &Field{Space: d.space(), Components: 1, Slot: Adjoint, indices: memory.Make[int32](len(vertices))}
		for piece, vertex := range vertices {
			rows.indices[piece] = absent
			if node := f.Space.VertexNode(vertex); node != absent && !held[f.Index(int(node), c)] {
				rows.indices[piece] = int32(f.Index(int(node), c))
				held[rows.indices[piece]] = true
			}
		}
		terms = append(terms, s.Weighted([]Term{{domain: d, integrand: values[k].Scale(-1)}}, rows)...)
	}
	return terms, nil
}

// Evaluate returns the terms of an expression's values at the nodes of a
// space, and the field of their multipliers, which it places.
func (s *System) Evaluate(text string, space *Space) ([]Term, *Field, error) {
	values, err := s.scope.Expression(text)
	if err != nil {
		return nil, nil, err
	}
	d, err := s.nodeDomain(space)
	if err != nil {
		return nil, nil, err
	}
	f := &Field{Space: d.space(), Components: len(values), Slot: Multiplier}
	s.Place(f)
	var terms []Term
	for c, e := range values {
		if err := s.checkDefinedOn(d, e); err != nil {
			return nil, nil, err
		}
		terms = append(terms, s.term(d, expr.Degree{}, s.graph.Mul(e, s.variable(variable{kind: value, field: f, i: c}))))
	}
	return terms, f, nil
}

// Continuous reports whether an expression has one value at each vertex.
func (s *System) Continuous(text string) bool {
	values, _ := s.scope.Expression(text)
	for _, e := range values {
		for _, index := range s.graph.Vars(e, form.Varying) {
			if v := s.variables[index]; v.kind == slope || v.kind == normal || v.kind == diameter || v.field != nil && v.field.Space.Element == P0 {
				return false
			}
		}
	}
	return true
}

// nodeDomain has a piece of measure 1 at each node of a space.
func (s *System) nodeDomain(space *Space) (*Domain, error) {
	m := s.Mesh
	if space.Element == Global {
		return globalDomain(m), nil
	}
	if space.Element == P1 {
		vertices := memory.Make[int32](space.Nodes)
		for node := range vertices {
			vertices[node] = lookup(space.vertices, int32(node))
		}
		return vertexDomain(m, vertices), nil
	}
	if space.OnFacets() {
		pieces, err := facetsOf(m, space.Region)
		d := newDomain(m, facetPieces, m.Dim())
		for _, p := range pieces {
			p.measure = 1
			d.add(p)
		}
		return d, err
	}
	d := newDomain(m, pointPieces, 1)
	var centre [4]float64
	for local := range centre {
		centre[local] = 1 / float64(m.Dim()+1)
	}
	for node := range space.Nodes {
		d.add(piece{cell: lookup(space.Region.Cells, int32(node)), measure: 1, corners: [4][4]float64{centre}})
	}
	return d, nil
}

// Norm returns the terms of half the squared L² norm of a field over its region,
// or with slopes of half its squared H¹ norm. A Global field has the Euclidean norm.
func (s *System) Norm(f *Field, slopes bool) ([]Term, error) {
	domains, err := s.support(f.Space)
	if err != nil {
		return nil, err
	}
	var terms []Term
	add := func(v variable) {
		square := s.graph.Mul(s.variable(v), s.variable(v)).Scale(0.5)
		terms = append(terms, s.term(domains[0], s.degree(square, 0), square))
	}
	for c := range f.Components {
		add(variable{kind: value, field: f, i: c})
		for axis := 0; slopes && f.Space.Element == P1 && axis < s.Mesh.Dim(); axis++ {
			add(variable{slope, f, c, axis})
		}
	}
	return terms, nil
}

func (s *System) support(space *Space) ([]*Domain, error) {
	switch {
	case space.Element == Global:
		return s.resolve("", "")
	case space.OnFacets():
		return s.resolve("ds", space.Region.Name)
	}
	return s.resolve("dx", space.Region.Name)
}

// Volumes returns the integral of each basis function of a space: its lumped mass.
func (s *System) Volumes(ctx context.Context, space *Space) ([]float64, error) {
	domains, err := s.support(space)
	if err != nil {
		return nil, err
	}
	basis := &Field{Space: space, Components: 1, Slot: Multiplier, Stride: 1}
	integral, err := s.NewVector(ctx, s.Weighted([]Term{{domain: domains[0], integrand: expr.Const(1)}}, basis), Multiplier, false)
	if err != nil {
		return nil, err
	}
	volumes := memory.Make[float64](space.Nodes)
	return volumes, integral.Add(ctx, volumes, &Inputs{})
}
