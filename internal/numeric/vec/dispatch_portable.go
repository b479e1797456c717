//go:build !amd64 || purego

package vec

// Accelerated reports whether the AVX2/FMA kernels are in use.
func Accelerated() bool { return false }

func dot(a, b []float64) float64 { return dotGo(a, b) }

func weightedDot(w, a, b []float64) float64 { return weightedDotGo(w, a, b) }

func combine(dst []float64, alpha float64, a []float64, beta float64, b []float64) {
	combineGo(dst, alpha, a, beta, b)
}

func mul(dst, a, b []float64) { mulGo(dst, a, b) }

func scale(dst []float64, alpha float64, a []float64) { scaleGo(dst, alpha, a) }
