package assemble

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/proxfem/proxfem/internal/forms/expr"
	"github.com/proxfem/proxfem/internal/forms/form"
)

// Term is an integrand, its domain and its quadrature. All derivatives of a term
// use its one rule, so they are exactly those of the discrete functional.
type Term struct {
	domain    *Domain
	degree    expr.Degree
	integrand expr.Expr
	// Depends holds the flags of the slots in the integrand.
	Depends expr.Flags
}

// maxEstimatedDegree caps the rule for integrands that no rule integrates exactly.
const maxEstimatedDegree = 5

// Terms reads a form. If tested it must be linear in the test functions, and if
// not it must have none.
func (s *System) Terms(text string, tested bool) ([]Term, error) {
	integrals, err := s.scope.Form(text, tested)
	if err != nil {
		return nil, err
	}
	var terms []Term
	for _, integral := range integrals {
		measure := integral.Measure
		domains, err := s.resolve(measure.Kind, measure.Region)
		if err != nil {
			return nil, measure.Place.Errorf("%w", err)
		}
		for _, d := range domains {
			if err := s.checkDefinedOn(d, integral.Integrand); err != nil {
				return nil, measure.Place.Errorf("%w", err)
			}
			for _, summand := range s.graph.Terms(integral.Integrand) {
				terms = append(terms, s.term(d, s.degree(summand, measure.Degree), summand))
			}
		}
	}
	return terms, nil
}

func (s *System) term(d *Domain, degree expr.Degree, integrand expr.Expr) Term {
	return Term{d, degree, integrand, s.graph.Flags(integrand) & changing}
}

func (s *System) degree(integrand expr.Expr, chosen int) expr.Degree {
	if chosen > 0 {
		return expr.Degree{Value: chosen, Estimated: true}
	}
	degree := s.graph.Degree(integrand, func(index int) expr.Degree {
		switch v := s.variables[index]; {
		case v.kind == function:
			return expr.Degree{Value: 2, Estimated: true}
		case v.kind == position, v.kind == value && v.field.Space.Element == P1:
			return expr.Degree{Value: 1}
		}
		return expr.Degree{}
	})
	if degree.Estimated {
		degree.Value = min(degree.Value, maxEstimatedDegree)
	} else if degree.Value > form.MaxDegree {
		degree = expr.Degree{Value: form.MaxDegree, Estimated: true}
	}
	return degree
}

// NewOutput places one more number in the Multiplier slot. The derivative by it of
// terms that are Weighted with it is their value.
func (s *System) NewOutput() *Field {
	f := &Field{Space: GlobalSpace(), Components: 1, Slot: Multiplier}
	s.Place(f)
	return f
}

// Weighted multiplies the terms by the scalar field.
func (s *System) Weighted(terms []Term, by *Field) []Term {
	weight := s.variable(variable{kind: value, field: by})
	weighted := make([]Term, len(terms))
	for k, t := range terms {
		weighted[k] = s.term(t.domain, t.degree, s.graph.Mul(weight, t.integrand))
	}
	return weighted
}

// DefinePoints names a set of points for dp, and returns the space of values at them.
func (s *System) DefinePoints(name string, coordinates []float64) (*Space, error) {
	d, err := pointDomain(s.Mesh, coordinates)
	if err != nil {
		return nil, err
	}
	s.points[name] = d
	return d.space(), nil
}

func (d *Domain) space() *Space { return &Space{Element: PerPiece, Nodes: d.count, domain: d} }

func listed[T any](intro string, named map[string]T) string {
	if len(named) == 0 {
		return ""
	}
	return intro + strings.Join(slices.Sorted(maps.Keys(named)), ", ")
}

// resolve finds the domains of a measure. They are never empty.
func (s *System) resolve(kind, region string) ([]*Domain, error) {
	key := [2]string{kind, region}
	if s.domains[key] == nil {
		domains, err := s.newDomains(kind, region)
		if err != nil {
			return nil, err
		}
		domains = slices.DeleteFunc(domains, func(d *Domain) bool { return d.count == 0 })
		if len(domains) == 0 {
			return nil, fmt.Errorf("the region %q covers nothing of the mesh", region)
		}
		s.domains[key] = domains
	}
	return s.domains[key], nil
}

func (s *System) newDomains(kind, name string) ([]*Domain, error) {
	m := s.Mesh
	b, isBox := s.boxes[name]
	switch {
	case kind == "":
		return []*Domain{globalDomain(m)}, nil
	case kind == "dp" && s.points[name] != nil:
		return []*Domain{s.points[name]}, nil
	case kind == "dp":
		region, err := m.RegionOfDim(name, 0)
		if err != nil {
			return nil, fmt.Errorf("dp needs a set of points: %w%s", err, listed("; the data has the sets ", s.points))
		}
		return []*Domain{vertexDomain(m, RegionVertices(m, region))}, nil
	case kind == "ds":
		return s.facetDomain(name)
	case name == "":
		return []*Domain{wholeCells(m, nil)}, nil
	case isBox:
		return b.cells(m), nil
	}
	region, err := m.RegionOfDim(name, m.Dim())
	if err != nil {
		return nil, fmt.Errorf("%w%s", err, listed("; the data has the boxes ", s.boxes))
	}
	return []*Domain{wholeCells(m, append([]int32{}, region.Cells...))}, nil
}

func (s *System) facetDomain(name string) ([]*Domain, error) {
	m := s.Mesh
	b, isBox := s.boxes[name]
	region, err := m.RegionOfDim(name, m.Dim()-1)
	if isBox || name == "" {
		region = m.Boundary()
	} else if err != nil {
		return nil, fmt.Errorf("%w%s", err, listed("; the data has the boxes ", s.boxes))
	}
	pieces, err := facetsOf(m, region)
	d := newDomain(m, facetPieces, m.Dim())
	for _, p := range pieces {
		b.clip(d, p, 0) // the zero box has no faces and keeps all
	}
	return []*Domain{d}, err
}

// checkDefinedOn refuses an integrand with a part that has no value on the domain.
func (s *System) checkDefinedOn(d *Domain, integrand expr.Expr) error {
	for _, index := range s.graph.Vars(integrand, form.Varying) {
		v := s.variables[index]
		if v.kind == normal && d.kind != facetPieces {
			return errors.New("the normal n exists in integrals over ds only")
		}
		if v.field == nil {
			continue
		}
		switch space, name := v.field.Space, v.field.Name; {
		case space.Element == PerPiece && space.domain != d:
			return fmt.Errorf("%s has values at its own points only", name)
		case d.kind == vertexPieces && (v.kind == slope || space.Element == P0):
			return fmt.Errorf("%s has no single value at a vertex here: only the values of P1 fields do", name)
		case space.OnFacets() && d.kind != facetPieces && d.kind != vertexPieces:
			return fmt.Errorf("%s lives on the boundary %q; integrate it with ds", name, space.Region.Name)
		}
	}
	return nil
}
