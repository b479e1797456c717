// Elasticity holds a clamped beam level against its own weight, with few actuators
// that push on its underside:
//
//	minimize ½‖u‖² + (α/2)‖z‖² + β‖z‖₁,   −div σ(u) = gravity,   σ(u) = 2με(u) + λ·div(u)·I.
//
// The beam is a box of tetrahedra, the displacement u is a vector, and the pressure z
// is constant on each facet of the underside.
package main

import (
	"github.com/proxfem/proxfem/cli"
	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/reduced"
)

type parameters struct {
	N     int     `help:"cubes across the beam"`
	Mu    float64 `help:"shear modulus"`
	Lame  float64 `help:"Lamé's first parameter"`
	Alpha float64 `help:"weight of the pressure's squared norm"`
	Beta  float64 `help:"weight of its L1 norm"`
}

func model(p parameters) (reduced.Model, error) {
	beam, err := mesh.Box(4, 1, 1, 4*p.N, p.N, p.N)
	return reduced.Model{
		Mesh:      beam,
		State:     fem.Variables{{Name: "u", Test: "v", Components: 3}},
		Control:   fem.Variables{{Name: "z", Element: fem.P0, Region: "bottom"}},
		Residual:  "(inner(sigma, grad(v)) - dot(gravity, v))*dx - z*v[1]*ds(bottom)",
		Dirichlet: fem.Dirichlet{"left": "[0, 0, 0]"},
		Cost:      "dot(u, u)/2*dx + alpha/2*z^2*ds(bottom)",
		Nonsmooth: prox.L1{Weight: prox.Constant(p.Beta)},
		Data: fem.Data{
			"sigma":   fem.Formula("2*mu*sym(grad(u)) + lambda*div(u)*I"),
			"gravity": fem.Formula("[0, -1, 0]"),
			"mu":      fem.Number(p.Mu), "lambda": fem.Number(p.Lame), "alpha": fem.Number(p.Alpha),
		},
	}, err
}

var elasticity = cli.Define("elasticity", "hold a beam level with few actuators", parameters{N: 5, Mu: 200, Lame: 300, Alpha: 1e-3, Beta: 1e-2}, model)

func main() { cli.Main(elasticity) }
