// Package norm computes norms whose squares may overflow or underflow.
package norm

import (
	"math"

	"github.com/proxfem/proxfem/inner"
)

// Trusted reports whether a norm that was computed from plain squares is far
// enough from the ends of the floating-point range to have all its digits.
func Trusted(norm float64) bool { return norm > 1e-140 && norm < 1e140 }

// Of returns the norm of x in space.
func Of(space inner.Space, x []float64) float64 {
	plain := inner.Norm(space, x)
	if Trusted(plain) {
		return plain
	}
	size := Max(x)
	if size == 0 || math.IsInf(size, 0) {
		return plain
	}
	scaled := make([]float64, len(x))
	for i, v := range x {
		scaled[i] = v / size
	}
	return size * inner.Norm(space, scaled)
}

// Max returns the largest |xᵢ| that is not NaN.
func Max(x []float64) float64 {
	var size float64
	for _, v := range x {
		if a := math.Abs(v); a > size {
			size = a
		}
	}
	return size
}
