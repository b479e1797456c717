package prox_test

import (
	"errors"
	"fmt"
	"log"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/prox"
)

func Example() {
	// Three cells of different size.
	space, err := inner.Weighted([]float64{0.5, 0.25, 0.25})
	if err != nil {
		log.Fatal(err)
	}
	term := prox.L1{Weight: prox.Constant(1), Lower: prox.Constant(-2), Upper: prox.Constant(2)}
	if err := term.Check(space); err != nil {
		log.Fatal(err)
	}
	x := []float64{0.5, -2, 10}
	term.Prox(space, x, x, 1)
	fmt.Println(x, term.Value(space, x))
	// Output: [0 -1 2] 0.75
}

func ExampleBudget() {
	term := prox.Budget{Lower: prox.Constant(0), Upper: prox.Constant(1), Volume: 1.5}
	x := []float64{3, 1, 0.2}
	term.Prox(inner.Euclidean(3), x, x, 0)
	fmt.Printf("%.2f\n", x)
	// Output: [1.00 0.50 0.00]
}

// Norm is φ(x) = Weight·‖x‖, in any space.
type Norm struct{ Weight float64 }

func (n Norm) Check(inner.Space) error {
	if !(n.Weight > 0) {
		return errors.New("norm: the weight must be positive")
	}
	return nil
}

func (n Norm) Value(space inner.Space, x []float64) float64 { return n.Weight * inner.Norm(space, x) }

func (n Norm) Prox(space inner.Space, dst, x []float64, r float64) {
	factor := 0.0
	if length := inner.Norm(space, x); length > r*n.Weight {
		factor = 1 - r*n.Weight/length
	}
	for i, v := range x {
		dst[i] = factor * v
	}
}

// A term of your own has three methods.
func ExampleTerm() {
	var term prox.Term = Norm{Weight: 1}
	x := []float64{3, 4}
	term.Prox(inner.Euclidean(2), x, x, 2.5)
	fmt.Println(x)
	// Output: [1.5 2]
}
