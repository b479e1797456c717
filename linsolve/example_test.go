package linsolve_test

import (
	"context"
	"fmt"
	"log"

	"github.com/james-bowman/sparse"

	"github.com/proxfem/proxfem/linsolve"
)

func Example() {
	ctx := context.Background()
	a := sparse.NewCSR(3, 3,
		[]int{0, 2, 5, 7},
		[]int{0, 1, 0, 1, 2, 1, 2},
		[]float64{2, -1, -1, 2, -1, -1, 2})
	solver, err := linsolve.New(ctx, a, linsolve.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	x := make([]float64, 3)
	if _, err := solver.Solve(ctx, x, []float64{1, 1, 1}, 0); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f\n", x)
	// Output: [1.50 2.00 1.50]
}

// One plan serves all matrices of a pattern. Without the shift, this one is singular.
func ExampleAnalyze() {
	ctx := context.Background()
	plan, err := linsolve.Analyze(ctx, []int32{0, 2, 4}, []int32{0, 1, 0, 1}, linsolve.Settings{Symmetric: true})
	if err != nil {
		log.Fatal(err)
	}
	solver, x := plan.NewSolver(), make([]float64, 2)
	for _, shift := range []float64{1, 0.5, 0} {
		if err := solver.Factor(ctx, []float64{1 + shift, -1, -1, 1}); err != nil {
			fmt.Println(err)
			continue
		}
		if _, err := solver.Solve(ctx, x, []float64{0, 1}, 0); err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%.2f\n", x)
	}
	// Output:
	// [1.00 2.00]
	// [2.00 3.00]
	// linsolve: the matrix is singular; the usual cause is a missing Dirichlet condition, on the whole mesh or on a part of it
}
