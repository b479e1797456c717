package dualprox

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/proxfem/proxfem/internal/convex"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// slab is the set lower ≤ θᵢ ≤ upper, with Σ weightᵢ·θᵢ = mass if it is
// normalized. The entries of a risk.Slab that a working set leaves open form one.
type slab struct {
	weights      []float64
	lower, upper float64
	normalized   bool
	mass         float64
	free         []int
	kept         []float64
}

func (s *slab) dot(a, b []float64) float64 { return vec.WeightedDot(s.weights, a, b) }
func (s *slab) inside(theta float64) bool  { return theta > s.lower && theta < s.upper }

func (s *slab) project(dst, y []float64) {
	if s.normalized {
		convex.Slab{Lower: s.lower, Upper: s.upper, Mass: s.mass, Total: floats.Sum(s.weights)}.Project(s.weights, dst, y)
		return
	}
	for i, v := range y {
		if v < s.lower {
			v = s.lower
		} else if v > s.upper {
			v = s.upper
		}
		dst[i] = v
	}
}

// level estimates the value of mu that parts the lower bound from the upper.
func (s *slab) level(theta, mu []float64) float64 {
	if !s.normalized {
		return 0
	}
	var sum, weight float64
	below, above := math.Inf(-1), math.Inf(1)
	for i, t := range theta {
		switch {
		case s.inside(t):
			w := s.weights[i] * min(t-s.lower, s.upper-t)
			sum, weight = sum+w*mu[i], weight+w
		case t <= s.lower && mu[i] > below:
			below = mu[i]
		case t >= s.upper && mu[i] < above:
			above = mu[i]
		}
	}
	switch {
	case weight > 0 && below <= above:
		return min(max(sum/weight, below), above)
	case weight > 0:
		return sum / weight
	case !vec.Finite(below):
		return above
	case !vec.Finite(above):
		return below
	}
	return below/2 + above/2
}

func (s *slab) stairs() (steps []float64, noise float64) { return []float64{s.lower, s.upper}, 0 }
func (s *slab) edges(dst, theta, mu []float64) []float64 { return append(dst, s.level(theta, mu)) }

func (s *slab) restrict(weights, theta, _ []float64) staircase {
	return &slab{weights: weights, lower: s.lower, upper: s.upper, normalized: s.normalized, mass: vec.Dot(weights, theta)}
}

func (s *slab) center(theta, mu []float64) {
	if level := s.level(theta, mu); level != 0 {
		for i := range mu {
			mu[i] -= level
		}
	}
}

func (s *slab) gap(theta, mu []float64) (gap float64) {
	for i, w := range s.weights {
		if mu[i] > 0 {
			gap += w * (s.upper - theta[i]) * mu[i]
		} else {
			gap += w * (s.lower - theta[i]) * mu[i]
		}
	}
	return max(gap, 0)
}

func (s *slab) differentiate(_, theta []float64) []int {
	if s.free == nil {
		s.free = []int{}
	}
	s.free = s.free[:0]
	for i, t := range theta {
		if s.inside(t) {
			s.free = append(s.free, i)
		}
	}
	return s.free
}

func (s *slab) tangent(v []float64) {
	kept := resize(&s.kept, len(s.free))
	var sum, weight, mean float64
	for k, i := range s.free {
		kept[k] = v[i]
		sum, weight = sum+s.weights[i]*v[i], weight+s.weights[i]
	}
	if s.normalized {
		mean = sum / weight
	}
	clear(v)
	for k, i := range s.free {
		v[i] = kept[k] - mean
	}
}
