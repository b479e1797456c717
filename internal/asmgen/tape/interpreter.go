package main

import (
	"fmt"
	"math"

	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const instructionBytes = 20

func interpreter() {
	begin("runAVX2", "func(code []struct{ op, d, a, b, c int32 }, registers, scalars []float64)")
	code, registers, scalars := slice("code"), slice("registers"), slice("scalars")
	left := asm.Load(asm.Param("code").Len(), asm.GP64())
	address := func(field int, base operand.Mem) operand.Mem {
		offset := asm.GP64()
		asm.MOVLQSX(code.Offset(4*field), offset)
		asm.ADDQ(base.Base, offset)
		return operand.Mem{Base: offset}
	}
	scalar := func() reg.VecVirtual {
		k := asm.YMM()
		asm.VBROADCASTSD(address(3, scalars), k)
		return k
	}

	asm.Label("next")
	d, a, op := address(1, registers), address(2, registers), asm.GP32()
	asm.MOVL(code, op)
	// In the order of tape.Op.
	operations := []func(){
		func() {
			k := scalar()
			eachVector(d, address(4, registers), func(v reg.VecVirtual, o int) { asm.VFMADD231PD(a.Offset(o), k, v) })
		},
		func() {
			b := address(3, registers)
			eachVector(d, a, func(v reg.VecVirtual, o int) { asm.VMULPD(b.Offset(o), v, v) })
		},
		func() {
			b := address(3, registers)
			eachVector(d, address(4, registers), func(v reg.VecVirtual, o int) { asm.VFMADD231PD(a.Offset(o), loaded(b.Offset(o)), v) })
		},
		func() {
			b := address(3, registers)
			eachVector(d, address(4, registers), func(v reg.VecVirtual, o int) { asm.VFNMADD231PD(a.Offset(o), loaded(b.Offset(o)), v) })
		},
		func() {
			k := scalar()
			eachVector(d, a, func(v reg.VecVirtual, _ int) { asm.VMULPD(k, v, v) })
		},
		func() {
			b := address(3, registers)
			eachVector(d, a, func(v reg.VecVirtual, o int) { asm.VDIVPD(b.Offset(o), v, v) })
		},
		func() { eachVector(d, a, func(v reg.VecVirtual, _ int) { asm.VSQRTPD(v, v) }) },
		func() {
			c, bits, mask := address(4, registers), asm.GP64(), asm.YMM()
			asm.MOVQ(operand.U64(math.MaxInt64), bits)
			asm.VMOVQ(bits, mask.AsX())
			asm.VBROADCASTSD(mask.AsX(), mask)
			eachVector(d, a, func(v reg.VecVirtual, o int) {
				asm.VANDPD(mask, v, v)
				asm.VMAXPD(c.Offset(o), v, v)
			})
		},
	}
	for number, emit := range operations {
		other := fmt.Sprint("not", number)
		asm.CMPL(op, operand.I8(int8(number)))
		asm.JNE(operand.LabelRef(other))
		emit()
		asm.ADDQ(operand.I8(instructionBytes), code.Base)
		asm.DECQ(left)
		asm.JNZ(operand.LabelRef("next"))
		asm.JMP(operand.LabelRef("done"))
		asm.Label(other)
	}
	asm.Label("done")
	end()
}
