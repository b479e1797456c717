package risk

import (
	"fmt"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/convex"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

// Interval is the box Lower ≤ θᵢ ≤ Upper in a diagonal space with weights w, for
// which σ(y) = Σ wᵢ·max(Lower·yᵢ, Upper·yᵢ).
type Interval struct{ Lower, Upper float64 }

// Check implements [Set].
func (b Interval) Check(space inner.Space) error {
	if b.Lower > b.Upper {
		return fmt.Errorf("risk: interval: lower=%v is above upper=%v", b.Lower, b.Upper)
	}
	return convex.FirstError("risk: interval", convex.Finite().Check("lower", b.Lower), convex.Finite().Check("upper", b.Upper), convex.NeedDiagonal(space))
}

// Support implements [Set]. Where yᵢ = 0, θᵢ is the value nearest to zero.
func (b Interval) Support(space inner.Space, theta, y []float64) float64 {
	w := convex.Weights(space)
	if len(y) <= parallel.Block {
		return b.partialSupport(w, theta, y, 0, len(y))
	}
	return parallel.Sum(len(y), func(lo, hi int) float64 { return b.partialSupport(w, theta, y, lo, hi) })
}

func (b Interval) partialSupport(w, theta, y []float64, lo, hi int) (sum float64) {
	idle := min(max(0, b.Lower), b.Upper)
	for i := lo; i < hi; i++ {
		best := idle
		if y[i] > 0 {
			best = b.Upper
		} else if y[i] < 0 {
			best = b.Lower
		}
		sum += w[i] * best * y[i]
		if theta != nil {
			theta[i] = best
		}
	}
	return sum
}

// Project implements [Set].
func (b Interval) Project(_ inner.Space, dst, y []float64) {
	if len(y) <= parallel.Block {
		b.clip(dst, y)
		return
	}
	parallel.Ranges(len(y), func(lo, hi int) { b.clip(dst[lo:hi], y[lo:hi]) })
}

func (b Interval) clip(dst, y []float64) {
	for i, v := range y {
		dst[i] = min(max(v, b.Lower), b.Upper)
	}
}

// Limits implements [Slab].
func (b Interval) Limits(inner.Space) (lower, upper float64, normalized bool) {
	return b.Lower, b.Upper, false
}

// Hinge is Weight·Σ wᵢ·max(0, yᵢ), the exact penalty for y ≤ 0.
type Hinge struct{ Weight float64 }

// Check implements [Set].
func (h Hinge) Check(space inner.Space) error {
	return convex.FirstError("risk: hinge penalty", checkWeight(h.Weight), convex.NeedDiagonal(space))
}

// Support implements [Set].
func (h Hinge) Support(space inner.Space, theta, y []float64) float64 {
	return Interval{0, h.Weight}.Support(space, theta, y)
}

// Project implements [Set].
func (h Hinge) Project(space inner.Space, dst, y []float64) {
	Interval{0, h.Weight}.Project(space, dst, y)
}

// Limits implements [Slab].
func (h Hinge) Limits(inner.Space) (lower, upper float64, normalized bool) { return 0, h.Weight, false }

// L1 is Weight·Σ wᵢ|yᵢ|, the exact penalty for y = 0.
type L1 struct{ Weight float64 }

// Check implements [Set].
func (p L1) Check(space inner.Space) error {
	return convex.FirstError("risk: L1 penalty", checkWeight(p.Weight), convex.NeedDiagonal(space))
}

// Support implements [Set].
func (p L1) Support(space inner.Space, theta, y []float64) float64 {
	return Interval{-p.Weight, p.Weight}.Support(space, theta, y)
}

// Project implements [Set].
func (p L1) Project(space inner.Space, dst, y []float64) {
	Interval{-p.Weight, p.Weight}.Project(space, dst, y)
}

// Limits implements [Slab].
func (p L1) Limits(inner.Space) (lower, upper float64, normalized bool) {
	return -p.Weight, p.Weight, false
}
