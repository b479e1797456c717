//go:build !purego

package tape

import "github.com/proxfem/proxfem/internal/vec"

//go:generate go run -C ../asmgen ./tape -out ../tape/kernels_amd64.s -stubs ../tape/kernels_amd64.go -pkg tape

func run(code []instruction, registers, scalars []float64) {
	if vec.Accelerated() {
		runAVX2(code, registers, scalars)
	} else {
		runGo(code, registers, scalars)
	}
}

func addScaled(dst *Lanes, k float64, a *Lanes) {
	if vec.Accelerated() {
		addScaledAVX2(dst, k, a)
	} else {
		addScaledGo(dst, k, a)
	}
}

func addProduct(dst, a, b *Lanes) {
	if vec.Accelerated() {
		addProductAVX2(dst, a, b)
	} else {
		addProductGo(dst, a, b)
	}
}

func sumSquares(dst *Lanes, wide []float64) {
	if vec.Accelerated() {
		sumSquaresAVX2(dst, wide)
	} else {
		sumSquaresGo(dst, wide)
	}
}

func step(dst, from []float64, length *Lanes, direction []float64) {
	if vec.Accelerated() {
		stepAVX2(dst, from, length, direction)
	} else {
		stepGo(dst, from, length, direction)
	}
}
