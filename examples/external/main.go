// External optimizes around a solver that proxfem knows nothing about, here finite
// differences for
//
//	minimize ½‖u − sin(πx)‖² + (α/2)‖z‖²,   −u″ = z on (0, 1),   u(0) = u(1) = 0.
//
// The solver supplies first derivatives only, so the Hessian is a secant one.
package main

import (
	"context"
	"fmt"
	"log"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

const (
	points = 199
	h      = 1.0 / (points + 1)
	alpha  = 1e-2
)

// invert overwrites f with the solution of −u″ = f.
func invert(f []float64) {
	for i := 1; i < points; i++ {
		f[i] += f[i-1] * float64(i) / float64(i+1)
	}
	next := 0.0
	for i := points - 1; i >= 0; i-- {
		f[i] = (h*h*f[i] + next) * float64(i+1) / float64(i+2)
		next = f[i]
	}
}

func misfit(u []float64) []float64 {
	difference := slices.Clone(u)
	for i := range difference {
		difference[i] -= math.Sin(math.Pi * h * float64(i+1))
	}
	return difference
}

// rod is the equation c(u, z) = −u″ − z = 0, with the cost as its one output q.
type rod struct{}

func (rod) Solve(_ context.Context, u, z, _ []float64, _ float64) (steps int, err error) {
	copy(u, z)
	invert(u)
	return 1, nil
}

func (rod) Outputs(_ context.Context, dst, u, z, _ []float64) error {
	difference := misfit(u)
	dst[0] = h / 2 * (floats.Dot(difference, difference) + alpha*floats.Dot(z, z))
	return nil
}

func (rod) Linearize(_ context.Context, u, z, _ []float64) (reduced.Linearization, error) {
	return derivatives{misfit(u), z}, nil
}

type derivatives struct{ misfit, z []float64 }

func (derivatives) Solve(_ context.Context, x []float64, _ bool, _ float64) error {
	invert(x) // the matrix is its own transpose
	return nil
}

func (derivatives) AddResidualControl(dst, v []float64, _ bool) { floats.Sub(dst, v) }

func (d derivatives) AddOutputState(dst, v []float64, transposed bool) {
	addRow(dst, h, d.misfit, v, transposed)
}

func (d derivatives) AddOutputControl(dst, v []float64, transposed bool) {
	addRow(dst, h*alpha, d.z, v, transposed)
}

func addRow(dst []float64, scale float64, row, v []float64, transposed bool) {
	if transposed {
		floats.AddScaled(dst, scale*v[0], row)
	} else {
		dst[0] += scale * floats.Dot(row, v)
	}
}

func optimize(ctx context.Context) (*reduced.Result, error) {
	controls, err := inner.Weighted(slices.Repeat([]float64{h}, points))
	if err != nil {
		return nil, err
	}
	problem, err := reduced.Wrap(reduced.External{PDE: rod{}, Guess: make([]float64, points), Controls: controls}, reduced.Settings{})
	if err != nil {
		return nil, err
	}
	report, err := problem.Check(ctx, nil, trust.CheckSettings{})
	if err != nil {
		return nil, err
	}
	if !report.Passed() {
		return nil, fmt.Errorf("the derivatives are not right:\n%v", report)
	}
	return problem.Solve(ctx, reduced.SolveSettings{})
}

func main() {
	result, err := optimize(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v: J = %.4f, exactly %.4f\n", result.Status, result.Objective, alpha/4/(alpha+1/math.Pow(math.Pi, 4)))
}
