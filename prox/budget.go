package prox

import (
	"fmt"
	"math"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/convex"
	"github.com/proxfem/proxfem/internal/numeric/bracket"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

// Budget is the constraint Lower ≤ x ≤ Upper with Σ wᵢxᵢ ≤ Volume, where w are
// the weights of a diagonal space. For a field the sum is its integral.
type Budget struct {
	Lower, Upper Values
	Volume       float64
	// Equal demands Σ wᵢxᵢ = Volume.
	Equal bool
}

func (b Budget) bounds() Bounds { return Bounds{b.Lower, b.Upper} }

// Check implements [Term].
func (b Budget) Check(space inner.Space) error {
	err := convex.FirstError("prox: budget", convex.Finite().Check("volume", b.Volume), b.bounds().check(space))
	if err != nil {
		return err
	}
	least, most := b.reach(convex.Weights(space))
	room := sumSlack / 2 * math.Abs(b.Volume)
	if b.Volume+room < least {
		return fmt.Errorf("prox: budget: volume=%v is infeasible: the lower bounds alone take %v", b.Volume, least)
	}
	if b.Equal && b.Volume-room > most {
		return fmt.Errorf("prox: budget: volume=%v is infeasible: the upper bounds allow only %v", b.Volume, most)
	}
	return nil
}

// reach returns the least and the greatest volume within the bounds. The
// weights stand in for x, which does not matter at an infinite shift.
func (b Budget) reach(w []float64) (least, most float64) {
	return b.volume(w, w, infinity), b.volume(w, w, -infinity)
}

// volume returns Σ wᵢ·clip(xᵢ − shift).
func (b Budget) volume(w, x []float64, shift float64) float64 {
	bounds := b.bounds()
	return parallel.Sum(len(x), func(lo, hi int) (sum float64) {
		for i := lo; i < hi; i++ {
			lower, upper := bounds.at(i)
			sum += w[i] * min(max(x[i]-shift, lower), upper)
		}
		return sum
	})
}

// Value implements [Term].
func (b Budget) Value(space inner.Space, x []float64) float64 {
	if value := b.bounds().Value(space, x); value != 0 {
		return value
	}
	w := convex.Weights(space)
	excess := b.volume(w, x, 0) - b.Volume
	if b.Equal {
		excess = math.Abs(excess)
	}
	if excess > 0 && excess > b.roundOff(w, x) {
		return infinity
	}
	return 0
}

// roundOff returns the error in the volume of clip(x) that is forgiven.
func (b Budget) roundOff(w, x []float64) float64 {
	bounds := b.bounds()
	return parallel.Sum(len(x), func(lo, hi int) (sum float64) {
		for i := lo; i < hi; i++ {
			lower, upper := bounds.at(i)
			sum += w[i] * sumSlack * math.Abs(min(max(x[i], lower), upper))
			if b.Volume == 0 {
				sum += w[i] * slack(lower, upper, 0)
			}
		}
		return sum
	})
}

// Prox implements [Term]. The result is clip(x − μ) for the multiplier μ of the budget.
func (b Budget) Prox(space inner.Space, dst, x []float64, _ float64) {
	w := convex.Weights(space)
	copy(dst, x)
	if b.Equal || b.volume(w, dst, 0) > b.Volume {
		least, most := b.reach(w)
		target := min(max(b.Volume, least), most)
		// If x is much larger than the result, μ has too few digits. Each further
		// round finds the next sixteen.
		for range 20 {
			shift := b.multiplier(w, dst, target)
			for i := range dst {
				dst[i] -= shift
			}
			if !(math.Abs(b.volume(w, dst, 0)-target) > b.roundOff(w, dst)/1024) || shift == 0 {
				break
			}
		}
	}
	b.bounds().Prox(space, dst, dst, 0)
}

// multiplier returns the shift at which the volume is target.
func (b Budget) multiplier(w, x []float64, target float64) float64 {
	excess := b.volume(w, x, 0) - target
	if excess == 0 || !vec.Finite(excess) {
		return 0
	}
	var total float64
	for _, weight := range w {
		total += weight
	}
	sign := math.Copysign(1, excess)
	shortfall := func(step float64) float64 { return sign * (target - b.volume(w, x, sign*step)) }
	// The volume changes no faster than total·step, so the root lies beyond this.
	near, far := 0.0, max(math.Abs(excess)/total, 0x1p-1000)
	for growth := 4.0; far < math.MaxFloat64 && shortfall(far) < 0; growth *= 2 {
		near, far = far, min(far*growth, math.MaxFloat64)
	}
	return sign * bracket.Root(shortfall, near, far, 0x1p-52*math.Abs(target)/total)
}
