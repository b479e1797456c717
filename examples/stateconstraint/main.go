// Stateconstraint heats a square to the temperature 1, but must stay below a ceiling:
//
//	minimize ½‖y − 1‖² + (α/2)‖z‖²,   −Δy = z,   y = 0 on the boundary,   y ≤ ceiling everywhere.
//
// The constraint is an exact penalty. Try --set penalty=0.1 to see one that is too small.
package main

import (
	"github.com/proxfem/proxfem/cli"
	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/reduced"
)

type parameters struct {
	N       int     `help:"squares along each side"`
	Alpha   float64 `help:"weight of the control's squared norm"`
	Ceiling float64 `help:"highest temperature allowed"`
	Penalty float64 `help:"weight of the violation"`
}

func model(p parameters) (reduced.Model, error) {
	square, err := mesh.Rectangle(1, 1, p.N, p.N)
	return reduced.Model{
		Mesh:        square,
		State:       fem.Variables{{Name: "y", Test: "v"}},
		Control:     fem.Variables{{Name: "z", Element: fem.P0}},
		Residual:    "(dot(grad(y), grad(v)) - z*v)*dx",
		Dirichlet:   fem.Dirichlet{"boundary": "0"},
		Cost:        "((y - 1)^2/2 + alpha/2*z^2)*dx",
		Constraints: []reduced.Constraint{{Name: "ceiling", Form: "y - ceiling", Pointwise: true, Penalty: p.Penalty}},
		Data:        fem.Data{"alpha": fem.Number(p.Alpha), "ceiling": fem.Number(p.Ceiling)},
	}, err
}

var stateConstraint = cli.Define("stateconstraint", "heat a square below a ceiling", parameters{N: 24, Alpha: 1e-3, Ceiling: 0.5, Penalty: 100}, model)

func main() { cli.Main(stateConstraint) }
