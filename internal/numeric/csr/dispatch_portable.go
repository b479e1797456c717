//go:build !amd64 || purego

package csr

func update(dst []float32, index []int32, values, x, u, v []float32, alpha, beta, gamma float32) {
	updateGo(dst, index, values, x, u, v, alpha, beta, gamma)
}

func multiply(dst []float64, index []int32, values, x []float64) {
	multiplyGo(dst, index, values, x)
}

func narrow(dst, scale []float32, src []float64, alpha float64) {
	narrowGo(dst, scale, src, alpha)
}

func widen(dst []float64, scale, src []float32, alpha, beta float64) {
	widenGo(dst, scale, src, alpha, beta)
}

func wideDot(a, b []float32) float64 {
	return wideDotGo(a, b)
}
