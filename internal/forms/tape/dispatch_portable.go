//go:build !amd64 || purego

package tape

import "github.com/proxfem/proxfem/internal/forms/expr"

func run(code []instruction, registers, scalars []float64) {
	runGo(code, registers, scalars)
}

func addScaled(dst *Lanes, k float64, a *Lanes) {
	addScaledGo(dst, k, a)
}

func addProduct(dst, a, b *Lanes) {
	addProductGo(dst, a, b)
}

func sumSquares(dst *Lanes, wide []float64) {
	sumSquaresGo(dst, wide)
}

func step(dst, from []float64, length *Lanes, direction []float64) {
	stepGo(dst, from, length, direction)
}

func move(dst, a *Lanes) { *dst = *a }

func formula(f expr.Func, dst, a, b *Lanes) { formulaGo(f, dst, a, b) }

func load(routes []route, entries []int32) { loadGo(routes, entries) }

func deposit(routes []route, entries []int32) { depositGo(routes, entries) }

func addRow(dst *Lanes, weights []float64, columns []int32, wide []float64) {
	addRowGo(dst, weights, columns, wide)
}
