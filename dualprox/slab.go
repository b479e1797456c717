package dualprox

import (
	"math"

	"github.com/proxfem/proxfem/internal/vec"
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
	var shift float64
	if s.normalized {
		shift = s.shift(y)
	}
	for i, v := range y {
		dst[i] = min(max(v-shift, s.lower), s.upper)
	}
}

// shift returns the number to take from y so that clipping gives it the right
// mass. It is near zero for a centered y, where Newton's method starts.
func (s *slab) shift(y []float64) (shift float64) {
	lo, hi := math.Inf(-1), math.Inf(1)
	for pass := range 200 {
		excess, slope, reach := s.excess(y, shift)
		if !(math.Abs(excess) > 4*epsilon*s.mass) {
			break
		}
		if excess > 0 {
			lo = shift
		} else {
			hi = shift
		}
		move := excess / slope
		if math.Abs(move) <= reach {
			if slope > 0 {
				shift += move
			}
			break
		}
		if slope == 0 {
			move = math.Copysign(reach+(s.upper-s.lower)/2, excess)
		}
		if pass > 3 && !finite(hi-lo) {
			move = math.Copysign(max(math.Abs(move), 4*math.Abs(shift)), excess)
		}
		next := shift + move
		if !(next > lo && next < hi) || pass > 8 && pass%2 == 0 && finite(hi-lo) {
			next = lo/2 + hi/2
		}
		if !(next > lo && next < hi) {
			break
		}
		shift = next
	}
	return shift
}

// excess returns the surplus mass of clip(y − shift), the rate at which it falls,
// and how far the shift can move against it before that rate changes.
func (s *slab) excess(y []float64, shift float64) (excess, slope, reach float64) {
	up, down := math.Inf(1), math.Inf(1)
	var atLower, atUpper float64
	for i, w := range s.weights {
		switch v := y[i] - shift; {
		case v <= s.lower:
			atLower += w
			if s.lower-v < down {
				down = s.lower - v
			}
		case v >= s.upper:
			atUpper += w
			if v-s.upper < up {
				up = v - s.upper
			}
		default:
			excess, slope = excess+w*v, slope+w
			up, down = min(up, v-s.lower), min(down, s.upper-v)
		}
	}
	if excess += atLower*s.lower + atUpper*s.upper - s.mass; excess > 0 {
		return excess, slope, up
	}
	return excess, slope, down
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
	case !finite(below):
		return above
	case !finite(above):
		return below
	}
	return below/2 + above/2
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
