package risk

import (
	"math"
	"slices"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/convex"
)

// Constraint demands y ≤ 0, or y = 0, exactly. It is the one set that is not bounded:
// package trust replaces it by a [Hinge] or an [L1] penalty whose weight it finds.
// It stands alone or as a block of a [Product].
type Constraint struct {
	// Name labels the constraint in messages.
	Name     string
	Equality bool
}

// Check implements [Set].
func (Constraint) Check(space inner.Space) error {
	return convex.FirstError("risk: constraint", convex.NeedDiagonal(space))
}

// Support implements [Set]. It is 0 if the constraint holds and +Inf if not, and theta is zero.
func (c Constraint) Support(_ inner.Space, theta, y []float64) float64 {
	violated := slices.ContainsFunc(y, func(v float64) bool { return v > 0 || c.Equality && v < 0 })
	clear(theta)
	if violated {
		return math.Inf(1)
	}
	return 0
}

// Project implements [Set].
func (c Constraint) Project(_ inner.Space, dst, y []float64) {
	copy(dst, y)
	for i := 0; i < len(dst) && !c.Equality; i++ {
		dst[i] = max(dst[i], 0)
	}
}

// Penalty returns the exact penalty of the given weight.
func (c Constraint) Penalty(weight float64) Slab {
	if c.Equality {
		return L1{weight}
	}
	return Hinge{weight}
}
