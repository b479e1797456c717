package semilinear_test

import (
	"context"
	"fmt"
	"log"

	"github.com/proxfem/proxfem/pdes/semilinear"
	"github.com/proxfem/proxfem/reduced"
)

func ExampleModel() {
	p := semilinear.Defaults()

	model, err := semilinear.Model(p)
	if err != nil {
		log.Fatal(err)
	}
	result, err := reduced.Solve(context.Background(), model)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v at %.6g\n", result.Status, result.Objective)
	// Output: converged at 0.000581436
}
