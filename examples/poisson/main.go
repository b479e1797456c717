// Poisson finds the heat source z that brings the temperature y close to a target:
//
//	minimize ½‖y − target‖² + (α/2)‖z‖²,   −Δy = z on the unit square,   y = 0 on its boundary.
//
// Run it with the argument solve, check or refine.
package main

import (
	"github.com/proxfem/proxfem/cli"
	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/reduced"
)

type parameters struct {
	N     int     `help:"squares along each side"`
	Alpha float64 `help:"weight of the control's squared norm"`
}

func model(p parameters) (reduced.Model, error) {
	square, err := mesh.Rectangle(1, 1, p.N, p.N)
	return reduced.Model{
		Mesh:      square,
		State:     fem.Variables{{Name: "y", Test: "v"}},
		Control:   fem.Variables{{Name: "z", Element: fem.P0}},
		Residual:  "(dot(grad(y), grad(v)) - z*v)*dx",
		Dirichlet: fem.Dirichlet{"boundary": "0"},
		Cost:      "((y - target)^2/2 + alpha/2*z^2)*dx",
		Data: fem.Data{
			"alpha":  fem.Number(p.Alpha),
			"target": fem.Formula("sin(pi*x[0])*sin(pi*x[1])/(2*pi^2)"),
		},
	}, err
}

var poisson = cli.Define("poisson", "heat a square to a target", parameters{N: 32, Alpha: 1e-2}, model)

func main() { cli.Main(poisson) }
