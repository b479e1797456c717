package regression

import (
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

const (
	// maxTerms keeps a prediction cheaper than a Newton step.
	maxTerms = 24
	// pointsPerTerm keeps the fit from following noise.
	pointsPerTerm = 6
	// dependent is the share of its square that a new term must keep beside the others.
	dependent = 1e-14
)

// term is an earlier one times a parameter. The first is 1.
type term struct{ parent, parameter int }

// candidate is a term with its values at the points, less its projections on the chosen terms.
type candidate struct {
	term
	// factors lists its parameters in rising order, each as often as its power.
	factors     []int
	raw, values []float64
	projections []float64
}

// Polynomial fits a sparse polynomial by least squares. It chooses the terms one by one
// for a few linear sketches of the vectors, each with a value for every point, which it
// overwrites. It also returns the share of their norm that the fit misses.
func Polynomial(points, sketches [][]float64) (_ Basis, missed float64) {
	box, m := newBox(points), len(points)
	square := func() (sum float64) {
		for _, s := range sketches {
			sum += vec.Dot(s, s)
		}
		return sum
	}
	total := square()
	ones := slices.Repeat([]float64{1}, m)
	next := &candidate{raw: ones, values: slices.Clone(ones)}
	var chosen, open []*candidate
	for next != nil {
		norm := vec.Norm(next.values)
		vec.Scale(next.values, 1/norm, next.values)
		next.projections, chosen = append(next.projections, norm), append(chosen, next)
		for _, s := range sketches {
			vec.AddScaled(s, -vec.Dot(s, next.values), next.values)
		}
		if len(chosen) >= min(maxTerms, m/pointsPerTerm) {
			break
		}
		open = slices.DeleteFunc(open, func(c *candidate) bool { return c == next })
		open = append(open, children(chosen, open, points, box)...)
		// A term must explain more than the best of so many would of noise.
		best := square() * 2 * math.Log(float64(len(open)+1)) / float64(m-len(chosen))
		next = nil
		for _, c := range open {
			if gain := c.gain(chosen, sketches); gain > best {
				best, next = gain, c
			}
		}
	}
	return basisOf(chosen, box), math.Sqrt(square() / total)
}

// children returns the new products of the last term with a parameter. Beyond the
// linear terms, only parameters that have been chosen once count.
func children(chosen, open []*candidate, points [][]float64, box box) (born []*candidate) {
	last := len(chosen) - 1
	for j := range points[0] {
		if last > 0 && !slices.ContainsFunc(chosen, func(c *candidate) bool { return slices.Contains(c.factors, j) }) {
			continue
		}
		factors := append(slices.Clone(chosen[last].factors), j)
		slices.Sort(factors)
		same := func(c *candidate) bool { return slices.Equal(c.factors, factors) }
		if slices.ContainsFunc(chosen, same) || slices.ContainsFunc(open, same) {
			continue
		}
		raw := make([]float64, len(points))
		for i, point := range points {
			raw[i] = chosen[last].raw[i] * box.scaled(point, j)
		}
		born = append(born, &candidate{term: term{last, j}, factors: factors, raw: raw, values: slices.Clone(raw)})
	}
	return born
}

// gain returns by how much the term would lower the sum of squares.
func (c *candidate) gain(chosen []*candidate, sketches [][]float64) (gain float64) {
	for _, q := range chosen[len(c.projections):] {
		projection := vec.Dot(c.values, q.values)
		vec.AddScaled(c.values, -projection, q.values)
		c.projections = append(c.projections, projection)
	}
	square := vec.Dot(c.values, c.values)
	if square <= dependent*vec.Dot(c.raw, c.raw) {
		return 0
	}
	for _, s := range sketches {
		along := vec.Dot(s, c.values)
		gain += along * along / square
	}
	return gain
}

// basisOf finds the weights R⁻¹Qᵀ from the QR factorization that the chosen terms hold.
func basisOf(chosen []*candidate, box box) Basis {
	weights, terms := make([][]float64, len(chosen)), make([]term, len(chosen))
	for k, c := range slices.Backward(chosen) {
		weights[k], terms[k] = c.values, c.term
		for later := k + 1; later < len(chosen); later++ {
			vec.AddScaled(weights[k], -chosen[later].projections[k], weights[later])
		}
		vec.Scale(weights[k], 1/c.projections[k], weights[k])
	}
	return Basis{weights, func(dst, xi []float64) {
		dst[0] = 1
		for k, t := range terms[1:] {
			dst[k+1] = dst[t.parent] * box.scaled(xi, t.parameter)
		}
	}}
}
