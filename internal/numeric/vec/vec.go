// Package vec holds the vector kernels. Long vectors are spread over all cores,
// with results that do not depend on their number. A destination may be one of
// the sources, but must not overlap one otherwise.
package vec

import (
	"math"

	"github.com/proxfem/proxfem/internal/system/parallel"
)

// Dot returns Σ aᵢbᵢ.
func Dot(a, b []float64) float64 {
	b = b[:len(a)]
	if len(a) <= parallel.Block {
		return dot(a, b)
	}
	return parallel.Sum(len(a), func(lo, hi int) float64 { return dot(a[lo:hi], b[lo:hi]) })
}

// WeightedDot returns Σ wᵢaᵢbᵢ.
func WeightedDot(w, a, b []float64) float64 {
	a, b = a[:len(w)], b[:len(w)]
	if len(w) <= parallel.Block {
		return weightedDot(w, a, b)
	}
	return parallel.Sum(len(w), func(lo, hi int) float64 { return weightedDot(w[lo:hi], a[lo:hi], b[lo:hi]) })
}

// Norm returns the Euclidean norm.
func Norm(a []float64) float64 { return math.Sqrt(Dot(a, a)) }

// Combine sets dst = alpha·a + beta·b.
func Combine(dst []float64, alpha float64, a []float64, beta float64, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	if len(dst) <= parallel.Block {
		combine(dst, alpha, a, beta, b)
		return
	}
	parallel.Ranges(len(dst), func(lo, hi int) { combine(dst[lo:hi], alpha, a[lo:hi], beta, b[lo:hi]) })
}

// AddScaled sets dst += alpha·a.
func AddScaled(dst []float64, alpha float64, a []float64) { Combine(dst, alpha, a, 1, dst) }

// Sub sets dst = a − b.
func Sub(dst, a, b []float64) { Combine(dst, 1, a, -1, b) }

// Scale sets dst = alpha·a.
func Scale(dst []float64, alpha float64, a []float64) {
	a = a[:len(dst)]
	if len(dst) <= parallel.Block {
		scale(dst, alpha, a)
		return
	}
	parallel.Ranges(len(dst), func(lo, hi int) { scale(dst[lo:hi], alpha, a[lo:hi]) })
}

// Mul sets dstᵢ = aᵢbᵢ.
func Mul(dst, a, b []float64) {
	a, b = a[:len(dst)], b[:len(dst)]
	if len(dst) <= parallel.Block {
		mul(dst, a, b)
		return
	}
	parallel.Ranges(len(dst), func(lo, hi int) { mul(dst[lo:hi], a[lo:hi], b[lo:hi]) })
}

// Clear sets every entry of dst to zero.
func Clear(dst []float64) {
	if len(dst) <= 4*parallel.Block {
		clear(dst)
		return
	}
	parallel.Ranges(len(dst), func(lo, hi int) { clear(dst[lo:hi]) })
}

// Fill sets every entry of dst to value.
func Fill(dst []float64, value float64) {
	for i := range dst {
		dst[i] = value
	}
}

// FirstNonFinite returns the index of the first NaN or infinity, or -1.
// It never allocates.
func FirstNonFinite(a []float64) int {
	for lo := 0; lo < len(a); lo += parallel.Block {
		block := a[lo:min(len(a), lo+parallel.Block)]
		if dot(block, block) <= math.MaxFloat64 {
			continue
		}
		for i, v := range block {
			if !(math.Abs(v) <= math.MaxFloat64) {
				return lo + i
			}
		}
	}
	return -1
}

// SafeUnit returns a power of two that keeps the squares of b from overflowing
// or vanishing.
func SafeUnit(b []float64) float64 {
	if norm := Norm(b); norm > 1e-30 && norm < 1e30 {
		return 1
	}
	largest := 0.0
	for _, v := range b {
		largest = max(largest, math.Abs(v))
	}
	_, exponent := math.Frexp(largest)
	return math.Ldexp(1, min(max(-exponent, -1000), 1000))
}

// Finite reports whether v is neither NaN nor infinite.
func Finite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }
