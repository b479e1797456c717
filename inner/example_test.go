package inner_test

import (
	"fmt"
	"log"

	"github.com/james-bowman/sparse"

	"github.com/proxfem/proxfem/inner"
)

// With probabilities as weights, the product with ones is the mean.
func Example() {
	space, err := inner.Weighted([]float64{0.5, 0.25, 0.25})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(space.Dot([]float64{2, 4, 8}, []float64{1, 1, 1}))
	// Output: 4
}

// The derivative of u ↦ ∫u depends on the mesh. Its gradient in L² is 1 on any.
func ExampleMatrix() {
	// The mass matrix of the cells (0, 6) and (6, 18).
	space, err := inner.Matrix(sparse.NewCSR(3, 3,
		[]int{0, 2, 5, 7},
		[]int{0, 1, 0, 1, 2, 1, 2},
		[]float64{2, 1, 1, 6, 2, 2, 4}))
	if err != nil {
		log.Fatal(err)
	}
	gradient := make([]float64, space.Dim())
	space.Riesz(gradient, []float64{3, 9, 6})
	fmt.Printf("%.3f\n", gradient)
	// Output: [1.000 1.000 1.000]
}
