//go:build !purego

package tape

import (
	"golang.org/x/sys/cpu"

	"github.com/proxfem/proxfem/internal/forms/expr"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

//go:generate go run -C ../../numeric/asmgen ./tape -out ../../forms/tape/kernels_amd64.s -stubs ../../forms/tape/kernels_amd64.go -pkg tape -twins ../../forms/tape/formulas.go

func hasAVX512() bool { return cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && vec.Accelerated() }

func run(code []instruction, registers, scalars []float64) {
	switch {
	case hasAVX512():
		runAVX512(code, registers, scalars)
	case vec.Accelerated():
		runAVX2(code, registers, scalars)
	default:
		runGo(code, registers, scalars)
	}
}

func addScaled(dst *Lanes, k float64, a *Lanes) {
	switch {
	case hasAVX512():
		addScaledAVX512(dst, k, a)
	case vec.Accelerated():
		addScaledAVX2(dst, k, a)
	default:
		addScaledGo(dst, k, a)
	}
}

func addProduct(dst, a, b *Lanes) {
	switch {
	case hasAVX512():
		addProductAVX512(dst, a, b)
	case vec.Accelerated():
		addProductAVX2(dst, a, b)
	default:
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

func move(dst, a *Lanes) {
	switch {
	case hasAVX512():
		moveAVX512(dst, a)
	case vec.Accelerated():
		moveAVX2(dst, a)
	default:
		*dst = *a
	}
}

func formula(f expr.Func, dst, a, b *Lanes) {
	switch {
	case hasAVX512():
		formulaAVX512(f, dst, a, b)
	case vec.Accelerated():
		formulaAVX2(f, dst, a, b)
	default:
		formulaGo(f, dst, a, b)
	}
}

func formulaAVX512(f expr.Func, dst, a, b *Lanes) {
	switch f {
	case expr.Exp:
		expAVX512(dst, a)
	case expr.Log:
		logAVX512(dst, a)
	case expr.Sin:
		sinAVX512(dst, a)
	case expr.Cos:
		cosAVX512(dst, a)
	default:
		powAVX512(dst, a, b)
	}
}

func formulaAVX2(f expr.Func, dst, a, b *Lanes) {
	switch f {
	case expr.Exp:
		expAVX2(dst, a)
	case expr.Log:
		logAVX2(dst, a)
	case expr.Sin:
		sinAVX2(dst, a)
	case expr.Cos:
		cosAVX2(dst, a)
	default:
		powAVX2(dst, a, b)
	}
}

func load(routes []route, entries []int32) {
	switch {
	case hasAVX512():
		loadAVX512(routes, entries)
	case vec.Accelerated():
		loadAVX2(routes, entries)
	default:
		loadGo(routes, entries)
	}
}

func deposit(routes []route, entries []int32) {
	switch {
	case hasAVX512():
		depositAVX512(routes, entries)
	case vec.Accelerated():
		depositAVX2(routes, entries)
	default:
		depositGo(routes, entries)
	}
}

func addRow(dst *Lanes, weights []float64, columns []int32, wide []float64) {
	left := len(columns)
	switch shared := len(weights) == left; {
	case hasAVX512() && shared:
		left = addRowAVX512(dst, weights, columns, wide)
	case hasAVX512():
		left = addWideRowAVX512(dst, weights[:left*Width:len(weights)], columns, wide)
	case vec.Accelerated() && shared:
		left = addRowAVX2(dst, weights, columns, wide)
	case vec.Accelerated():
		left = addWideRowAVX2(dst, weights[:left*Width:len(weights)], columns, wide)
	default:
		addRowGo(dst, weights, columns, wide)
		return
	}
	if left > 0 {
		panic("tape: a column is out of range")
	}
}
