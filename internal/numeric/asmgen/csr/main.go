// Command csr generates the AVX2/FMA kernels of package csr.
package main

import (
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const lanes = 8

func main() {
	asm.ConstraintExpr("!purego")
	update()
	multiply()
	narrow()
	widen()
	wideDot()
	asm.Generate()
}

func begin(name, signature string) {
	asm.TEXT(name, asm.NOSPLIT, signature)
	asm.Pragma("noescape")
}

func base(name string) operand.Mem {
	return operand.Mem{Base: asm.Load(asm.Param(name).Base(), asm.GP64())}
}

func zero() reg.VecVirtual {
	v := asm.YMM()
	asm.VXORPS(v, v, v)
	return v
}

func broadcast(name string, instruction func(...operand.Op)) reg.VecVirtual {
	v := asm.YMM()
	instruction(asm.Load(asm.Param(name), asm.XMM()), v)
	return v
}

// eachSlice emits a loop over the named vector, eight entries at a time.
func eachSlice(name string, body func(i reg.Register)) {
	n, i := asm.Load(asm.Param(name).Len(), asm.GP64()), asm.GP64()
	asm.XORQ(i, i)
	asm.JMP(operand.LabelRef("test"))
	asm.Label("slice")
	body(i)
	asm.ADDQ(operand.I8(lanes), i)
	asm.Label("test")
	asm.CMPQ(i, n)
	asm.JL(operand.LabelRef("slice"))
}

func finish() {
	asm.VZEROUPPER()
	asm.RET()
}

// streams are the cursors into a chunk, and the vector that it multiplies.
type streams struct {
	index, values, x operand.Mem
	size             uint8
}

// entry addresses the entry of x that the k-th index from the cursor names.
func (s streams) entry(k int) operand.Mem {
	j := asm.GP64()
	asm.MOVL(s.index.Offset(4*k), j.As32())
	return s.x.Idx(j, s.size)
}

// gather fills a register by broadcasts and blends, which take fewer
// micro-operations than the gather instructions on many processors.
func (s streams) gather(first int) reg.VecVirtual {
	load, words := asm.VBROADCASTSS, int(s.size)/4
	if words == 2 {
		load = asm.VBROADCASTSD
	}
	all := asm.YMM()
	load(s.entry(first), all)
	for k := 1; k < lanes/words; k++ {
		one := asm.YMM()
		load(s.entry(first+k), one)
		asm.VBLENDPS(operand.U8((1<<words-1)<<(k*words)), one, all, all)
	}
	return all
}

// product emits the product of one slice, and returns the registers that hold it.
func (s streams) product(fma func(...operand.Op)) []reg.VecVirtual {
	sums := make([]reg.VecVirtual, s.size/4)
	for k := range sums {
		sums[k] = zero()
	}
	width := asm.GP32()
	asm.MOVL(s.index, width)
	asm.ADDQ(operand.I8(4), s.index.Base)
	asm.TESTL(width, width)
	asm.JZ(operand.LabelRef("summed"))
	asm.JS(operand.LabelRef("scattered"))

	asm.Label("run")
	run := s.entry(0)
	for k, sum := range sums {
		x := asm.YMM()
		asm.VMOVUPS(run.Offset(32*k), x)
		fma(s.values.Offset(32*k), x, sum)
	}
	asm.ADDQ(operand.I8(4), s.index.Base)
	asm.ADDQ(operand.I8(lanes*s.size), s.values.Base)
	asm.DECL(width)
	asm.JNZ(operand.LabelRef("run"))
	asm.JMP(operand.LabelRef("summed"))

	asm.Label("scattered")
	for k, sum := range sums {
		fma(s.values.Offset(32*k), s.gather(4*k), sum)
	}
	asm.ADDQ(operand.I8(4*lanes), s.index.Base)
	asm.ADDQ(operand.I8(lanes*s.size), s.values.Base)
	asm.INCL(width)
	asm.JNZ(operand.LabelRef("scattered"))
	asm.Label("summed")
	return sums
}

func update() {
	begin("updateAVX2", "func(dst []float32, index []int32, values, x, u, v []float32, alpha, beta, gamma float32)")
	s := streams{base("index"), base("values"), base("x"), 4}
	dst, u, v := base("dst"), base("u"), base("v")
	alpha, beta, gamma := broadcast("alpha", asm.VBROADCASTSS), broadcast("beta", asm.VBROADCASTSS), broadcast("gamma", asm.VBROADCASTSS)
	eachSlice("dst", func(i reg.Register) {
		sum := s.product(asm.VFMADD231PS)[0]
		asm.VMULPS(gamma, sum, sum)
		asm.VFMADD231PS(u.Idx(i, 4), alpha, sum)
		asm.VFMADD231PS(v.Idx(i, 4), beta, sum)
		asm.VMOVUPS(sum, dst.Idx(i, 4))
	})
	finish()
}

func multiply() {
	begin("multiplyAVX2", "func(dst []float64, index []int32, values, x []float64)")
	s, dst := streams{base("index"), base("values"), base("x"), 8}, base("dst")
	eachSlice("dst", func(i reg.Register) {
		for k, sum := range s.product(asm.VFMADD231PD) {
			asm.VMOVUPD(sum, dst.Idx(i, 8).Offset(32*k))
		}
	})
	finish()
}

func narrow() {
	begin("narrowAVX2", "func(dst, scale []float32, src []float64, alpha float64)")
	dst, scale, src, alpha := base("dst"), base("scale"), base("src"), broadcast("alpha", asm.VBROADCASTSD)
	eachSlice("dst", func(i reg.Register) {
		for half := range 2 {
			wide, short := asm.YMM(), asm.XMM()
			asm.VMULPD(src.Idx(i, 8).Offset(32*half), alpha, wide)
			asm.VCVTPD2PSY(wide, short)
			asm.VMULPS(scale.Idx(i, 4).Offset(16*half), short, short)
			asm.VMOVUPS(short, dst.Idx(i, 4).Offset(16*half))
		}
	})
	finish()
}

// widened loads half a slice of a single-precision vector as doubles.
func widened(v operand.Mem, i reg.Register, half int) reg.VecVirtual {
	wide := asm.YMM()
	asm.VCVTPS2PD(v.Idx(i, 4).Offset(16*half), wide)
	return wide
}

func widen() {
	begin("widenAVX2", "func(dst []float64, scale, src []float32, alpha, beta float64)")
	dst, scale, src := base("dst"), base("scale"), base("src")
	alpha, beta := broadcast("alpha", asm.VBROADCASTSD), broadcast("beta", asm.VBROADCASTSD)
	eachSlice("dst", func(i reg.Register) {
		for half := range 2 {
			sum, out := widened(src, i, half), dst.Idx(i, 8).Offset(32*half)
			asm.VMULPD(widened(scale, i, half), sum, sum)
			asm.VMULPD(alpha, sum, sum)
			asm.VFMADD231PD(out, beta, sum)
			asm.VMOVUPD(sum, out)
		}
	})
	finish()
}

func wideDot() {
	begin("wideDotAVX2", "func(a, b []float32) float64")
	a, b, sums := base("a"), base("b"), []reg.VecVirtual{zero(), zero()}
	eachSlice("a", func(i reg.Register) {
		for half, sum := range sums {
			asm.VFMADD231PD(widened(a, i, half), widened(b, i, half), sum)
		}
	})
	total := asm.XMM()
	asm.VADDPD(sums[1], sums[0], sums[0])
	asm.VEXTRACTF128(operand.U8(1), sums[0], total)
	asm.VADDPD(sums[0].AsX(), total, total)
	asm.VHADDPD(total, total, total)
	asm.Store(total, asm.ReturnIndex(0))
	finish()
}
