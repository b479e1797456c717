package dualprox

import (
	"math"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// shiftSearch finds the multiplier of the mass in a projection onto a slab. It keeps
// only the entries whose side is still open, so that most passes are short.
type shiftSearch struct {
	values, weights []float64
	// atLower and atUpper are the weights of the others.
	atLower, atUpper float64
}

// find returns the number to take from y so that clipping gives it the right
// mass. It is near zero for a centered y, where Newton's method starts.
func (f *shiftSearch) find(s *slab, y []float64) (shift float64) {
	f.values, f.weights = append(f.values[:0], y...), append(f.weights[:0], s.weights...)
	f.atLower, f.atUpper = 0, 0
	lo, hi := math.Inf(-1), math.Inf(1)
	for pass := range 200 {
		excess, slope, reach := f.excess(s, shift)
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
		if pass > 3 && !vec.Finite(hi-lo) {
			move = math.Copysign(max(math.Abs(move), 4*math.Abs(shift)), excess)
		}
		next := shift + move
		if !(next > lo && next < hi) || pass > 8 && pass%2 == 0 && vec.Finite(hi-lo) {
			next = lo/2 + hi/2
		}
		if !(next > lo && next < hi) {
			break
		}
		shift = next
		f.discard(s, lo, hi)
	}
	return shift
}

// discard drops the entries that are at one bound for every shift from lo to hi.
func (f *shiftSearch) discard(s *slab, lo, hi float64) {
	values, weights, kept := f.values, f.weights[:len(f.values)], 0
	atLower, atUpper := f.atLower, f.atUpper
	for i, v := range values {
		switch {
		case v-lo <= s.lower:
			atLower += weights[i]
		case v-hi >= s.upper:
			atUpper += weights[i]
		default:
			values[kept], weights[kept] = v, weights[i]
			kept++
		}
	}
	f.values, f.weights, f.atLower, f.atUpper = values[:kept], weights[:kept], atLower, atUpper
}

// excess returns the surplus mass of clip(y − shift), the rate at which it falls,
// and how far the shift can move against it before that rate changes.
func (f *shiftSearch) excess(s *slab, shift float64) (excess, slope, reach float64) {
	up, down := math.Inf(1), math.Inf(1)
	lower, upper, atLower, atUpper := s.lower, s.upper, f.atLower, f.atUpper
	for i, w := range f.weights {
		switch v := f.values[i] - shift; {
		case v <= lower:
			atLower += w
			if lower-v < down {
				down = lower - v
			}
		case v >= upper:
			atUpper += w
			if v-upper < up {
				up = v - upper
			}
		default:
			excess, slope = excess+w*v, slope+w
			up, down = min(up, v-lower), min(down, upper-v)
		}
	}
	if excess += atLower*lower + atUpper*upper - s.mass; excess > 0 {
		return excess, slope, up
	}
	return excess, slope, down
}
