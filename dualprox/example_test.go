package dualprox_test

import (
	"context"
	"fmt"
	"log"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/risk"
)

// difference maps (x₁, x₂) to x₁ − x₂.
type difference struct{}

func (difference) Apply(_ context.Context, dst, v []float64) error {
	dst[0] = v[0] - v[1]
	return nil
}

func (difference) Adjoint(_ context.Context, dst, w []float64) error {
	dst[0], dst[1] = w[0], -w[0]
	return nil
}

// The prox of 5·|x₁ − x₂| at (3, 1) moves both entries to their mean.
func Example() {
	problem := dualprox.Problem{X: inner.Euclidean(2), Y: inner.Euclidean(1), Risk: risk.L1{Weight: 5}}
	solver, err := dualprox.New(problem, dualprox.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	solver.SetJacobian(difference{})
	step, image := make([]float64, 2), make([]float64, 1)
	request := dualprox.Request{X: []float64{3, 1}, Values: []float64{2}, Gradient: []float64{0, 0}, Length: 1}
	if _, err := solver.Step(context.Background(), step, image, request); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("step %.3f, θ %.3f\n", step, solver.Theta())
	// Output: step [-1.000 1.000], θ [1.000]
}
