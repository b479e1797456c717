package main

import (
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// row emits a sparse row times a wide vector. A weight has the given bytes, and weigh returns its parts.
// The kernel stops at a column that is out of range, and returns how many it has left.
func (u unit) row(name string, weightBytes int, weigh func(weight operand.Mem) func(offset int) reg.VecVirtual) {
	begin(name+u.name, "func(dst *[32]float64, weights []float64, columns []int32, wide []float64) (left int)")
	dst, weights, columns, wide := pointer("dst"), slice("weights"), slice("columns"), slice("wide")
	left, size := asm.Load(asm.Param("columns").Len(), asm.GP64()), asm.Load(asm.Param("wide").Len(), asm.GP64())
	asm.SHRQ(operand.U8(5), size)
	var sums []reg.VecVirtual
	for offset := 0; offset < 8*width; offset += u.bytes {
		sums = append(sums, u.loaded(dst.Offset(offset)))
	}
	entry := asm.GP64()
	asm.Label("loop")
	asm.MOVLQSX(columns, entry)
	asm.CMPQ(entry, size)
	asm.JAE(operand.LabelRef("done"))
	asm.SHLQ(operand.U8(8), entry)
	asm.ADDQ(wide.Base, entry)
	weight := weigh(weights)
	for k, sum := range sums {
		asm.VFMADD231PD(operand.Mem{Base: entry, Disp: u.bytes * k}, weight(u.bytes*k), sum)
	}
	asm.ADDQ(operand.I32(weightBytes), weights.Base)
	asm.ADDQ(operand.I8(4), columns.Base)
	asm.DECQ(left)
	asm.JNZ(operand.LabelRef("loop"))
	asm.Label("done")
	for k, sum := range sums {
		asm.VMOVUPD(sum, dst.Offset(u.bytes*k))
	}
	asm.Store(left, asm.Return("left"))
	end()
}

func (u unit) rows() {
	u.row("addRow", 8, func(weight operand.Mem) func(int) reg.VecVirtual {
		k := u.register()
		asm.VBROADCASTSD(weight, k)
		return func(int) reg.VecVirtual { return k }
	})
	u.row("addWideRow", 8*width, func(weight operand.Mem) func(int) reg.VecVirtual {
		return func(offset int) reg.VecVirtual { return u.loaded(weight.Offset(offset)) }
	})
}
