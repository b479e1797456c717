// Package tape runs straight-line arithmetic on blocks of lanes. A lane is a
// cell or a sample; one instruction serves all lanes of a block.
package tape

import "math"

// Width is the number of lanes in a block.
const Width = 32

// Lanes is one number for each lane.
type Lanes = [Width]float64

// Op is an operation on the registers d, a, b and c, or the scalar with index b.
type Op int32

// The operations.
const (
	ScaleAdd Op = iota // d = scalar·a + c
	Mul                // d = a·b
	MulAdd             // d = c + a·b
	MulSub             // d = c − a·b
	Scale              // d = scalar·a
	Div                // d = a/b
	Sqrt               // d = √a
	MaxAbs             // d = max(|a|, c); a NaN in a is passed over
)

func (op Op) fused() bool { return op == ScaleAdd || op == MulAdd || op == MulSub }

// Flags beside an Op say that an operand is the result of the instruction before,
// which the vector kernels still hold.
const (
	// heldStart is about c in a fused operation, and about a in the others.
	heldStart = 8
	// heldFactor is about a in a fused operation.
	heldFactor = 16
	// unstored says that the result is needed only as the next instruction's held operand.
	unstored = 32
)

// instruction holds offsets in bytes. It is a plain struct type so that the
// generated assembly can name it.
type instruction = struct{ op, d, a, b, c int32 }

const (
	scalarBytes   = 8
	registerBytes = Width * scalarBytes
)

// Code is a sequence of instructions.
type Code struct {
	instructions       []instruction
	registers, scalars int
}

// Emit appends an instruction. Operands that op does not use should be zero.
func (code *Code) Emit(op Op, d, a, b, c int) {
	last := -1
	if n := len(code.instructions); n > 0 {
		last = int(code.instructions[n-1].d / registerBytes)
	}
	if b == last && (op == Mul || op == MulAdd || op == MulSub) {
		a, b = b, a
	}
	held := 0
	switch fused := op.fused(); {
	case fused && c == last, !fused && a == last:
		held = heldStart
	case fused && a == last:
		held = heldFactor
	}
	in := instruction{int32(op) | int32(held), int32(d * registerBytes), int32(a * registerBytes), int32(b * registerBytes), int32(c * registerBytes)}
	code.registers = max(code.registers, d+1, a+1, c+1)
	if op == Scale || op == ScaleAdd {
		in.b = int32(b * scalarBytes)
		code.scalars = max(code.scalars, b+1)
	} else {
		code.registers = max(code.registers, b+1)
	}
	code.instructions = append(code.instructions, in)
}

// skipStores marks the results that are never read from their registers. It takes
// the registers that are read after the code, and leaves those that are read from its start on.
func (code *Code) skipStores(read []bool) {
	for i := len(code.instructions) - 1; i >= 0; i-- {
		in := &code.instructions[i]
		if !read[in.d/registerBytes] {
			in.op |= unstored
		}
		read[in.d/registerBytes] = false
		op, heldA, heldC := Op(in.op%heldStart), in.op&heldStart != 0, false
		if op.fused() {
			heldA, heldC = in.op&heldFactor != 0, heldA
		}
		if !heldA {
			read[in.a/registerBytes] = true
		}
		if op != Scale && op != ScaleAdd {
			read[in.b/registerBytes] = true
		}
		if !heldC {
			read[in.c/registerBytes] = true
		}
	}
}

// Run executes the code. Register i is registers[i·Width : (i+1)·Width].
func (code *Code) Run(registers, scalars []float64) {
	if len(registers) < code.registers*Width || len(scalars) < code.scalars {
		panic("tape: too few registers or scalars")
	}
	if len(code.instructions) > 0 {
		run(code.instructions, registers, scalars)
	}
}

func runGo(code []instruction, registers, scalars []float64) {
	at := func(offset int32) *Lanes { return (*Lanes)(registers[offset/scalarBytes:]) }
	for _, in := range code {
		d, a, c := at(in.d), at(in.a), at(in.c)
		switch Op(in.op % heldStart) {
		case ScaleAdd:
			k := scalars[in.b/scalarBytes]
			for l := range d {
				d[l] = k*a[l] + c[l]
			}
		case Scale:
			k := scalars[in.b/scalarBytes]
			for l := range d {
				d[l] = k * a[l]
			}
		case Mul:
			for l, b := range at(in.b) {
				d[l] = a[l] * b
			}
		case MulAdd:
			for l, b := range at(in.b) {
				d[l] = c[l] + a[l]*b
			}
		case MulSub:
			for l, b := range at(in.b) {
				d[l] = c[l] - a[l]*b
			}
		case Div:
			for l, b := range at(in.b) {
				d[l] = a[l] / b
			}
		case Sqrt:
			for l := range d {
				d[l] = math.Sqrt(a[l])
			}
		case MaxAbs:
			for l := range d {
				if size := math.Abs(a[l]); size > c[l] {
					d[l] = size
				} else {
					d[l] = c[l]
				}
			}
		}
	}
}
