package trust_test

import (
	"context"
	"fmt"
	"log"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/trust"
)

// valley is Rosenbrock's function. It has no Hessian method, so Minimize builds one.
type valley struct{}

func (valley) Value(_ context.Context, _, x []float64, _ float64) (float64, error) {
	a, b := x[1]-x[0]*x[0], 1-x[0]
	return 100*a*a + b*b, nil
}

func (valley) Linearize(_ context.Context, dst, x []float64, _ float64) (dualprox.Jacobian, error) {
	a, b := x[1]-x[0]*x[0], 1-x[0]
	dst[0], dst[1] = -400*a*x[0]-2*b, 200*a
	return nil, nil
}

func ExampleMinimize() {
	problem := trust.Problem{
		X:         inner.Euclidean(2),
		Functions: valley{},
		Nonsmooth: prox.Bounds{Upper: prox.Constant(0.5)},
	}
	result, err := trust.Minimize(context.Background(), problem, []float64{-1.2, 1}, trust.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v at %.4f with J = %.4f\n", result.Status, result.X, result.Objective)
	// Output: converged at [0.5000 0.2500] with J = 0.2500
}
