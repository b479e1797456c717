// Command vec generates the AVX2/FMA kernels of package vec.
package main

import (
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const unroll = 4

func main() {
	asm.ConstraintExpr("!purego")
	dot("dotAVX2", "func(a, b []float64) float64", "a", "b")
	dot("weightedDotAVX2", "func(w, a, b []float64) float64", "w", "a", "b")
	combine()
	scale()
	mul()
	asm.Generate()
}

// entry addresses the current entries of a slice argument.
type entry func(name string) operand.Mem

// sweep emits a loop over slices of one length: wide handles four entries and
// is unrolled, between runs once, and narrow handles each entry that is left.
func sweep(names []string, wide func(k int, at entry), between func(), narrow func(at entry)) {
	base := map[string]reg.Register{}
	for _, name := range names {
		base[name] = asm.Load(asm.Param(name).Base(), asm.GP64())
	}
	n := asm.Load(asm.Param(names[0]).Len(), asm.GP64())
	i, whole := asm.GP64(), asm.GP64()
	at := func(offset int) entry {
		return func(name string) operand.Mem {
			return operand.Mem{Base: base[name], Index: i, Scale: 8, Disp: offset}
		}
	}
	asm.XORQ(i, i)
	asm.MOVQ(n, whole)
	asm.ANDQ(operand.I8(-4*unroll), whole)
	asm.Label("wide")
	asm.CMPQ(i, whole)
	asm.JGE(operand.LabelRef("between"))
	for k := range unroll {
		wide(k, at(32*k))
	}
	asm.ADDQ(operand.I8(4*unroll), i)
	asm.JMP(operand.LabelRef("wide"))
	asm.Label("between")
	between()
	asm.Label("narrow")
	asm.CMPQ(i, n)
	asm.JGE(operand.LabelRef("done"))
	narrow(at(0))
	asm.INCQ(i)
	asm.JMP(operand.LabelRef("narrow"))
	asm.Label("done")
	asm.VZEROUPPER()
}

func dot(name, signature string, factors ...string) {
	asm.TEXT(name, asm.NOSPLIT, signature)
	asm.Pragma("noescape")
	var sums [unroll]reg.VecVirtual
	for k := range sums {
		sums[k] = asm.YMM()
		asm.VXORPD(sums[k], sums[k], sums[k])
	}
	total, last := asm.XMM(), len(factors)-1
	sweep(factors, func(k int, at entry) {
		product := asm.YMM()
		asm.VMOVUPD(at(factors[0]), product)
		for _, factor := range factors[1:last] {
			asm.VMULPD(at(factor), product, product)
		}
		asm.VFMADD231PD(at(factors[last]), product, sums[k])
	}, func() {
		for _, sum := range sums[1:] {
			asm.VADDPD(sum, sums[0], sums[0])
		}
		asm.VEXTRACTF128(operand.U8(1), sums[0], total)
		asm.VADDPD(sums[0].AsX(), total, total)
		asm.VHADDPD(total, total, total)
	}, func(at entry) {
		product := asm.XMM()
		asm.VMOVSD(at(factors[0]), product)
		for _, factor := range factors[1:last] {
			asm.VMULSD(at(factor), product, product)
		}
		asm.VFMADD231SD(at(factors[last]), product, total)
	})
	asm.Store(total, asm.ReturnIndex(0))
	asm.RET()
}

func combine() {
	asm.TEXT("combineAVX2", asm.NOSPLIT, "func(dst []float64, alpha float64, a []float64, beta float64, b []float64)")
	asm.Pragma("noescape")
	alpha, beta := asm.YMM(), asm.YMM()
	asm.VBROADCASTSD(asm.Load(asm.Param("alpha"), asm.XMM()), alpha)
	asm.VBROADCASTSD(asm.Load(asm.Param("beta"), asm.XMM()), beta)
	sweep([]string{"dst", "a", "b"}, func(_ int, at entry) {
		sum := asm.YMM()
		asm.VMULPD(at("b"), beta, sum)
		asm.VFMADD231PD(at("a"), alpha, sum)
		asm.VMOVUPD(sum, at("dst"))
	}, func() {}, func(at entry) {
		sum := asm.XMM()
		asm.VMULSD(at("b"), beta.AsX(), sum)
		asm.VFMADD231SD(at("a"), alpha.AsX(), sum)
		asm.VMOVSD(sum, at("dst"))
	})
	asm.RET()
}

func scale() {
	asm.TEXT("scaleAVX2", asm.NOSPLIT, "func(dst []float64, alpha float64, a []float64)")
	asm.Pragma("noescape")
	alpha := asm.YMM()
	asm.VBROADCASTSD(asm.Load(asm.Param("alpha"), asm.XMM()), alpha)
	sweep([]string{"dst", "a"}, func(_ int, at entry) {
		product := asm.YMM()
		asm.VMULPD(at("a"), alpha, product)
		asm.VMOVUPD(product, at("dst"))
	}, func() {}, func(at entry) {
		product := asm.XMM()
		asm.VMULSD(at("a"), alpha.AsX(), product)
		asm.VMOVSD(product, at("dst"))
	})
	asm.RET()
}

func mul() {
	asm.TEXT("mulAVX2", asm.NOSPLIT, "func(dst, a, b []float64)")
	asm.Pragma("noescape")
	sweep([]string{"dst", "a", "b"}, func(_ int, at entry) {
		product := asm.YMM()
		asm.VMOVUPD(at("a"), product)
		asm.VMULPD(at("b"), product, product)
		asm.VMOVUPD(product, at("dst"))
	}, func() {}, func(at entry) {
		product := asm.XMM()
		asm.VMOVSD(at("a"), product)
		asm.VMULSD(at("b"), product, product)
		asm.VMOVSD(product, at("dst"))
	})
	asm.RET()
}
