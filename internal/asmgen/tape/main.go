// Command tape generates the AVX2/FMA interpreter and lane kernels of package tape.
package main

import (
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	width   = 32
	vectors = width / 4
)

func main() {
	asm.ConstraintExpr("!purego")
	interpreter()
	addScaled()
	addProduct()
	sumSquares()
	step()
	asm.Generate()
}

func begin(name, signature string) {
	asm.TEXT(name, asm.NOSPLIT, signature)
	asm.Pragma("noescape")
}

func end() {
	asm.VZEROUPPER()
	asm.RET()
}

func pointer(name string) operand.Mem {
	return operand.Mem{Base: asm.Load(asm.Param(name), asm.GP64())}
}

func slice(name string) operand.Mem {
	return operand.Mem{Base: asm.Load(asm.Param(name).Base(), asm.GP64())}
}

// eachVector loads from, lets change work on it and stores it to dst, for all lanes.
// The loads come first, so that no store can hold them up.
func eachVector(dst, from operand.Mem, change func(value reg.VecVirtual, offset int)) {
	var values [vectors]reg.VecVirtual
	for k := range values {
		values[k] = asm.YMM()
		asm.VMOVUPD(from.Offset(32*k), values[k])
		change(values[k], 32*k)
	}
	for k, value := range values {
		asm.VMOVUPD(value, dst.Offset(32*k))
	}
}

func loaded(from operand.Mem) reg.VecVirtual {
	value := asm.YMM()
	asm.VMOVUPD(from, value)
	return value
}

func addScaled() {
	begin("addScaledAVX2", "func(dst *[32]float64, k float64, a *[32]float64)")
	dst, a, k := pointer("dst"), pointer("a"), asm.YMM()
	asm.VBROADCASTSD(asm.Load(asm.Param("k"), asm.XMM()), k)
	eachVector(dst, dst, func(v reg.VecVirtual, o int) { asm.VFMADD231PD(a.Offset(o), k, v) })
	end()
}

func addProduct() {
	begin("addProductAVX2", "func(dst, a, b *[32]float64)")
	dst, a, b := pointer("dst"), pointer("a"), pointer("b")
	eachVector(dst, dst, func(v reg.VecVirtual, o int) { asm.VFMADD231PD(a.Offset(o), loaded(b.Offset(o)), v) })
	end()
}

// eachEntry repeats body for the entries of wide vectors as long as the named one.
func eachEntry(name string, body func(), cursors ...operand.Mem) {
	n := asm.Load(asm.Param(name).Len(), asm.GP64())
	asm.Label("loop")
	asm.SUBQ(operand.I8(width), n)
	asm.JL(operand.LabelRef("done"))
	body()
	for _, cursor := range cursors {
		asm.ADDQ(operand.I32(8*width), cursor.Base)
	}
	asm.JMP(operand.LabelRef("loop"))
	asm.Label("done")
}

func sumSquares() {
	begin("sumSquaresAVX2", "func(dst *[32]float64, wide []float64)")
	dst, wide := pointer("dst"), slice("wide")
	var sums [vectors]reg.VecVirtual
	for k := range sums {
		sums[k] = asm.YMM()
		asm.VXORPD(sums[k], sums[k], sums[k])
	}
	eachEntry("wide", func() {
		for k, sum := range sums {
			v := loaded(wide.Offset(32 * k))
			asm.VFMADD231PD(v, v, sum)
		}
	}, wide)
	for k, sum := range sums {
		asm.VMOVUPD(sum, dst.Offset(32*k))
	}
	end()
}

func step() {
	begin("stepAVX2", "func(dst, from []float64, length *[32]float64, direction []float64)")
	dst, from, length, direction := slice("dst"), slice("from"), pointer("length"), slice("direction")
	eachEntry("dst", func() {
		eachVector(dst, from, func(v reg.VecVirtual, o int) { asm.VFMADD231PD(direction.Offset(o), loaded(length.Offset(o)), v) })
	}, dst, from, direction)
	end()
}
