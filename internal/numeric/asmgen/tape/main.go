// Command tape generates the AVX2 and AVX-512 interpreters, lane kernels and elementary functions of package tape.
package main

import (
	"flag"
	"fmt"
	"os"

	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const width = 32

// unit is an instruction set. Lanes never mix, so all give the same bits.
type unit struct {
	name     string
	bytes    int
	register func() reg.VecVirtual
}

func main() {
	twins := flag.String("twins", "", "file for the elementary functions in Go")
	asm.ConstraintExpr("!purego")
	formulas, table := elementary(), constants{}
	table.declare(formulas)
	narrow, wide := unit{"AVX2", 32, asm.YMM}, unit{"AVX512", 64, asm.ZMM}
	for _, u := range []unit{narrow, wide} {
		u.interpreter()
		u.addScaled()
		u.addProduct()
		u.move()
		u.rows()
		u.transfers()
		for _, f := range formulas {
			u.formula(f, table)
		}
	}
	narrow.sumSquares()
	narrow.step()
	asm.Generate()
	if err := writeTwins(*twins, formulas); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func begin(name, signature string) {
	asm.TEXT(name, asm.NOSPLIT, signature)
	asm.Pragma("noescape")
}

func end() {
	asm.VZEROUPPER()
	asm.RET()
}

func pointer(name string) operand.Mem {
	return operand.Mem{Base: asm.Load(asm.Param(name), asm.GP64())}
}

func slice(name string) operand.Mem {
	return operand.Mem{Base: asm.Load(asm.Param(name).Base(), asm.GP64())}
}

// eachVector loads from, lets change work on it and stores it to dst, for all lanes.
// The loads come first, so that no store can hold them up.
func (u unit) eachVector(dst, from operand.Mem, change func(value reg.VecVirtual, offset int)) {
	values := make([]reg.VecVirtual, 8*width/u.bytes)
	for k := range values {
		values[k] = u.register()
		asm.VMOVUPD(from.Offset(u.bytes*k), values[k])
		change(values[k], u.bytes*k)
	}
	for k, value := range values {
		asm.VMOVUPD(value, dst.Offset(u.bytes*k))
	}
}

func (u unit) loaded(from operand.Mem) reg.VecVirtual {
	value := u.register()
	asm.VMOVUPD(from, value)
	return value
}

func (u unit) addScaled() {
	begin("addScaled"+u.name, "func(dst *[32]float64, k float64, a *[32]float64)")
	dst, a, k := pointer("dst"), pointer("a"), u.register()
	asm.VBROADCASTSD(asm.Load(asm.Param("k"), asm.XMM()), k)
	u.eachVector(dst, dst, func(v reg.VecVirtual, o int) { asm.VFMADD231PD(a.Offset(o), k, v) })
	end()
}

func (u unit) addProduct() {
	begin("addProduct"+u.name, "func(dst, a, b *[32]float64)")
	dst, a, b := pointer("dst"), pointer("a"), pointer("b")
	u.eachVector(dst, dst, func(v reg.VecVirtual, o int) { asm.VFMADD231PD(a.Offset(o), u.loaded(b.Offset(o)), v) })
	end()
}

func (u unit) move() {
	begin("move"+u.name, "func(dst, a *[32]float64)")
	u.eachVector(pointer("dst"), pointer("a"), func(reg.VecVirtual, int) {})
	end()
}

// eachEntry repeats body for the entries of wide vectors as long as the named one.
func eachEntry(name string, body func(), cursors ...operand.Mem) {
	n := asm.Load(asm.Param(name).Len(), asm.GP64())
	asm.Label("loop")
	asm.SUBQ(operand.I8(width), n)
	asm.JL(operand.LabelRef("done"))
	body()
	for _, cursor := range cursors {
		asm.ADDQ(operand.I32(8*width), cursor.Base)
	}
	asm.JMP(operand.LabelRef("loop"))
	asm.Label("done")
}

func (u unit) sumSquares() {
	begin("sumSquares"+u.name, "func(dst *[32]float64, wide []float64)")
	dst, wide := pointer("dst"), slice("wide")
	sums := make([]reg.VecVirtual, 8*width/u.bytes)
	for k := range sums {
		sums[k] = u.register()
		asm.VXORPD(sums[k], sums[k], sums[k])
	}
	eachEntry("wide", func() {
		for k, sum := range sums {
			v := u.loaded(wide.Offset(u.bytes * k))
			asm.VFMADD231PD(v, v, sum)
		}
	}, wide)
	for k, sum := range sums {
		asm.VMOVUPD(sum, dst.Offset(u.bytes*k))
	}
	end()
}

func (u unit) step() {
	begin("step"+u.name, "func(dst, from []float64, length *[32]float64, direction []float64)")
	dst, from, length, direction := slice("dst"), slice("from"), pointer("length"), slice("direction")
	eachEntry("dst", func() {
		u.eachVector(dst, from, func(v reg.VecVirtual, o int) { asm.VFMADD231PD(direction.Offset(o), u.loaded(length.Offset(o)), v) })
	}, dst, from, direction)
	end()
}
