// Hockschittkowski solves problem 71 of Hock and Schittkowski, which has no PDE:
//
//	minimize x₁x₄(x₁ + x₂ + x₃) + x₃   with   ‖x‖² = 40,   x₁x₂x₃x₄ ≥ 25,   1 ≤ x ≤ 5.
//
// The constraints hold exactly, and θ has their Lagrange multipliers. Only first
// derivatives are supplied, so package trust uses a secant Hessian.
package main

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/mat"

	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/trust"
)

var problem = trust.Dense{
	Objective: func(x []float64) float64 { return x[0]*x[3]*(x[0]+x[1]+x[2]) + x[2] },
	Gradient: func(dst, x []float64) {
		a, b, c, d := x[0], x[1], x[2], x[3]
		copy(dst, []float64{d * (2*a + b + c), a * d, a*d + 1, a * (a + b + c)})
	},
	Equalities: 1, Inequalities: 1,
	Values: func(dst, x []float64) {
		a, b, c, d := x[0], x[1], x[2], x[3]
		dst[0], dst[1] = a*a+b*b+c*c+d*d-40, 25-a*b*c*d
	},
	Jacobian: func(dst *mat.Dense, x []float64) {
		a, b, c, d := x[0], x[1], x[2], x[3]
		dst.SetRow(0, []float64{2 * a, 2 * b, 2 * c, 2 * d})
		dst.SetRow(1, []float64{-b * c * d, -a * c * d, -a * b * d, -a * b * c})
	},
	Nonsmooth: prox.Bounds{Lower: prox.Constant(1), Upper: prox.Constant(5)},
}

func main() {
	result, err := problem.Minimize(context.Background(), []float64{1, 5, 5, 1}, trust.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v: J = %.6f at %.5f, θ = %.5f\n", result.Status, result.Objective, result.X, result.Theta)
}
