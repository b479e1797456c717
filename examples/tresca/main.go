// Tresca pulls on a rod whose far end rests on a rough floor:
//
//	minimize ½∫(u′)² − f∫u + g·|u(1)|,   u(0) = 0.
//
// The end sticks while |f| ≤ 2g, and slips beyond. There is no state: the displacement
// is the control, in the H¹ inner product, and g·θ is the friction force.
package main

import (
	"github.com/proxfem/proxfem/cli"
	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/risk"
)

type parameters struct {
	N int     `help:"number of cells"`
	F float64 `help:"load"`
	G float64 `help:"largest friction force"`
}

func model(p parameters) (reduced.Model, error) {
	rod, err := mesh.Interval(1, p.N)
	return reduced.Model{
		Mesh:       rod,
		Control:    fem.Variables{{Name: "u", ZeroOn: "left"}},
		Cost:       "(dot(grad(u), grad(u))/2 - f*u)*dx",
		Quantities: []reduced.Quantity{{Name: "friction", Form: "g*u*ds(right)", Risk: risk.L1{Weight: 1}}},
		Metric:     reduced.H1,
		Data:       fem.Data{"f": fem.Number(p.F), "g": fem.Number(p.G)},
	}, err
}

var tresca = cli.Define("tresca", "a rod with friction at its end", parameters{N: 100, F: 3, G: 1}, model)

func main() { cli.Main(tresca) }
