package csr

// Narrow sets dstᵢ = alpha·scaleᵢ·srcᵢ. Here and in Widen and WideDot, the
// length of the vectors is a whole number of slices.
func Narrow(dst, scale []float32, src []float64, alpha float64) {
	narrow(dst, scale[:len(dst)], src[:len(dst)], alpha)
}

// Widen sets dstᵢ = alpha·scaleᵢ·srcᵢ + beta·dstᵢ.
func Widen(dst []float64, scale, src []float32, alpha, beta float64) {
	widen(dst, scale[:len(dst)], src[:len(dst)], alpha, beta)
}

// WideDot returns Σ aᵢbᵢ, computed in double precision.
func WideDot(a, b []float32) float64 {
	return SumChunks(len(a), func(lo, hi int) float64 { return wideDot(a[lo:hi], b[lo:hi]) })
}
