// Package bracket finds roots of monotone scalar functions to full precision.
package bracket

import "math"

// Root returns the zero of the continuous, nondecreasing f in [lo, hi], or the
// nearer end if f does not change sign there. The result is within tolerance,
// plus a few ulps, of a zero.
//
// Secant steps through the two latest points land exactly on the root of a
// piecewise linear function. Bisection takes over when they stall.
func Root(f func(float64) float64, lo, hi, tolerance float64) float64 {
	fLo := f(lo)
	if !(fLo < 0) {
		return lo
	}
	fHi := f(hi)
	if !(fHi > 0) {
		return hi
	}
	older, fOlder, x, fx := lo, fLo, hi, fHi
	if -fLo < fHi {
		older, fOlder, x, fx = hi, fHi, lo, fLo
	}
	lastStep, olderStep := math.Inf(1), math.Inf(1)
	for {
		least := tolerance/2 + 0x1p-52*math.Abs(x) + 0x1p-1000
		if !(hi-lo > 2*least) {
			break
		}
		next := x - fx/(fx-fOlder)*(x-older)
		useful := next >= lo && next <= hi && math.Abs(next-x) < olderStep/2 && olderStep > 2*least
		// A step of at least this much crosses a root that is already found. At the
		// far end of the bracket it can vanish in round-off.
		if next = min(max(next, lo+least), hi-least); useful && next > lo && next < hi {
			olderStep, lastStep = lastStep, math.Abs(next-x)
		} else {
			next = lo/2 + hi/2
			olderStep, lastStep = hi-next, hi-next
		}
		if !(next > lo && next < hi) {
			break
		}
		older, fOlder, x, fx = x, fx, next, f(next)
		switch {
		case fx < 0:
			lo, fLo = x, fx
		case fx > 0:
			hi, fHi = x, fx
		default:
			return x
		}
	}
	if -fLo < fHi {
		return lo
	}
	return hi
}
