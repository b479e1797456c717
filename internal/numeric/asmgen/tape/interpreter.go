package main

import (
	"fmt"
	"math"

	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

const instructionBytes = 20

// The fields of an instruction.
const (
	fieldD = 1 + iota
	fieldA
	fieldB
	fieldC
)

// The flags above the operation in an instruction, as in package tape.
const (
	heldStart  = 8
	heldFactor = 16
	unstored   = 32
)

// machine keeps the result of each instruction in held, where the next may take it
// without waiting for the store.
type machine struct {
	unit
	code, registers, scalars operand.Mem
	op, left                 reg.Register
	held                     []reg.VecVirtual
}

func (m machine) address(field int, base operand.Mem) operand.Mem {
	offset := asm.GP64()
	asm.MOVLQSX(m.code.Offset(4*field), offset)
	asm.ADDQ(base.Base, offset)
	return operand.Mem{Base: offset}
}

// each calls emit for every held vector, with the matching part of a register.
func (m machine) each(field int, emit func(part operand.Mem, v reg.VecVirtual)) {
	at := m.address(field, m.registers)
	for k, v := range m.held {
		emit(at.Offset(m.bytes*k), v)
	}
}

func (m machine) start(field int, label string) {
	asm.TESTL(operand.U32(heldStart), m.op)
	asm.JNZ(operand.LabelRef(label))
	m.each(field, func(part operand.Mem, v reg.VecVirtual) { asm.VMOVUPD(part, v) })
	asm.Label(label)
}

func (m machine) finish(name string) {
	asm.TESTL(operand.U32(unstored), m.op)
	asm.JNZ(operand.LabelRef(name + "Done"))
	m.each(fieldD, func(part operand.Mem, v reg.VecVirtual) { asm.VMOVUPD(v, part) })
	asm.Label(name + "Done")
	asm.ADDQ(operand.I8(instructionBytes), m.code.Base)
	asm.DECQ(m.left)
	asm.JNZ(operand.LabelRef("next"))
	end()
}

func (m machine) scalar() reg.VecVirtual {
	k := m.register()
	asm.VBROADCASTSD(m.address(fieldB, m.scalars), k)
	return k
}

// fused emits d = c ± a·factor, where factor gives the part of b at an offset.
func (m machine) fused(name string, addTo, scaleAndAdd func(...operand.Op), factor func(offset int) reg.VecVirtual) {
	asm.TESTL(operand.U32(heldFactor), m.op)
	asm.JNZ(operand.LabelRef(name + "Factor"))
	m.start(fieldC, name+"Started")
	m.each(fieldA, func(part operand.Mem, v reg.VecVirtual) { addTo(part, factor(part.Disp), v) })
	m.finish(name)
	asm.Label(name + "Factor")
	m.each(fieldC, func(part operand.Mem, v reg.VecVirtual) { scaleAndAdd(part, factor(part.Disp), v) })
}

func (m machine) scalarFactor() func(int) reg.VecVirtual {
	k := m.scalar()
	return func(int) reg.VecVirtual { return k }
}

func (m machine) registerFactor() func(int) reg.VecVirtual {
	b := m.address(fieldB, m.registers)
	return func(offset int) reg.VecVirtual { return m.loaded(b.Offset(offset)) }
}

func (m machine) operations() []func() {
	// In the order of tape.Op.
	return []func(){
		func() { m.fused("scaleAdd", asm.VFMADD231PD, asm.VFMADD213PD, m.scalarFactor()) },
		func() {
			m.start(fieldA, "mul")
			m.each(fieldB, func(part operand.Mem, v reg.VecVirtual) { asm.VMULPD(part, v, v) })
		},
		func() { m.fused("mulAdd", asm.VFMADD231PD, asm.VFMADD213PD, m.registerFactor()) },
		func() { m.fused("mulSub", asm.VFNMADD231PD, asm.VFNMADD213PD, m.registerFactor()) },
		func() {
			m.start(fieldA, "scale")
			k := m.scalar()
			for _, v := range m.held {
				asm.VMULPD(k, v, v)
			}
		},
		func() {
			m.start(fieldA, "div")
			m.each(fieldB, func(part operand.Mem, v reg.VecVirtual) { asm.VDIVPD(part, v, v) })
		},
		func() {
			m.start(fieldA, "sqrt")
			for _, v := range m.held {
				asm.VSQRTPD(v, v)
			}
		},
		func() {
			m.start(fieldA, "maxAbs")
			bits, mask := asm.GP64(), m.register()
			asm.MOVQ(operand.U64(math.MaxInt64), bits)
			asm.VMOVQ(bits, mask.AsX())
			asm.VBROADCASTSD(mask.AsX(), mask)
			m.each(fieldC, func(part operand.Mem, v reg.VecVirtual) {
				asm.VANDPD(mask, v, v)
				asm.VMAXPD(part, v, v)
			})
		},
	}
}

// branch picks among operations by the bits of their number.
func (m machine) branch(first int, operations []func()) {
	half := len(operations) / 2
	if half == 0 {
		operations[0]()
		m.finish(fmt.Sprint("operation", first))
		return
	}
	upper := fmt.Sprint("from", first+half)
	asm.TESTL(operand.U32(half), m.op)
	asm.JNZ(operand.LabelRef(upper))
	m.branch(first, operations[:half])
	asm.Label(upper)
	m.branch(first+half, operations[half:])
}

func (u unit) interpreter() {
	begin("run"+u.name, "func(code []struct{ op, d, a, b, c int32 }, registers, scalars []float64)")
	m := machine{unit: u, code: slice("code"), registers: slice("registers"), scalars: slice("scalars"), op: asm.GP32()}
	m.left = asm.Load(asm.Param("code").Len(), asm.GP64())
	for range 8 * width / u.bytes {
		m.held = append(m.held, u.register())
	}
	asm.Label("next")
	asm.MOVL(m.code, m.op)
	m.branch(0, m.operations())
}
