package main

import (
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const (
	sweepSignature = "func(x, values []float64, strips [][3]int32, rows []int32, column int)"
	stripBytes     = 12
	// prefetchBytes is how far ahead the values are fetched: a factor is seldom in cache.
	prefetchBytes = 1024
)

// sweeper holds the registers of a triangular solve.
type sweeper struct {
	x, own, values, strip, rows, count reg.Register
}

func newSweeper() sweeper {
	s := sweeper{x: base("x"), own: asm.GP64(), values: base("values"), strip: base("strips")}
	asm.LEAQ(indexed(s.x, integer("column")), s.own)
	return s
}

// open loads the current strip and returns its width.
func (s *sweeper) open() reg.Register {
	s.rows, s.count = base("rows"), loadIndex(s.strip, 1)
	asm.LEAQ(operand.Mem{Base: s.rows, Index: loadIndex(s.strip, 0), Scale: 4}, s.rows)
	return loadIndex(s.strip, 2)
}

func forward() {
	begin("forward", sweepSignature)
	s := newSweeper()
	repeat(length("strips"), 1, 1, func() {
		byWidth(s.open(), s.forwardStrip)
		add(stripBytes, s.strip)
	})
	end()
}

func (s *sweeper) forwardStrip(w int) {
	var x [stripWidth]reg.Register
	for i := range x {
		if i >= w {
			x[i] = zeroed().AsX()
			continue
		}
		x[i] = scalar(at(s.own, i))
		for j := range i {
			asm.VFNMADD231SD(at(s.values, triangle(i, j)), x[j], x[i])
		}
		asm.VMULSD(at(s.values, triangle(i, i)), x[i], x[i])
		asm.VMOVSD(x[i], at(s.own, i))
	}
	add(8*w, s.own)
	add(8*triangle(w, 0), s.values)
	solved, high := asm.YMM(), asm.XMM()
	asm.VUNPCKLPD(x[1], x[0], solved.AsX())
	asm.VUNPCKLPD(x[3], x[2], high)
	asm.VINSERTF128(operand.U8(1), high, solved, solved)
	repeat(s.count, 2, 2, func() { s.subtractRows(solved, w, 2) })
	repeat(s.count, 1, 1, func() { s.subtractRows(solved, w, 1) })
}

// subtractRows takes the products of one or two rows with solved from x.
func (s *sweeper) subtractRows(solved reg.VecVirtual, w, height int) {
	asm.PREFETCHT0(operand.Mem{Base: s.values, Disp: prefetchBytes})
	products := make([]reg.VecVirtual, height)
	for i := range products {
		products[i] = asm.YMM()
		asm.VMULPD(at(s.values, i*w), solved, products[i])
	}
	sums := products[0]
	asm.VHADDPD(products[height-1], sums, sums)
	if w > 2 {
		high := asm.XMM()
		asm.VEXTRACTF128(operand.U8(1), sums, high)
		asm.VADDPD(high, sums.AsX(), sums.AsX())
	}
	first := indexed(s.x, loadIndex(s.rows, 0))
	entries := scalar(first)
	if height == 2 {
		second := indexed(s.x, loadIndex(s.rows, 1))
		asm.VMOVHPD(second, entries, entries)
		asm.VSUBPD(sums.AsX(), entries, entries)
		asm.VMOVHPD(entries, second)
	} else {
		asm.VSUBSD(sums.AsX(), entries, entries)
	}
	asm.VMOVSD(entries, first)
	add(8*w*height, s.values)
	add(4*height, s.rows)
}

func backward() {
	begin("backward", sweepSignature)
	s := newSweeper()
	left, size := length("strips"), asm.GP64()
	asm.IMUL3Q(operand.U32(stripBytes), left, size)
	asm.ADDQ(size, s.strip)
	asm.LEAQ(indexed(s.values, length("values")), s.values)
	repeat(left, 1, 1, func() {
		add(-stripBytes, s.strip)
		byWidth(s.open(), s.backwardStrip)
	})
	end()
}

func (s *sweeper) backwardStrip(w int) {
	sums := []reg.VecVirtual{zeroed(), zeroed()}
	gather := func(height int) {
		asm.PREFETCHT0(operand.Mem{Base: s.values, Disp: -prefetchBytes})
		add(-8*w*height, s.values)
		for i := range height {
			row := asm.GP64()
			asm.MOVLQSX(operand.Mem{Base: s.rows, Index: s.count, Scale: 4, Disp: 4 * (i - height)}, row)
			asm.VFMADD231PD(at(s.values, i*w), broadcast(indexed(s.x, row)), sums[i])
		}
	}
	repeat(s.count, 2, 2, func() { gather(2) })
	repeat(s.count, 1, 1, func() { gather(1) })
	asm.VADDPD(sums[1], sums[0], sums[0])
	asm.VEXTRACTF128(operand.U8(1), sums[0], sums[1].AsX())
	add(-8*w, s.own)
	add(-8*triangle(w, 0), s.values)
	var x [stripWidth]reg.Register
	for j := w - 1; j >= 0; j-- {
		sum := asm.XMM()
		asm.VPERMILPD(operand.U8(uint8(j%2)), sums[j/2].AsX(), sum)
		x[j] = scalar(at(s.own, j))
		asm.VSUBSD(sum, x[j], x[j])
		for i := w - 1; i > j; i-- {
			asm.VFNMADD231SD(at(s.values, triangle(i, j)), x[i], x[j])
		}
		asm.VMULSD(at(s.values, triangle(j, j)), x[j], x[j])
		asm.VMOVSD(x[j], at(s.own, j))
	}
}
