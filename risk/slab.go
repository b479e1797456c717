package risk

import (
	"math"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// densities is the set lower ≤ θᵢ ≤ upper with Σ wᵢθᵢ = 1, for probabilities w.
type densities struct{ lower, upper float64 }

// simplex returns the set of all densities, whose upper bound follows from the rest.
func simplex(w []float64) densities {
	least := 1.0
	for _, weight := range w {
		least = min(least, weight)
	}
	return densities{0, min(1/least, math.MaxFloat64)}
}

func (d densities) limits() (lower, upper float64, normalized bool) { return d.lower, d.upper, true }

// single reports whether θ = 1 is the only member.
func (d densities) single() bool { return d.lower >= 1 || d.upper <= 1 }

// tail returns the probability that a vertex of the set puts at the upper bound.
func (d densities) tail() float64 { return (1 - d.lower) / (d.upper - d.lower) }

func (d densities) support(w, theta, y []float64) float64 {
	mean := vec.Dot(w, y)
	if d.single() || !vec.Finite(mean) {
		vec.Fill(theta, 1)
		return mean
	}
	t := upperQuantile(w, y, d.tail())
	var excess, above, tied float64
	w = w[:len(y)]
	for i, v := range y {
		if v > t {
			excess += w[i] * (v - t)
			above += w[i]
		} else if v == t {
			tied += w[i]
		}
	}
	if theta != nil {
		// Ties share what is left, so θ does not depend on the order of the samples.
		share := d.lower + (d.upper-d.lower)*min(max((d.tail()-above)/tied, 0), 1)
		for i, v := range y {
			switch {
			case v < t:
				theta[i] = d.lower
			case v > t:
				theta[i] = d.upper
			default:
				theta[i] = share
			}
		}
	}
	return d.lower*mean + (1-d.lower)*t + (d.upper-d.lower)*excess
}

func (d densities) project(w, dst, y []float64) {
	if d.single() {
		vec.Fill(dst, 1)
		return
	}
	t, level := d.level(w, y)
	dst = dst[:len(y)]
	for i, v := range y {
		dst[i] = min(max(v-t+level, d.lower), d.upper)
	}
}

// level returns t and level such that the projection is clip((y − t) + level).
// With t the quantile of support, level lies between the bounds however large y
// is, and the entries that decide it lose no digits.
//
// The mean of the clipped vector is piecewise linear in level, so Newton's method
// is exact once it reaches the right piece. Bisection bounds the number of passes.
func (d densities) level(w, y []float64) (t, level float64) {
	t = upperQuantile(w, y, d.tail())
	s := levelSearch{densities: d, lo: d.lower, hi: d.upper}
	var keptW, keptZ [shortlist]float64
	level, origin := 1.0, t
	for pass := range 200 {
		mean, slope, open := s.evaluate(w, y, origin, level)
		if !vec.Finite(mean) {
			return t, math.NaN()
		}
		if mean < 1 {
			s.lo = level
		} else {
			s.hi = level
		}
		next := min(max(level+(1-mean)/slope, s.lo), s.hi)
		// A long step down cancels digits, so another must follow it.
		if step := next - level; math.Abs(step) <= 0x1p-50*level || -step <= min(open.below, max(next, 1)) && step <= open.above {
			return t, next
		}
		if !(next > s.lo && next < s.hi) || pass > 8 && pass%2 == 0 {
			next = s.middle()
		}
		if !(next > s.lo && next < s.hi) {
			break
		}
		level = next
		if len(y) > shortlist && open.count <= shortlist {
			count := s.settle(w, y, origin, keptW[:], keptZ[:])
			w, y, origin = keptW[:count], keptZ[:count], 0
		}
	}
	return t, level
}

// levelSearch brackets the level in [lo, hi]. Entries without a kink there can
// be settled: they add offset + slope·level to the mean.
type levelSearch struct {
	densities
	lo, hi        float64
	offset, slope float64
}

// kinks says how far the nearest kinks are below and above a level, and how many
// entries have one in the bracket.
type kinks struct {
	below, above float64
	count        int
}

func (s *levelSearch) middle() float64 {
	if s.lo > 0 && s.hi > 16*s.lo {
		return math.Sqrt(s.lo) * math.Sqrt(s.hi)
	}
	return s.lo/2 + s.hi/2
}

// evaluate returns the mean of clip((y − origin) + level) and its slope.
func (s *levelSearch) evaluate(w, y []float64, origin, level float64) (mean, slope float64, open kinks) {
	open = kinks{below: level - s.lo, above: s.hi - level}
	down, up := open.below, open.above
	var atLower, atUpper, free float64
	w = w[:len(y)]
	for i, v := range y {
		z := v - origin
		// An entry below the quantile can only meet the lower bound, and so on.
		kink := s.lower - z - level
		switch {
		case z < 0 && kink > 0:
			atLower += w[i]
		case z < 0:
			free, slope = free+w[i]*(z+level), slope+w[i]
		default:
			if kink = s.upper - z - level; kink <= 0 {
				atUpper += w[i]
			} else {
				free, slope = free+w[i]*(z+level), slope+w[i]
			}
		}
		if kink > up || kink < -down {
			continue
		}
		open.count++
		if kink > 0 && kink < open.above {
			open.above = kink
		} else if kink <= 0 && -kink < open.below {
			open.below = -kink
		}
	}
	return s.offset + s.slope*level + s.lower*atLower + s.upper*atUpper + free, s.slope + slope, open
}

// settle moves the entries with a kink inside the bracket to keptW and keptZ,
// folds in the others, and returns the number kept.
func (s *levelSearch) settle(w, y []float64, origin float64, keptW, keptZ []float64) (count int) {
	var atLower, atUpper float64
	for i, v := range y {
		z := v - origin
		switch {
		case z < 0 && s.lower-z >= s.hi:
			atLower += w[i]
		case z >= 0 && s.upper-z <= s.lo:
			atUpper += w[i]
		case z < 0 && s.lower-z <= s.lo, z >= 0 && s.upper-z >= s.hi:
			s.offset, s.slope = s.offset+w[i]*z, s.slope+w[i]
		default:
			keptW[count], keptZ[count] = w[i], z
			count++
		}
	}
	s.offset += s.lower*atLower + s.upper*atUpper
	return count
}
