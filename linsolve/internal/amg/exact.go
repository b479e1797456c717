package amg

import (
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/linsolve/internal/direct"
)

// exactSolver inverts the scaled matrix of the last level, in double precision.
type exactSolver struct {
	solve func(x, b []float64)
	x, b  []float64
}

func (e *exactSolver) apply(x, b []float32) {
	for i := range e.b {
		e.b[i] = float64(b[i])
	}
	e.solve(e.x, e.b)
	for i, value := range e.x {
		x[i] = float32(value)
	}
}

func (h *Hierarchy) solveExactly(ctx context.Context, l *level, g *grid, s Settings) (err error) {
	l.exact = &exactSolver{x: make([]float64, l.rows), b: make([]float64, l.rows)}
	if l.rows <= denseRows {
		l.exact.solve, h.indefinite, err = denseInverse(g)
	} else {
		l.exact.solve, err = sparseInverse(ctx, g, s.Symmetric)
	}
	if err != nil {
		return err
	}
	if h.leastEnergy = min(h.leastEnergy, l.exact.leastEnergy(g)); !(h.leastEnergy > singularEnergy) {
		return ErrSingular
	}
	return nil
}

// leastEnergy runs inverse iteration with the mass of g, so that the eigenvalue
// it finds is one of the finest level, where the size of round-off is known.
func (e *exactSolver) leastEnergy(g *grid) float64 {
	weights, v := make([]float64, len(e.x)), make([]float64, len(e.x))
	for i := range v {
		weights[i], v[i] = g.scale[i]*math.Sqrt(g.mass[i]), 1.5+math.Sin(float64(i*i))
	}
	for range 3 {
		vec.Scale(v, 1/vec.Norm(v), v)
		vec.Mul(e.b, weights, v)
		e.solve(e.x, e.b)
		vec.Mul(v, weights, e.x)
	}
	return 1 / vec.Norm(v)
}

// denseInverse also reports whether the symmetric part of the matrix is indefinite.
func denseInverse(g *grid) (solve func(x, b []float64), indefinite bool, err error) {
	n := g.a.Rows
	scaled, symmetric := mat.NewDense(n, n, nil), mat.NewDense(n, n, nil)
	for i := range n {
		columns, values := g.a.Row(i)
		for k, j := range columns {
			scaled.Set(i, int(j), g.scale[i]*values[k]*g.scale[j])
		}
	}
	var inverse mat.Dense
	if inverse.Inverse(scaled) != nil {
		return nil, false, ErrSingular
	}
	symmetric.Add(scaled, scaled.T())
	indefinite = !new(mat.Cholesky).Factorize(mat.NewSymDense(n, symmetric.RawMatrix().Data))
	return func(x, b []float64) {
		for i := range x {
			x[i] = vec.Dot(inverse.RawRowView(i), b)
		}
	}, indefinite, nil
}

// sparseInverse factors the transpose, whose columns come out sorted.
func sparseInverse(ctx context.Context, g *grid, symmetric bool) (func(x, b []float64), error) {
	transposed := g.a.Transpose()
	start, columns, values := []int32{0}, []int32(nil), []float64(nil)
	for i := range transposed.Rows {
		rowColumns, rowValues := transposed.Row(i)
		for k, j := range rowColumns {
			columns, values = append(columns, j), append(values, g.scale[i]*rowValues[k]*g.scale[j])
		}
		start = append(start, int32(len(columns)))
	}
	symbolic, err := direct.Analyze(ctx, start, columns, symmetric)
	if err != nil {
		return nil, err
	}
	factor := symbolic.NewFactor()
	if err := factor.Factorize(ctx, values); errors.Is(err, direct.ErrSingular) {
		return nil, ErrSingular
	} else if err != nil {
		return nil, err
	}
	return func(x, b []float64) { factor.Solve(x, b, true) }, nil
}
