//go:build !purego

package csr

import "github.com/proxfem/proxfem/internal/numeric/vec"

//go:generate go run -C ../asmgen ./csr -out ../csr/kernels_amd64.s -stubs ../csr/kernels_amd64.go -pkg csr

func update(dst []float32, index []int32, values, x, u, v []float32, alpha, beta, gamma float32) {
	if vec.Accelerated() {
		updateAVX2(dst, index, values, x, u, v, alpha, beta, gamma)
		return
	}
	updateGo(dst, index, values, x, u, v, alpha, beta, gamma)
}

func multiply(dst []float64, index []int32, values, x []float64) {
	if vec.Accelerated() {
		multiplyAVX2(dst, index, values, x)
		return
	}
	multiplyGo(dst, index, values, x)
}

func narrow(dst, scale []float32, src []float64, alpha float64) {
	if vec.Accelerated() {
		narrowAVX2(dst, scale, src, alpha)
		return
	}
	narrowGo(dst, scale, src, alpha)
}

func widen(dst []float64, scale, src []float32, alpha, beta float64) {
	if vec.Accelerated() {
		widenAVX2(dst, scale, src, alpha, beta)
		return
	}
	widenGo(dst, scale, src, alpha, beta)
}

func wideDot(a, b []float32) float64 {
	if vec.Accelerated() {
		return wideDotAVX2(a, b)
	}
	return wideDotGo(a, b)
}
