package assemble

import (
	"slices"

	"github.com/proxfem/proxfem/internal/forms/expr"
)

// Replace returns the terms with some fields replaced by others of the same space,
// or by zero where the map holds nil. The terms keep their quadrature; those that vanish are dropped.
func (s *System) Replace(terms []Term, with map[*Field]*Field) []Term {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	replace := s.graph.Substitution(func(index int) expr.Expr {
		v := s.variables[index]
		other, replaced := with[v.field]
		if !replaced {
			return s.known[v]
		} else if other == nil {
			return expr.Expr{}
		}
		v.field = other
		return s.variable(v)
	})
	return s.mapTerms(terms, replace)
}

// Along returns the derivative of the terms as the states move in the Direction. The
// terms keep their quadrature; those that vanish are dropped.
func (s *System) Along(terms []Term) []Term {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	directions := map[*Field]*Field{}
	derive := s.graph.Derivation(func(index int) expr.Expr {
		v := s.variables[index]
		if v.field == nil || v.field.Slot != State {
			return expr.Expr{}
		}
		if directions[v.field] == nil {
			direction := *v.field
			direction.Slot, directions[v.field] = Direction, &direction
		}
		v.field = directions[v.field]
		return s.variable(v)
	})
	return s.mapTerms(terms, derive)
}

func (s *System) mapTerms(terms []Term, change expr.Map) (kept []Term) {
	for _, t := range terms {
		if integrand := change(t.integrand); !integrand.IsZero() {
			kept = append(kept, s.term(t.domain, t.degree, integrand))
		}
	}
	return kept
}

// Holds reports whether a field occurs in the terms.
func (s *System) Holds(terms []Term, f *Field) bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return slices.ContainsFunc(terms, func(t Term) bool {
		return slices.ContainsFunc(s.graph.Vars(t.integrand, f.Slot.Flag()), func(index int) bool { return s.variables[index].field == f })
	})
}
