// Hockschittkowski solves three constrained test problems of Hock and Schittkowski
// by an exact L¹ penalty. The constraints are the entries of F, σ is the penalty,
// and the dual point θ gives their Lagrange multipliers. Only first derivatives
// are supplied, so package trust uses a secant Hessian.
package main

import (
	"context"
	"fmt"
	"log"

	"gonum.org/v1/gonum/floats"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/trust"
)

// function returns a value and its gradient.
type function func(x []float64) (float64, []float64)

// program minimizes its objective subject to equality = 0, to inequality ≤ 0 if
// there is one, and to its bounds.
type program struct {
	number                          int
	start                           []float64
	objective, equality, inequality function
	bounds                          prox.Term
}

func (p program) constraints() []function {
	if p.inequality == nil {
		return []function{p.equality}
	}
	return []function{p.equality, p.inequality}
}

func (p program) Value(_ context.Context, dst, x []float64, _ float64) (float64, error) {
	for i, constraint := range p.constraints() {
		dst[i], _ = constraint(x)
	}
	f, _ := p.objective(x)
	return f, nil
}

func (p program) Linearize(_ context.Context, dst, x []float64, _ float64) (dualprox.Jacobian, error) {
	_, gradient := p.objective(x)
	copy(dst, gradient)
	var a rows
	for _, constraint := range p.constraints() {
		_, row := constraint(x)
		a = append(a, row)
	}
	return a, nil
}

// rows is a Jacobian between Euclidean spaces.
type rows [][]float64

func (a rows) Apply(_ context.Context, dst, v []float64) error {
	for i, row := range a {
		dst[i] = floats.Dot(row, v)
	}
	return nil
}

func (a rows) Adjoint(_ context.Context, dst, w []float64) error {
	clear(dst)
	for i, row := range a {
		floats.AddScaled(dst, w[i], row)
	}
	return nil
}

// solve gives the constrained solution if the penalty exceeds every multiplier.
func (p program) solve(penalty float64, settings trust.Settings) (*trust.Result, error) {
	m := len(p.constraints())
	sets := risk.Product{{Set: risk.L1{Weight: penalty}, Size: 1}, {Set: risk.Hinge{Weight: penalty}, Size: 1}}
	problem := trust.Problem{
		X: inner.Euclidean(len(p.start)), Y: inner.Euclidean(m),
		Functions: p, Risk: sets[:m], Nonsmooth: p.bounds,
	}
	return trust.Minimize(context.Background(), problem, p.start, settings)
}

func main() {
	for _, p := range programs {
		result, err := p.solve(10, trust.Settings{})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("problem %d %v: J = %.6f at %.5f\n", p.number, result.Status, result.Objective, result.X)
	}
}
