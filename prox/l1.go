package prox

import (
	"math"
	"sync/atomic"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/convex"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

// L1 is Σ wᵢ·Weightᵢ·|xᵢ| with Lower ≤ x ≤ Upper, where w are the weights of a
// diagonal space. The bounds are optional, and behave as [Bounds] do.
type L1 struct {
	Weight       Values
	Lower, Upper Values
}

func (t L1) bounds() Bounds { return Bounds{t.Lower, t.Upper} }
func (t L1) constant() bool { return len(t.Weight) <= 1 && t.bounds().constant() }

// Check implements [Term].
func (t L1) Check(space inner.Space) error {
	return convex.FirstError("prox: L1", t.Weight.checkWeight(space.Dim()), t.bounds().check(space))
}

// Value implements [Term].
func (t L1) Value(space inner.Space, x []float64) float64 {
	w := convex.Weights(space)
	var suspect atomic.Bool
	value := parallel.Sum(len(x), func(lo, hi int) float64 {
		sum, outside := t.partialValue(w, x, lo, hi)
		if outside {
			suspect.Store(true)
		}
		return sum
	})
	if suspect.Load() && t.bounds().violated(x) {
		return infinity
	}
	return value
}

// partialValue sums over [lo, hi), and reports whether a bound may be violated.
func (t L1) partialValue(w, x []float64, lo, hi int) (sum float64, outside bool) {
	bounds := t.bounds()
	if t.constant() {
		lower, upper := bounds.at(0)
		room := slack(lower, upper, 0)
		sum, outside = absoluteSum(w[lo:hi], x[lo:hi], lower-room, upper+room)
		return t.Weight.at(0, 0) * sum, outside
	}
	for i := lo; i < hi; i++ {
		if lower, upper := bounds.at(i); x[i] < lower || x[i] > upper {
			outside = true
		}
		sum += w[i] * t.Weight.at(i, 0) * math.Abs(x[i])
	}
	return sum, outside
}

// absoluteSum returns Σ wᵢ|xᵢ|, and whether an entry is outside the bounds. Two
// partial sums hide the latency of the additions.
func absoluteSum(w, x []float64, lower, upper float64) (sum float64, outside bool) {
	w = w[:len(x)]
	var odd float64
	for i := 1; i < len(x); i += 2 {
		a, b := x[i-1], x[i]
		sum += w[i-1] * math.Abs(a)
		odd += w[i] * math.Abs(b)
		if a < lower || a > upper || b < lower || b > upper {
			outside = true
		}
	}
	if last := len(x) - 1; len(x)%2 == 1 {
		sum += w[last] * math.Abs(x[last])
		outside = outside || x[last] < lower || x[last] > upper
	}
	return sum + odd, outside
}

// Prox implements [Term].
func (t L1) Prox(_ inner.Space, dst, x []float64, r float64) {
	bounds := t.bounds()
	parallel.Ranges(len(x), func(lo, hi int) {
		if t.constant() {
			lower, upper := bounds.at(0)
			shrinkAll(dst[lo:hi], x[lo:hi], r*t.Weight.at(0, 0), lower, upper)
			return
		}
		for i := lo; i < hi; i++ {
			lower, upper := bounds.at(i)
			dst[i] = shrink(x[i], r*t.Weight.at(i, 0), lower, upper)
		}
	})
}

func shrinkAll(dst, x []float64, threshold, lower, upper float64) {
	dst = dst[:len(x)]
	for i, v := range x {
		dst[i] = shrink(v, threshold, lower, upper)
	}
}

// shrink moves v towards zero by threshold, and then into the bounds.
func shrink(v, threshold, lower, upper float64) float64 {
	return min(max(v-min(max(v, -threshold), threshold), lower), upper)
}
