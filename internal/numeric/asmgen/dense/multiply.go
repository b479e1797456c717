package main

import (
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// tiler holds the registers of the product kernel.
type tiler struct {
	c, a, b, cStride, aStep, bStep, columns reg.Register
}

func multiply() {
	begin("multiply", "func(c, a, b []float64, cStride, aStep, aTile, bStep, bTile, m, n, k, shift int, overwrite bool)")
	c, a := base("c"), base("a")
	t := tiler{b: base("b"), cStride: inBytes("cStride"), aStep: inBytes("aStep"), bStep: inBytes("bStep"), columns: integer("n")}
	repeat(t.columns, 1, stripWidth, func() {
		t.c, t.a = clone(c), clone(a)
		rows := integer("m")
		repeat(rows, 9, 12, func() {
			t.tile(3)
			add(8*12, t.c)
			asm.LEAQ(indexed(t.a, integer("aTile")), t.a)
		})
		repeat(rows, 5, 8, func() { t.tile(2) })
		repeat(rows, 1, 4, func() { t.tile(1) })
		shift := integer("shift")
		asm.SUBQ(shift, argument("m"))
		asm.LEAQ(indexed(a, shift), a)
		asm.LEAQ(indexed(c, shift), c)
		asm.LEAQ(operand.Mem{Base: c, Index: t.cStride, Scale: stripWidth}, c)
		asm.LEAQ(indexed(t.b, integer("bTile")), t.b)
	})
	end()
}

// tile emits the product for four columns of the given number of vectors.
func (t tiler) tile(vectors int) {
	var sums [stripWidth][]reg.VecVirtual
	for j := range sums {
		for range vectors {
			sums[j] = append(sums[j], zeroed())
		}
	}
	a, b := clone(t.a), clone(t.b)
	repeat(integer("k"), 1, 1, func() {
		column := make([]reg.VecVirtual, vectors)
		for i := range column {
			column[i] = vector(at(a, 4*i))
		}
		for j := range sums {
			factor := broadcast(at(b, j))
			for i := range column {
				asm.VFNMADD231PD(column[i], factor, sums[j][i])
			}
		}
		asm.ADDQ(t.aStep, a)
		asm.ADDQ(t.bStep, b)
	})
	overwrite, done := newLabel("overwrite"), newLabel("stored")
	asm.CMPB(argument("overwrite"), operand.U8(0))
	asm.JNE(overwrite)
	t.store(sums, true, done)
	asm.JMP(done)
	place(overwrite)
	t.store(sums, false, done)
	place(done)
}

func (t tiler) store(sums [stripWidth][]reg.VecVirtual, accumulate bool, done operand.LabelRef) {
	c := clone(t.c)
	for j, column := range sums {
		if j > 0 {
			compare(t.columns, j)
			asm.JEQ(done)
			asm.ADDQ(t.cStride, c)
		}
		for i, sum := range column {
			if accumulate {
				asm.VADDPD(at(c, 4*i), sum, sum)
			}
			asm.VMOVUPD(sum, at(c, 4*i))
		}
	}
}

func copyQuads() {
	begin("copyQuads", "func(dst, src []float64, dstStep, srcStep, count int)")
	dst, src, dstStep, srcStep := base("dst"), base("src"), inBytes("dstStep"), inBytes("srcStep")
	repeat(integer("count"), 1, 1, func() {
		asm.VMOVUPD(vector(at(src, 0)), at(dst, 0))
		asm.ADDQ(dstStep, dst)
		asm.ADDQ(srcStep, src)
	})
	end()
}
