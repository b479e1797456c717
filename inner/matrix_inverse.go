package inner

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"gonum.org/v1/gonum/lapack/gonum"

	"github.com/proxfem/proxfem/internal/numeric/csr"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/linsolve"
)

const roundOff = 0x1p-53

// tridiagonalInverse factors M = LDLᵀ. Its solves need neither memory nor a lock, and
// unlike those of LAPACK they do not divide.
func tridiagonalInverse(a csr.Square, diagonal []float64) (func(dst, d []float64), error) {
	n := len(diagonal)
	lower, reciprocal := make([]float64, n+1), slices.Clone(diagonal)
	for i := 1; i < n; i++ {
		lower[i] = a.At(i, i-1)
	}
	gonum.Implementation{}.Dpttrf(n, reciprocal, lower[1:]) // it stops at a pivot that the loop refuses
	for i, pivot := range reciprocal {
		if !(pivot > 4*float64(i)*roundOff*diagonal[i]) {
			return nil, fmt.Errorf("%w: elimination leaves %.3g on the diagonal of row %d", errIndefinite, pivot, i)
		}
		reciprocal[i] = 1 / pivot
	}
	return func(dst, d []float64) {
		last := 0.0
		for i := range n {
			last = d[i] - lower[i]*last
			dst[i] = last
		}
		for i := n - 1; i >= 0; i-- {
			last = dst[i]*reciprocal[i] - lower[i+1]*last
			dst[i] = last
		}
	}, nil
}

// sparseInverse scales the matrix to a unit diagonal, so that residuals weigh small cells
// as the inner product does. On a mass matrix, multigrid then comes down to its smoother.
func sparseInverse(ctx context.Context, a csr.Square, diagonal []float64) (func(dst, d []float64), error) {
	scale, values := make([]float64, len(diagonal)), make([]float64, len(a.Values))
	for i, d := range diagonal {
		scale[i] = 1 / math.Sqrt(d)
	}
	for i := range scale {
		for k := a.RowStart[i]; k < a.RowStart[i+1]; k++ {
			values[k] = scale[i] * a.Values[k] * scale[a.Columns[k]]
		}
	}
	a.Values = values
	solver, err := definiteSolver(ctx, a, linsolve.Auto)
	if errors.Is(err, linsolve.ErrNotConverged) {
		solver, err = definiteSolver(ctx, a, linsolve.Direct)
	}
	switch {
	case errors.Is(err, linsolve.ErrSingular):
		return nil, fmt.Errorf("%w: it is singular; a stiffness matrix needs a mass term or a Dirichlet condition", errIndefinite)
	case errors.Is(err, errIndefinite):
		return nil, err
	case err != nil:
		return nil, fmt.Errorf("inner: %w", err)
	}
	return serialized(func(dst, d []float64) error {
		vec.Mul(dst, scale, d)
		_, err := solver.Solve(ctx, dst, dst, roundOff)
		vec.Mul(dst, scale, dst)
		return err
	}), nil
}

// definiteSolver factors or runs CG, both of which tell an indefinite matrix.
func definiteSolver(ctx context.Context, a csr.Square, method linsolve.Method) (*linsolve.Solver, error) {
	plan, err := linsolve.Analyze(ctx, a.RowStart, a.Columns, linsolve.Settings{Method: method, Symmetric: true})
	if err == nil && plan.Method() == linsolve.CG {
		plan, err = linsolve.Analyze(ctx, a.RowStart, a.Columns, linsolve.Settings{Method: linsolve.CG, Symmetric: true})
	}
	if err != nil {
		return nil, err
	}
	solver := plan.NewSolver()
	if err := solver.Factor(ctx, a.Values); err != nil {
		return nil, err
	}
	if solver.Pivoted() {
		return nil, errIndefinite
	}
	random, probe := rand.New(rand.NewPCG(1, 2)), make([]float64, len(a.RowStart)-1)
	for i := range probe {
		probe[i] = random.Float64()
	}
	_, err = solver.Solve(ctx, probe, probe, roundOff)
	return solver, err
}

// serialized makes a solve safe for concurrent use, and turns its failure into NaN.
func serialized(solve func(dst, d []float64) error) func(dst, d []float64) {
	var lock sync.Mutex
	return func(dst, d []float64) {
		lock.Lock()
		defer lock.Unlock()
		if solve(dst, d) != nil {
			vec.Fill(dst, math.NaN())
		}
	}
}
