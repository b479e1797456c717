package prox

import (
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/convex"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// matrixSlack is the relative round-off of a norm whose matrix has entries of
// both signs, as in H¹.
const matrixSlack = 1e-8

// Ball is the constraint ‖x − Center‖ ≤ Radius, in the norm of any space.
type Ball struct {
	Radius float64
	// Center is zero if nil.
	Center Values
}

// Check implements [Term].
func (b Ball) Check(space inner.Space) error {
	return convex.FirstError("prox: ball",
		convex.Rule{Text: "positive and finite", Holds: func(v float64) bool { return v > 0 && vec.Finite(v) }}.Check("radius", b.Radius),
		b.Center.check("center", space.Dim(), convex.Finite()))
}

// Value implements [Term].
func (b Ball) Value(space inner.Space, x []float64) float64 {
	relative := matrixSlack
	if _, ok := space.(inner.Diagonal); ok {
		relative = sumSlack
	}
	offset := x
	if len(b.Center) > 0 {
		offset = make([]float64, len(x))
		b.shift(offset, x, -1)
	}
	excess := convex.Norm(space, offset) - b.Radius*(1+relative)
	if excess <= 0 {
		return 0
	}
	// Far from the origin the spacing of floats exceeds any fraction of the radius.
	if len(b.Center) > 0 && vec.Finite(excess) && excess <= entrySlack*convex.Norm(space, x) {
		return 0
	}
	return infinity
}

// Prox implements [Term].
func (b Ball) Prox(space inner.Space, dst, x []float64, _ float64) {
	offset := x
	if len(b.Center) > 0 {
		offset = make([]float64, len(x))
		b.shift(offset, x, -1)
	}
	distance := convex.Norm(space, offset)
	if distance <= b.Radius {
		copy(dst, x)
		return
	}
	vec.Scale(dst, b.Radius/distance, offset)
	if len(b.Center) > 0 {
		b.shift(dst, dst, 1)
	}
}

// shift sets dst = x + sign·Center.
func (b Ball) shift(dst, x []float64, sign float64) {
	for i, v := range x {
		dst[i] = v + sign*b.Center.at(i, 0)
	}
}
