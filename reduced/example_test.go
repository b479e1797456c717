package reduced_test

import (
	"context"
	"fmt"
	"log"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/reduced"
)

// Heat a plate towards the temperature 1, with a source of at most 20.
func ExampleSolve() {
	square, err := mesh.Rectangle(1, 1, 16, 16)
	if err != nil {
		log.Fatal(err)
	}
	result, err := reduced.Solve(context.Background(), reduced.Model{
		Mesh:      square,
		State:     fem.Variables{{Name: "u", Test: "v"}},
		Control:   fem.Variables{{Name: "z", Element: fem.P0}},
		Residual:  "(dot(grad(u), grad(v)) - z*v)*dx",
		Dirichlet: fem.Dirichlet{"boundary": "0"},
		Cost:      "((u - 1)^2 + 1e-4*z^2)/2*dx",
		Nonsmooth: prox.Bounds{Upper: prox.Constant(20)},
	})
	if err != nil {
		log.Fatal(err)
	}
	source, err := result.Control[0].At(0.2, 0.21)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(result.Status, source)
	// Output: converged [20]
}
