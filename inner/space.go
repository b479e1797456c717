// Package inner provides the inner-product spaces in which proxfem measures
// every norm, gradient, adjoint, prox and projection.
//
// A vector is a []float64 of coefficients, and a space is a symmetric positive
// definite matrix M with (a, b) = aᵀMb. A destination dst may be the source
// itself, but must not overlap it otherwise.
package inner

import "math"

// Space is ℝⁿ with the inner product (a, b) = aᵀMb.
type Space interface {
	// Dim returns n.
	Dim() int
	// Dot returns (a, b).
	Dot(a, b []float64) float64
	// Dual sets dst = Mv, the derivative whose gradient is v.
	Dual(dst, v []float64)
	// Riesz sets dst = M⁻¹d, the gradient that represents the derivative d.
	Riesz(dst, d []float64)
}

// Diagonal is a Space whose matrix is diagonal. Pointwise proxes and projections
// are exact in such spaces only.
type Diagonal interface {
	Space
	// Weights returns the diagonal of M, which the caller must not change.
	Weights() []float64
}

// Norm returns √(v, v).
func Norm(s Space, v []float64) float64 { return math.Sqrt(s.Dot(v, v)) }
