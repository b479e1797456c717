//go:build !purego

package vec

import "golang.org/x/sys/cpu"

//go:generate go run -C ../asmgen ./vec -out ../vec/kernels_amd64.s -stubs ../vec/kernels_amd64.go -pkg vec

// Accelerated reports whether the AVX2/FMA kernels are in use.
func Accelerated() bool { return cpu.X86.HasAVX2 && cpu.X86.HasFMA }

func dot(a, b []float64) float64 {
	if Accelerated() {
		return dotAVX2(a, b)
	}
	return dotGo(a, b)
}

func weightedDot(w, a, b []float64) float64 {
	if Accelerated() {
		return weightedDotAVX2(w, a, b)
	}
	return weightedDotGo(w, a, b)
}

func combine(dst []float64, alpha float64, a []float64, beta float64, b []float64) {
	if Accelerated() {
		combineAVX2(dst, alpha, a, beta, b)
		return
	}
	combineGo(dst, alpha, a, beta, b)
}

func mul(dst, a, b []float64) {
	if Accelerated() {
		mulAVX2(dst, a, b)
		return
	}
	mulGo(dst, a, b)
}

func scale(dst []float64, alpha float64, a []float64) {
	if Accelerated() {
		scaleAVX2(dst, alpha, a)
		return
	}
	scaleGo(dst, alpha, a)
}
