//go:build !amd64 || purego

package dense

func multiply(c, a, b []float64, cStride, aStep, aTile, bStep, bTile, m, n, k, shift int, overwrite bool) {
	multiplyGo(c, a, b, cStride, aStep, aTile, bStep, bTile, m, n, k, shift, overwrite)
}

func copyQuads(dst, src []float64, dstStep, srcStep, count int) {
	copyQuadsGo(dst, src, dstStep, srcStep, count)
}

func scatterAdd(dst, src []float64, rows, columns []int32, dstStride, srcStride, origin, reach int) {
	scatterAddGo(dst, src, rows, columns, dstStride, srcStride, origin, reach)
}

func choleskyStrip(dst, a []float64, stride, width, count int) float64 {
	return choleskyStripGo(dst, a, stride, width, count)
}

func divideStrip(a, diagonal []float64, stride, width, count int) {
	divideStripGo(a, diagonal, stride, width, count)
}

func interleave(dst, src []float64, dstStep, rowStep, columnStep, width, count int) {
	interleaveGo(dst, src, dstStep, rowStep, columnStep, width, count)
}

func eliminate(a []float64, stride, below, beside int) {
	eliminateGo(a, stride, below, beside)
}

func forward(x, values []float64, strips []Strip, rows []int32, column int) {
	forwardGo(x, values, strips, rows, column)
}

func backward(x, values []float64, strips []Strip, rows []int32, column int) {
	backwardGo(x, values, strips, rows, column)
}
