package main

import (
	"bytes"
	"fmt"
	"math"
	"strings"

	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// value is an argument, a constant, or an operation on other values. A formula is
// written once in values, and becomes both assembly and Go, which give the same bits.
type value struct {
	argument string
	bits     uint64
	// instruction takes the operands in reverse order, and text is the same in Go.
	instruction func(...operand.Op)
	text        string
	operands    []*value
	shift       uint8
}

func integer(bits uint64) *value { return &value{bits: bits} }
func number(v float64) *value    { return integer(math.Float64bits(v)) }

func operation(instruction func(...operand.Op), text string, operands ...*value) *value {
	return &value{instruction: instruction, text: text, operands: operands}
}

func onBits(instruction func(...operand.Op), operator string, a, b *value) *value {
	return operation(instruction, "math.Float64frombits(math.Float64bits(%s) "+operator+" math.Float64bits(%s))", a, b)
}

func shifted(instruction func(...operand.Op), operator string, a *value, by uint8) *value {
	v := operation(instruction, fmt.Sprintf("math.Float64frombits(math.Float64bits(%%s) %s %d)", operator, by), a)
	v.shift = by
	return v
}

func add(a, b *value) *value { return operation(asm.VADDPD, "%s + %s", a, b) }
func sub(a, b *value) *value { return operation(asm.VSUBPD, "%s - %s", a, b) }
func div(a, b *value) *value { return operation(asm.VDIVPD, "%s / %s", a, b) }

// mul has a conversion, which keeps the Go compiler from fusing it with a sum.
func mul(a, b *value) *value { return operation(asm.VMULPD, "float64(%s * %s)", a, b) }

// These three are c + a·b, c − a·b and a·b − c, each rounded once.
func mulAdd(a, b, c *value) *value {
	return operation(asm.VFMADD231PD, "math.FMA(%s, %s, %s)", a, b, c)
}
func mulSub(a, b, c *value) *value {
	return operation(asm.VFNMADD231PD, "math.FMA(-%s, %s, %s)", a, b, c)
}
func mulLess(a, b, c *value) *value {
	return operation(asm.VFMSUB231PD, "math.FMA(%s, %s, -%s)", a, b, c)
}

// clamp keeps a NaN, as the instructions do that of their second operand.
func clamp(a *value, low, high float64) *value {
	return operation(asm.VMINPD, "min(%s, %s)", number(high), operation(asm.VMAXPD, "max(%s, %s)", number(low), a))
}

func and(a, b *value) *value               { return onBits(asm.VANDPD, "&", a, b) }
func xor(a, b *value) *value               { return onBits(asm.VXORPD, "^", a, b) }
func addBits(a, b *value) *value           { return onBits(asm.VPADDQ, "+", a, b) }
func subBits(a, b *value) *value           { return onBits(asm.VPSUBQ, "-", a, b) }
func shiftLeft(a *value, by uint8) *value  { return shifted(asm.VPSLLQ, "<<", a, by) }
func shiftRight(a *value, by uint8) *value { return shifted(asm.VPSRLQ, ">>", a, by) }

// translate visits each operation once, operands first. Leaves are visited at each use, to spare registers.
func translate[T any](result *value, leaf func(*value) T, apply func(v *value, operands []T) T) T {
	done := map[*value]T{}
	var visit func(v *value) T
	visit = func(v *value) T {
		if v.operands == nil {
			return leaf(v)
		}
		if _, ok := done[v]; !ok {
			for _, o := range v.operands {
				if o.operands != nil {
					visit(o)
				}
			}
			var operands []T
			for _, o := range v.operands {
				operands = append(operands, visit(o))
			}
			done[v] = apply(v, operands)
		}
		return done[v]
	}
	return visit(result)
}

// formula is a function of the named arguments.
type formula struct {
	name      string
	arguments []string
	result    *value
}

// constants holds the address of each number in the assembly's data.
type constants map[uint64]operand.Mem

func (c constants) declare(formulas []formula) {
	table := asm.GLOBL("constants", asm.RODATA|asm.NOPTR)
	for _, f := range formulas {
		translate(f.result, func(v *value) (_ struct{}) {
			if _, ok := c[v.bits]; !ok && v.argument == "" {
				asm.DATA(8*len(c), operand.U64(v.bits))
				c[v.bits] = table.Offset(8 * len(c))
			}
			return
		}, func(*value, []struct{}) (_ struct{}) { return })
	}
}

func (u unit) formula(f formula, table constants) {
	begin(f.name+u.name, "func(dst, "+strings.Join(f.arguments, ", ")+" *[32]float64)")
	offset, places := asm.GP64(), map[string]operand.Mem{}
	for _, name := range append([]string{"dst"}, f.arguments...) {
		places[name] = pointer(name).Idx(offset, 1)
	}
	asm.XORQ(offset, offset)
	asm.Label("loop")
	asm.VMOVUPD(translate(f.result, func(v *value) reg.VecVirtual {
		if v.argument != "" {
			return u.loaded(places[v.argument])
		}
		constant := u.register()
		asm.VBROADCASTSD(table[v.bits], constant)
		return constant
	}, func(v *value, in []reg.VecVirtual) reg.VecVirtual {
		out := u.register()
		switch {
		case len(in) == 1:
			v.instruction(operand.U8(v.shift), in[0], out)
			return out
		case len(in) == 3 && v.operands[2].operands == nil:
			out = in[2]
		case len(in) == 3:
			asm.VMOVAPD(in[2], out)
		}
		v.instruction(in[1], in[0], out)
		return out
	}), places["dst"])
	asm.ADDQ(operand.I8(u.bytes), offset)
	asm.CMPQ(offset, operand.I32(8*width))
	asm.JL(operand.LabelRef("loop"))
	end()
}

func (f formula) writeGo(w *bytes.Buffer) {
	fmt.Fprintf(w, "\nfunc %sGo(%s float64) float64 {\n", f.name, strings.Join(f.arguments, ", "))
	count := 0
	result := translate(f.result, func(v *value) string {
		x := math.Float64frombits(v.bits)
		switch size := math.Abs(x); {
		case v.argument != "":
			return v.argument
		case size > 0x1p-100 && size < 0x1p100:
			return fmt.Sprintf("(%v)", x)
		}
		return fmt.Sprintf("math.Float64frombits(%#x)", v.bits)
	}, func(v *value, operands []string) string {
		text := v.text
		for _, o := range operands {
			text = strings.Replace(text, "%s", o, 1)
		}
		count++
		fmt.Fprintf(w, "v%d := %s\n", count, text)
		return fmt.Sprint("v", count)
	})
	fmt.Fprintf(w, "return %s\n}\n", result)
}
