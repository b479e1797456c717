package prox

import (
	"fmt"
	"math"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/convex"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

const (
	// entrySlack is the relative violation of a bound that counts as round-off.
	entrySlack = 0x1p-45
	// sumSlack is the same for a limit on a sum over all entries.
	sumSlack = 1e-11
	// widestBox is the width beyond which a bound is taken to stand for infinity.
	widestBox = 1e12
)

// Bounds is the constraint Lower ≤ x ≤ Upper, in a diagonal space.
//
// Value forgives round-off: a violation of 3e-14 times the larger of max|xᵢ|
// and Upper − Lower, where 1 stands for the width of a one-sided constraint.
type Bounds struct{ Lower, Upper Values }

// Check implements [Term].
func (b Bounds) Check(space inner.Space) error {
	return convex.FirstError("prox: bounds", b.check(space))
}

// Value implements [Term].
func (b Bounds) Value(space inner.Space, x []float64) float64 {
	return L1{Lower: b.Lower, Upper: b.Upper}.Value(space, x)
}

// Prox implements [Term].
func (b Bounds) Prox(_ inner.Space, dst, x []float64, _ float64) {
	parallel.Ranges(len(x), func(lo, hi int) {
		if b.constant() {
			lower, upper := b.at(0)
			clip(dst[lo:hi], x[lo:hi], lower, upper)
			return
		}
		for i := lo; i < hi; i++ {
			lower, upper := b.at(i)
			dst[i] = min(max(x[i], lower), upper)
		}
	})
}

func clip(dst, x []float64, lower, upper float64) {
	dst = dst[:len(x)]
	for i, v := range x {
		dst[i] = min(max(v, lower), upper)
	}
}

func (b Bounds) constant() bool { return len(b.Lower) <= 1 && len(b.Upper) <= 1 }

func (b Bounds) at(i int) (lower, upper float64) {
	return b.Lower.at(i, -infinity), b.Upper.at(i, infinity)
}

var infinity = math.Inf(1)

func (b Bounds) check(space inner.Space) error {
	n := space.Dim()
	if err := b.Lower.check("lower", n, convex.Rule{Text: "a number below +Inf", Holds: func(v float64) bool { return v < infinity }}); err != nil {
		return err
	}
	if err := b.Upper.check("upper", n, convex.Rule{Text: "a number above -Inf", Holds: func(v float64) bool { return v > -infinity }}); err != nil {
		return err
	}
	for i := range max(len(b.Lower), len(b.Upper)) {
		if lower, upper := b.at(i); lower > upper {
			return fmt.Errorf("%s is above %s", convex.Label("lower", b.Lower, i), convex.Label("upper", b.Upper, i))
		}
	}
	return convex.NeedDiagonal(space)
}

// slack returns the violation that counts as round-off among entries of the
// given size. The width matters when all of x has just arrived at a zero bound.
func slack(lower, upper, size float64) float64 {
	width := upper - lower
	if width > widestBox {
		width = 1
	}
	return entrySlack * max(width, size)
}

// violated reports whether x is outside the bounds by more than round-off.
func (b Bounds) violated(x []float64) bool {
	size := convex.MaxNorm(x)
	return size == infinity || parallel.Sum(len(x), func(lo, hi int) float64 {
		for i := lo; i < hi; i++ {
			lower, upper := b.at(i)
			if v := x[i]; (v < lower || v > upper) && max(lower-v, v-upper) > slack(lower, upper, size) {
				return 1
			}
		}
		return 0
	}) > 0
}
