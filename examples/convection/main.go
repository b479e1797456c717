// Convection heats the flow in a channel through a piece of its wall, so that a region
// downstream reaches the temperature 1:
//
//	minimize ½‖u − 1‖² on the target + (α/2)‖z‖² on the heater,   0 ≤ z ≤ power,
//	−εΔu + b·∇u = 0,   u = 0 at the inlet,   ε∂u/∂n = z on the heater,   ε∂u/∂n = −loss·u on the walls.
//
// The mesh is a Gmsh file, and --mesh takes any other with the same physical names.
package main

import (
	"bytes"
	_ "embed"

	"github.com/proxfem/proxfem/cli"
	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/mesh/gmsh"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/reduced"
)

//go:embed channel.msh
var channelFile []byte

type parameters struct {
	Epsilon float64 `help:"diffusivity"`
	Loss    float64 `help:"heat transfer through the walls"`
	Alpha   float64 `help:"weight of the control's squared norm"`
	Power   float64 `help:"largest heat flux"`
}

func model(p parameters) (reduced.Model, error) {
	channel, _, err := gmsh.Read(bytes.NewReader(channelFile))
	return reduced.Model{
		Mesh:      channel,
		State:     fem.Variables{{Name: "u", Test: "v"}},
		Control:   fem.Variables{{Name: "z", Region: "heater"}},
		Residual:  "(epsilon*dot(grad(u), grad(v)) + dot(b, grad(u))*v)*dx + loss*u*v*ds(walls) - z*v*ds(heater)",
		Dirichlet: fem.Dirichlet{"inlet": "0"},
		Cost:      "(u - 1)^2/2*dx(target) + alpha/2*z^2*ds(heater)",
		Nonsmooth: prox.Bounds{Lower: prox.Constant(0), Upper: prox.Constant(p.Power)},
		Data: fem.Data{
			"b":       fem.Formula("[4*x[1]*(1 - x[1]), 0]"),
			"epsilon": fem.Number(p.Epsilon), "loss": fem.Number(p.Loss), "alpha": fem.Number(p.Alpha),
		},
	}, err
}

var convection = cli.Define("convection", "heat a flow through its wall", parameters{Epsilon: 0.05, Loss: 0.02, Alpha: 1e-2, Power: 1}, model)

func main() { cli.Main(convection) }
