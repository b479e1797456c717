package main

import (
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The layout of a route.
const vectorField, factorField, routeBytes = 8, 32, 40

// transfer emits a loop over routes, with code for an entry that is present and for one that is not.
func (u unit) transfer(name string, present func(route, register, entry operand.Mem), absent func(register operand.Mem)) {
	begin(name+u.name, "func(routes []struct{ register *[32]float64; vector []float64; factor float64 }, entries []int32)")
	route, entries, left := slice("routes"), slice("entries"), asm.Load(asm.Param("entries").Len(), asm.GP64())
	register, entry := asm.GP64(), asm.GP64()
	asm.Label("loop")
	asm.MOVQ(route, register)
	asm.MOVLQSX(entries, entry)
	asm.SHLQ(operand.U8(8), entry)
	asm.JS(operand.LabelRef("absent"))
	asm.ADDQ(route.Offset(vectorField), entry)
	present(route, operand.Mem{Base: register}, operand.Mem{Base: entry})
	asm.Label("next")
	asm.ADDQ(operand.I8(routeBytes), route.Base)
	asm.ADDQ(operand.I8(4), entries.Base)
	asm.DECQ(left)
	asm.JNZ(operand.LabelRef("loop"))
	end()
	asm.Label("absent")
	absent(operand.Mem{Base: register})
	asm.JMP(operand.LabelRef("next"))
}

func (u unit) transfers() {
	u.transfer("load", func(_, register, entry operand.Mem) {
		u.eachVector(register, entry, func(reg.VecVirtual, int) {})
	}, func(register operand.Mem) {
		zero := u.register()
		asm.VXORPD(zero, zero, zero)
		for offset := 0; offset < 8*width; offset += u.bytes {
			asm.VMOVUPD(zero, register.Offset(offset))
		}
	})
	u.transfer("deposit", func(route, register, entry operand.Mem) {
		factor := u.register()
		asm.VBROADCASTSD(route.Offset(factorField), factor)
		u.eachVector(entry, entry, func(v reg.VecVirtual, o int) { asm.VFMADD231PD(register.Offset(o), factor, v) })
	}, func(operand.Mem) {})
}
