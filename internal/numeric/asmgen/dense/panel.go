package main

import (
	"math"

	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// columnsOf returns pointers to w columns that lie stride bytes apart.
func columnsOf(first, stride reg.Register, w int) []reg.Register {
	columns := []reg.Register{clone(first)}
	for j := 1; j < w; j++ {
		columns = append(columns, clone(columns[j-1]))
		asm.ADDQ(stride, columns[j])
	}
	return columns
}

func one() reg.VecVirtual {
	bits, v := asm.GP64(), asm.XMM()
	asm.MOVQ(operand.U64(math.Float64bits(1)), bits)
	asm.VMOVQ(bits, v)
	return v
}

func choleskyStrip() {
	begin("choleskyStrip", "func(dst, a []float64, stride, width, count int) float64")
	dst, a, stride := base("dst"), base("a"), inBytes("stride")
	total, unit := zeroed().AsX(), one()
	byWidth(argument("width"), func(w int) {
		columns := columnsOf(a, stride, w)
		var l [stripWidth][stripWidth]reg.VecVirtual
		for j := range w {
			for i := j; i < w; i++ {
				l[i][j] = scalar(at(columns[j], i))
				for p := range j {
					asm.VFNMADD231SD(l[i][p], l[j][p], l[i][j])
				}
				if i == j {
					asm.VSQRTSD(l[j][j], l[j][j], l[j][j])
					asm.VDIVSD(l[j][j], unit, l[j][j])
					asm.VADDSD(l[j][j], total, total)
				} else {
					asm.VMULSD(l[j][j], l[i][j], l[i][j])
				}
				asm.VMOVSD(l[i][j], at(dst, triangle(i, j)))
			}
			add(8*w, columns[j])
		}
		divideRows(columns, dst)
		add(8*triangle(w, 0), dst)
		copyRows(dst, columns, operand.I32(int32(8*w)), operand.I32(8))
	})
	result := asm.XMM()
	asm.VMOVAPD(total, result)
	asm.VZEROUPPER()
	asm.Store(result, asm.ReturnIndex(0))
	asm.RET()
}

func divideStrip() {
	begin("divideStrip", "func(a, diagonal []float64, stride, width, count int)")
	a, diagonal, stride := base("a"), base("diagonal"), inBytes("stride")
	byWidth(argument("width"), func(w int) { divideRows(columnsOf(a, stride, w), diagonal) })
	end()
}

// divideRows multiplies count rows from the right by the inverse transpose of a packed triangle.
func divideRows(columns []reg.Register, diagonal reg.Register) {
	factors := make([]reg.VecVirtual, triangle(len(columns), 0))
	for p := range factors {
		factors[p] = broadcast(at(diagonal, p))
	}
	i := asm.GP64()
	asm.XORQ(i, i)
	repeat(integer("count"), 1, 4, func() {
		x := make([]reg.VecVirtual, len(columns))
		for j, column := range columns {
			x[j] = vector(indexed(column, i))
			for p := range j {
				asm.VFNMADD231PD(x[p], factors[triangle(j, p)], x[j])
			}
			asm.VMULPD(factors[triangle(j, j)], x[j], x[j])
			asm.VMOVUPD(x[j], indexed(column, i))
		}
		add(4, i)
	})
}

func interleave() {
	begin("interleave", "func(dst, src []float64, dstStep, rowStep, columnStep, width, count int)")
	dst, src := base("dst"), base("src")
	dstStep, rowStep, columnStep := inBytes("dstStep"), inBytes("rowStep"), inBytes("columnStep")
	byWidth(argument("width"), func(w int) { copyRows(dst, columnsOf(src, columnStep, w), dstStep, rowStep) })
	end()
}

func copyRows(dst reg.Register, columns []reg.Register, dstStep, rowStep operand.Op) {
	offset := asm.GP64()
	asm.XORQ(offset, offset)
	repeat(integer("count"), 1, 1, func() {
		for j, column := range columns {
			asm.VMOVSD(scalar(operand.Mem{Base: column, Index: offset, Scale: 1}), at(dst, j))
		}
		asm.ADDQ(dstStep, dst)
		asm.ADDQ(rowStep, offset)
	})
}

func eliminate() {
	begin("eliminate", "func(a []float64, stride, below, beside int)")
	a, stride, inverse := base("a"), inBytes("stride"), one()
	asm.VDIVSD(at(a, 0), inverse, inverse)
	scale, top, offset := broadcast(inverse), clone(a), asm.GP64()
	asm.MOVQ(operand.I32(1), offset)
	repeat(integer("below"), 1, 4, func() {
		multipliers := vector(indexed(a, offset))
		asm.VMULPD(scale, multipliers, multipliers)
		asm.VMOVUPD(multipliers, indexed(a, offset))
		asm.MOVQ(a, top)
		repeat(integer("beside"), 1, 1, func() {
			asm.ADDQ(stride, top)
			entries := broadcast(at(top, 0))
			asm.VFNMADD213PD(indexed(top, offset), multipliers, entries)
			asm.VMOVUPD(entries, indexed(top, offset))
		})
		add(4, offset)
	})
	end()
}
