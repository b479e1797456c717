//go:build !purego

package dense

import "github.com/proxfem/proxfem/internal/numeric/vec"

//go:generate go run -C ../../../internal/numeric/asmgen ./dense -out ../../../linsolve/internal/dense/kernels_amd64.s -stubs ../../../linsolve/internal/dense/kernels_amd64.go -pkg dense

func multiply(c, a, b []float64, cStride, aStep, aTile, bStep, bTile, m, n, k, shift int, overwrite bool) {
	if vec.Accelerated() {
		multiplyAVX2(c, a, b, cStride, aStep, aTile, bStep, bTile, m, n, k, shift, overwrite)
		return
	}
	multiplyGo(c, a, b, cStride, aStep, aTile, bStep, bTile, m, n, k, shift, overwrite)
}

func copyQuads(dst, src []float64, dstStep, srcStep, count int) {
	if vec.Accelerated() {
		copyQuadsAVX2(dst, src, dstStep, srcStep, count)
		return
	}
	copyQuadsGo(dst, src, dstStep, srcStep, count)
}

func scatterAdd(dst, src []float64, rows, columns []int32, dstStride, srcStride, origin, reach int) {
	if vec.Accelerated() {
		scatterAddAVX2(dst, src, rows, columns, dstStride, srcStride, origin, reach)
		return
	}
	scatterAddGo(dst, src, rows, columns, dstStride, srcStride, origin, reach)
}

func choleskyStrip(dst, a []float64, stride, width, count int) float64 {
	if vec.Accelerated() {
		return choleskyStripAVX2(dst, a, stride, width, count)
	}
	return choleskyStripGo(dst, a, stride, width, count)
}

func divideStrip(a, diagonal []float64, stride, width, count int) {
	if vec.Accelerated() {
		divideStripAVX2(a, diagonal, stride, width, count)
		return
	}
	divideStripGo(a, diagonal, stride, width, count)
}

func interleave(dst, src []float64, dstStep, rowStep, columnStep, width, count int) {
	if vec.Accelerated() {
		interleaveAVX2(dst, src, dstStep, rowStep, columnStep, width, count)
		return
	}
	interleaveGo(dst, src, dstStep, rowStep, columnStep, width, count)
}

func eliminate(a []float64, stride, below, beside int) {
	if vec.Accelerated() {
		eliminateAVX2(a, stride, below, beside)
		return
	}
	eliminateGo(a, stride, below, beside)
}

func forward(x, values []float64, strips []Strip, rows []int32, column int) {
	if vec.Accelerated() {
		forwardAVX2(x, values, strips, rows, column)
		return
	}
	forwardGo(x, values, strips, rows, column)
}

func backward(x, values []float64, strips []Strip, rows []int32, column int) {
	if vec.Accelerated() {
		backwardAVX2(x, values, strips, rows, column)
		return
	}
	backwardGo(x, values, strips, rows, column)
}
