package convex

import (
	"math"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// Slab is the set Lower ≤ θᵢ ≤ Upper with Σ wᵢθᵢ = Mass, for weights w that sum to Total.
type Slab struct{ Lower, Upper, Mass, Total float64 }

// Tail returns the weight that a vertex of the set puts at the upper bound.
func (d Slab) Tail() float64 { return (d.Mass - d.Lower*d.Total) / (d.Upper - d.Lower) }

// Single reports whether a constant is the only member.
func (d Slab) Single() bool { return d.Lower*d.Total >= d.Mass || d.Upper*d.Total <= d.Mass }

// Project sets dst to the member nearest to y.
func (d Slab) Project(w, dst, y []float64) {
	if d.Single() {
		vec.Fill(dst, min(max(d.Mass/d.Total, d.Lower), d.Upper))
		return
	}
	t, level := d.Level(w, y)
	dst = dst[:len(y)]
	for i, v := range y {
		dst[i] = min(max(v-t+level, d.Lower), d.Upper)
	}
}

// Level returns t and level such that the projection is clip((y − t) + level).
// With t the upper quantile of the tail, level lies between the bounds however large y
// is, and the entries that decide it lose no digits.
//
// The mass of the clipped vector is piecewise linear in level, so Newton's method
// is exact once it reaches the right piece. Bisection bounds the number of passes.
func (d Slab) Level(w, y []float64) (t, level float64) {
	t = UpperQuantile(w, y, d.Tail())
	s := levelSearch{Slab: d, lo: d.Lower, hi: d.Upper}
	var keptW, keptZ [shortlist]float64
	typical := d.Mass / d.Total
	level, origin := typical, t
	for pass := range 200 {
		mass, slope, open := s.evaluate(w, y, origin, level)
		if !vec.Finite(mass) {
			return t, math.NaN()
		}
		if mass < d.Mass {
			s.lo = level
		} else {
			s.hi = level
		}
		next := min(max(level+(d.Mass-mass)/slope, s.lo), s.hi)
		// A long step down cancels digits, so another must follow it.
		if step := next - level; math.Abs(step) <= 0x1p-50*math.Abs(level) || -step <= min(open.below, max(math.Abs(next), math.Abs(typical))) && step <= open.above {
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
// be settled: they add offset + slope·level to the mass.
type levelSearch struct {
	Slab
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

// evaluate returns the mass of clip((y − origin) + level) and its slope.
func (s *levelSearch) evaluate(w, y []float64, origin, level float64) (mass, slope float64, open kinks) {
	open = kinks{below: level - s.lo, above: s.hi - level}
	down, up := open.below, open.above
	var atLower, atUpper, free float64
	w = w[:len(y)]
	for i, v := range y {
		z := v - origin
		// An entry below the quantile can only meet the lower bound, and so on.
		kink := s.Lower - z - level
		switch {
		case z < 0 && kink > 0:
			atLower += w[i]
		case z < 0:
			free, slope = free+w[i]*(z+level), slope+w[i]
		default:
			if kink = s.Upper - z - level; kink <= 0 {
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
	return s.offset + s.slope*level + s.Lower*atLower + s.Upper*atUpper + free, s.slope + slope, open
}

// settle moves the entries with a kink inside the bracket to keptW and keptZ,
// folds in the others, and returns the number kept.
func (s *levelSearch) settle(w, y []float64, origin float64, keptW, keptZ []float64) (count int) {
	var atLower, atUpper float64
	for i, v := range y {
		z := v - origin
		switch {
		case z < 0 && s.Lower-z >= s.hi:
			atLower += w[i]
		case z >= 0 && s.Upper-z <= s.lo:
			atUpper += w[i]
		case z < 0 && s.Lower-z <= s.lo, z >= 0 && s.Upper-z >= s.hi:
			s.offset, s.slope = s.offset+w[i]*z, s.slope+w[i]
		default:
			keptW[count], keptZ[count] = w[i], z
			count++
		}
	}
	s.offset += s.Lower*atLower + s.Upper*atUpper
	return count
}
