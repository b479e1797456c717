package convex

import (
	"math"

	"github.com/proxfem/proxfem/inner"
)

// Trusted reports whether a norm that was computed from plain squares is far
// enough from the ends of the floating-point range to have all its digits.
func Trusted(norm float64) bool { return norm > 1e-140 && norm < 1e140 }

// Norm returns the norm of x in space, even if its square overflows or underflows.
func Norm(space inner.Space, x []float64) float64 {
	plain := inner.Norm(space, x)
	if Trusted(plain) {
		return plain
	}
	size := MaxNorm(x)
	if size == 0 || math.IsInf(size, 0) {
		return plain
	}
	scaled := make([]float64, len(x))
	for i, v := range x {
		scaled[i] = v / size
	}
	return size * inner.Norm(space, scaled)
}

// MaxNorm returns the largest |xᵢ| that is not NaN.
func MaxNorm(x []float64) float64 {
	var size float64
	for _, v := range x {
		if a := math.Abs(v); a > size {
			size = a
		}
	}
	return size
}

// Length returns √(Σ weight·value²) over n entries, even if the squares overflow or underflow.
func Length(n int, entry func(i int) (weight, value float64)) (length float64) {
	for i := range n {
		if weight, value := entry(i); value != 0 {
			length = math.Hypot(length, math.Sqrt(weight)*value)
		}
	}
	return length
}
