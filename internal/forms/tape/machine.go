package tape

import (
	"slices"

	"github.com/proxfem/proxfem/internal/forms/expr"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// Caller evaluates the opaque functions of a program, one lane at a time.
type Caller interface {
	Call(function, lane int, args []float64) float64
}

// Machine is the storage on which one goroutine runs a Program.
type Machine struct {
	// Registers is a wide vector, and Scalars receives the broadcast inputs.
	Registers, Scalars []float64

	program *Program
	args    []float64
}

// NewMachine returns a machine for p.
func (p *Program) NewMachine() *Machine {
	m := &Machine{Registers: Alloc(p.registers * Width), Scalars: slices.Clone(p.scalars), program: p}
	vec.Fill(m.Register(onesRegister)[:], 1)
	return m
}

// Register returns register i.
func (m *Machine) Register(i int) *Lanes { return At(m.Registers, i) }

// Prepare computes the invariant nodes, once their inputs are loaded.
func (m *Machine) Prepare(caller Caller) { m.run(m.program.prologue, caller) }

// Run computes the outputs.
func (m *Machine) Run(caller Caller) { m.run(m.program.body, caller) }

func (m *Machine) run(stretches []stretch, caller Caller) {
	for i := range stretches {
		s := &stretches[i]
		s.code.Run(m.Registers, m.Scalars)
		switch s.op {
		case expr.OpFunc:
			dst, a, b := m.Register(s.dst), m.Register(s.args[0]), m.Register(s.args[len(s.args)-1])
			apply(expr.Func(s.function), dst, a, b)
		case expr.OpCall:
			for l := range Width {
				m.args = m.args[:0]
				for _, r := range s.args {
					m.args = append(m.args, m.Register(r)[l])
				}
				m.Register(s.dst)[l] = caller.Call(s.function, l, m.args)
			}
		}
	}
}
