// Command dense generates the AVX2/FMA kernels of package dense. Each follows
// the Go function of the same name there.
package main

import (
	"fmt"

	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// stripWidth is the most columns of a strip, and the entries of a vector register.
const stripWidth = 4

func main() {
	asm.ConstraintExpr("!purego")
	multiply()
	copyQuads()
	scatterAdd()
	choleskyStrip()
	divideStrip()
	interleave()
	eliminate()
	forward()
	backward()
	asm.Generate()
}

func begin(name, signature string) {
	asm.TEXT(name+"AVX2", asm.NOSPLIT, signature)
	asm.Pragma("noescape")
}

func end() {
	asm.VZEROUPPER()
	asm.RET()
}

func base(name string) reg.Register { return asm.Load(asm.Param(name).Base(), asm.GP64()) }

func length(name string) reg.Register { return asm.Load(asm.Param(name).Len(), asm.GP64()) }

func integer(name string) reg.Register { return asm.Load(asm.Param(name), asm.GP64()) }

// inBytes loads an argument that counts float64 entries.
func inBytes(name string) reg.Register {
	r := integer(name)
	asm.SHLQ(operand.U8(3), r)
	return r
}

// argument addresses an argument in place, which spares a register.
func argument(name string) operand.Mem {
	resolved, err := asm.Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return resolved.Addr
}

func clone(r operand.Op) reg.Register {
	c := asm.GP64()
	asm.MOVQ(r, c)
	return c
}

// at addresses float64 entry i after p.
func at(p reg.Register, i int) operand.Mem { return operand.Mem{Base: p, Disp: 8 * i} }

// indexed addresses float64 entry i after p, for i in a register.
func indexed(p, i reg.Register) operand.Mem { return operand.Mem{Base: p, Index: i, Scale: 8} }

// loadIndex reads int32 entry i after p.
func loadIndex(p reg.Register, i int) reg.Register {
	r := asm.GP64()
	asm.MOVLQSX(operand.Mem{Base: p, Disp: 4 * i}, r)
	return r
}

func add(n int, r operand.Op) { asm.ADDQ(operand.I32(int32(n)), r) }

func compare(r operand.Op, n int) { asm.CMPQ(r, operand.I32(int32(n))) }

var labels int

func newLabel(name string) operand.LabelRef {
	labels++
	return operand.LabelRef(fmt.Sprint(name, labels))
}

func place(l operand.LabelRef) { asm.Label(string(l)) }

// repeat emits: for ; count >= least; count -= step { body() }.
func repeat(count reg.Register, least, step int, body func()) {
	loop, done := newLabel("loop"), newLabel("done")
	compare(count, least)
	asm.JLT(done)
	place(loop)
	body()
	add(-step, count)
	if least != 1 {
		compare(count, least)
		asm.JGE(loop)
	} else {
		asm.JGT(loop)
	}
	place(done)
}

// byWidth emits body once for each strip width, and a branch to the right one.
func byWidth(width operand.Op, body func(w int)) {
	done := newLabel("joined")
	for w := stripWidth; w > 1; w-- {
		narrower := newLabel("narrower")
		compare(width, w)
		asm.JNE(narrower)
		body(w)
		asm.JMP(done)
		place(narrower)
	}
	body(1)
	place(done)
}

// triangle is the place of entry (i, j) in a lower triangle stored by rows.
func triangle(i, j int) int { return i*(i+1)/2 + j }

func zeroed() reg.VecVirtual {
	v := asm.YMM()
	asm.VXORPD(v, v, v)
	return v
}

func scalar(m operand.Mem) reg.VecVirtual {
	v := asm.XMM()
	asm.VMOVSD(m, v)
	return v
}

func vector(m operand.Mem) reg.VecVirtual {
	v := asm.YMM()
	asm.VMOVUPD(m, v)
	return v
}

func broadcast(from operand.Op) reg.VecVirtual {
	v := asm.YMM()
	asm.VBROADCASTSD(from, v)
	return v
}
