package burgers_test

import (
	"context"
	"fmt"
	"log"

	"github.com/proxfem/proxfem/pdes/burgers"
	"github.com/proxfem/proxfem/reduced"
)

func ExampleModel() {
	p := burgers.Defaults()
	p.Samples, p.Intervals = 200, 65
	model, err := burgers.Model(p)
	if err != nil {
		log.Fatal(err)
	}
	result, err := reduced.Solve(context.Background(), model)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v at %.6g\n", result.Status, result.Objective)
	// Output: converged at 0.0146433
}
