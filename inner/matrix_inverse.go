package inner

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"sync"

	"github.com/proxfem/proxfem/internal/numeric/csr"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/linsolve"
)

const (
	roundOff = 0x1p-53
	// massIterations bounds the work of plain CG on a mass-like matrix. Scaled by
	// its diagonal, a P1 mass matrix has a condition number of at most 5 on any
	// mesh, and needs about 40.
	massIterations = 80
)

// tridiagonalInverse factors M = LDLᵀ. Its solves need neither memory nor a lock.
func tridiagonalInverse(a csr.Square, diagonal []float64) (func(dst, d []float64), error) {
	n := len(diagonal)
	lower, reciprocal := make([]float64, n+1), make([]float64, n)
	for i, pivot := range diagonal {
		if i > 0 {
			lower[i] = a.At(i, i-1) * reciprocal[i-1]
			pivot -= lower[i] * a.At(i, i-1)
		}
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

// sparseInverse leaves the choice to linsolve, except for a large mass-like
// matrix, on which multigrid would be wasted.
func sparseInverse(ctx context.Context, a csr.Square, diagonal []float64) (func(dst, d []float64), error) {
	random, probe := rand.New(rand.NewPCG(1, 2)), make([]float64, len(diagonal))
	for i, d := range diagonal {
		probe[i] = math.Sqrt(d) * random.Float64()
	}
	cg, image := newScaledCG(a.View(), diagonal), make([]float64, len(probe))
	outcome := cg.solve(image, probe, massIterations)
	if errors.Is(outcome, errIndefinite) {
		return nil, outcome
	}
	plan, err := linsolve.Analyze(ctx, a.RowStart, a.Columns, linsolve.Settings{Symmetric: true})
	if err != nil {
		return nil, fmt.Errorf("inner: %w", err)
	}
	if outcome == nil && plan.Method() != linsolve.Direct {
		return serialized(func(dst, d []float64) error { return cg.solve(dst, d, 10*massIterations) }), nil
	}
	solver := plan.NewSolver()
	solve := func(dst, d []float64) error {
		_, err := solver.Solve(ctx, dst, d, roundOff)
		return err
	}
	if err = solver.Factor(ctx, a.Values); err == nil {
		err = solve(image, probe)
	}
	switch {
	case errors.Is(err, linsolve.ErrSingular):
		return nil, fmt.Errorf("%w: it is singular; a stiffness matrix needs a mass term or a Dirichlet condition", errIndefinite)
	case err != nil:
		return nil, fmt.Errorf("inner: %w", err)
	case !(vec.Dot(image, probe) > 0):
		return nil, errIndefinite
	}
	return serialized(solve), nil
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

// scaledCG is conjugate gradients on the matrix scaled to a unit diagonal. The
// scaled residual weighs small cells as the inner product does.
type scaledCG struct {
	matrix            csr.Sliced[float64]
	scale, x, r, p, q []float64
}

func newScaledCG(a *csr.Matrix, diagonal []float64) *scaledCG {
	vector := func() []float64 { return make([]float64, a.Rows) }
	cg := &scaledCG{scale: vector(), x: vector(), r: vector(), p: vector(), q: make([]float64, csr.Padded(a.Rows))}
	for i, d := range diagonal {
		cg.scale[i] = 1 / math.Sqrt(d)
	}
	cg.matrix.Set(a, csr.Scaling{Left: cg.scale, Right: cg.scale})
	return cg
}

func (cg *scaledCG) solve(dst, d []float64, limit int) error {
	vec.Mul(cg.r, cg.scale, d)
	unit := vec.SafeUnit(cg.r)
	vec.Scale(cg.r, unit, cg.r)
	clear(cg.x)
	copy(cg.p, cg.r)
	square := vec.Dot(cg.r, cg.r)
	if math.IsNaN(square) || math.IsInf(square, 0) {
		return linsolve.ErrNotConverged
	}
	for goal := roundOff * roundOff * square; square > goal; limit-- {
		if limit == 0 {
			return linsolve.ErrNotConverged
		}
		curvature := csr.Multiply(cg.q, &cg.matrix, cg.p)
		if !(curvature > 0) {
			return errIndefinite
		}
		alpha, previous := square/curvature, square
		square = csr.SumChunks(len(d), func(lo, hi int) float64 {
			r := cg.r[lo:hi]
			vec.AddScaled(cg.x[lo:hi], alpha, cg.p[lo:hi])
			vec.AddScaled(r, -alpha, cg.q[lo:hi])
			return vec.Dot(r, r)
		})
		vec.Combine(cg.p, 1, cg.r, square/previous, cg.p)
	}
	vec.Mul(dst, cg.scale, cg.x)
	vec.Scale(dst, 1/unit, dst)
	return nil
}
