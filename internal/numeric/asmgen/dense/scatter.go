package main

import (
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// scatterAdd takes four rows at a time, as one vector if they stay together.
func scatterAdd() {
	begin("scatterAdd", "func(dst, src []float64, rows, columns []int32, dstStride, srcStride, origin, reach int)")
	dst, src, rows, left := base("dst"), base("src"), base("rows"), length("rows")
	srcStride := inBytes("srcStride")
	asm.SUBQ(inBytes("origin"), dst)
	asm.SHLQ(operand.U8(3), argument("dstStride"))
	sweep := func(body func(to, from reg.Register)) {
		count := length("columns")
		asm.CMPQ(count, argument("reach"))
		asm.CMOVQGT(argument("reach"), count)
		column, from := base("columns"), clone(src)
		repeat(count, 1, 1, func() {
			to := loadIndex(column, 0)
			asm.IMULQ(argument("dstStride"), to)
			asm.ADDQ(dst, to)
			body(to, from)
			add(4, column)
			asm.ADDQ(srcStride, from)
		})
	}
	step := func(height int) {
		targets := make([]reg.Register, height)
		for i := range targets {
			targets[i] = loadIndex(rows, i)
		}
		add(height, argument("reach"))
		apart, done := newLabel("apart"), newLabel("added")
		if height > 1 {
			for i := 1; i < height; i++ {
				expected := asm.GP64()
				asm.LEAQ(operand.Mem{Base: targets[0], Disp: i}, expected)
				asm.CMPQ(expected, targets[i])
				asm.JNE(apart)
			}
			sweep(func(to, from reg.Register) {
				sum := vector(at(from, 0))
				asm.VADDPD(indexed(to, targets[0]), sum, sum)
				asm.VMOVUPD(sum, indexed(to, targets[0]))
			})
			asm.JMP(done)
			place(apart)
		}
		sweep(func(to, from reg.Register) {
			for i, row := range targets {
				sum := scalar(at(from, i))
				asm.VADDSD(indexed(to, row), sum, sum)
				asm.VMOVSD(sum, indexed(to, row))
			}
		})
		place(done)
		add(8*height, src)
		add(4*height, rows)
	}
	repeat(left, 4, 4, func() { step(4) })
	repeat(left, 1, 1, func() { step(1) })
	end()
}
