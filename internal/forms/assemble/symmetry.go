package assemble

import (
	"math"
	"math/rand/v2"
)

// Symmetric reports whether the derivative of the terms by the Adjoint and the
// State is a symmetric matrix whatever the inputs. It compares the integrands
// at a few arbitrary points, which tells identities from coincidences.
func (s *System) Symmetric(terms []Term) bool {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	type factor struct {
		kind                 variableKind
		offset, index, along int
	}
	type pairing struct {
		domain      *Domain
		inexactRule int
		test, trial factor
	}
	random := rand.New(rand.NewPCG(1, 2))
	// Large values bring out high powers, whose small factors are otherwise lost in round-off.
	for _, size := range [...]float64{1, 1, 1, 1e6} {
		at := s.graph.Arbitrary(func() float64 { return size * (0.3 + 0.6*random.Float64()) })
		sums := map[pairing]float64{}
		for _, t := range terms {
			key := pairing{domain: t.domain}
			if t.degree.Estimated {
				key.inexactRule = t.degree.Value
			}
			for _, d := range s.partials(t.integrand, []Slot{Adjoint, State}) {
				v, u := d.by[0], d.by[1]
				key.test, key.trial = factor{v.kind, v.field.Offset, v.i, v.j}, factor{u.kind, u.field.Offset, u.i, u.j}
				sums[key] += at(d.value).Factor
			}
		}
		for key, sum := range sums {
			key.test, key.trial = key.trial, key.test
			if size > 1 && math.IsNaN(sum-sums[key]) {
				continue // a determinant has changed its sign, or a power overflows
			}
			if key.test != key.trial && !(math.Abs(sum-sums[key]) <= 1e-12*math.Abs(sum)) {
				return false
			}
		}
	}
	return true
}
