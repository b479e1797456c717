package evaluate

import (
	"context"

	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/memory"
)

// Up to maxDenseSweeps cost less than the products of one subproblem. Their
// results may take maxDenseEntries numbers.
const maxDenseSweeps, maxDenseEntries = 512, 1 << 23

// storesDense reports whether F′ is found by a sweep for each column or row. That serves problems
// in time with few controls or few values, for less than their optimality system costs.
func (p *Problem) storesDense() bool {
	n, m := p.Sizes.Controls, p.DimY()
	return p.solvesProducts && min(n, m) <= min(maxDenseSweeps, maxRows*p.Sizes.Steps) && n <= maxDenseEntries/m
}

// SweepsForProducts reports whether each product with F′ takes a sweep.
func (p *Problem) SweepsForProducts() bool { return p.matrixFree() && !p.storesDense() }

// denseJacobian is F′ as a matrix, of which each rank has a copy.
type denseJacobian struct {
	jacobian
	// rows is nil until the first use.
	rows []float64
	// weights are those of Y.
	weights []float64
}

func (j *denseJacobian) fill(ctx context.Context) (err error) {
	if j.rows != nil {
		return nil
	}
	j.weights = j.weights[:0]
	for _, b := range j.e.Blocks {
		for i := range b.End - b.First {
			weight := b.Volumes[i%b.size()]
			if !b.Averaged {
				weight *= j.e.Samples.Weights[i/b.size()]
			}
			j.weights = append(j.weights, weight)
		}
	}
	n, m := j.e.Sizes.Controls, len(j.weights)
	rows := memory.Make[float64](m * n)
	if n < m {
		err = j.findColumns(ctx, rows, n, m)
	} else {
		err = j.findRows(ctx, rows, n, m)
	}
	if err == nil {
		j.rows = rows
	}
	return err
}

func (j *denseJacobian) findColumns(ctx context.Context, rows []float64, n, m int) error {
	unit, column := make([]float64, n), memory.Make[float64](m)
	for k := range n {
		unit[k] = 1
		if err := j.jacobian.Apply(ctx, column, unit); err != nil {
			return err
		}
		unit[k] = 0
		for i, value := range column {
			rows[i*n+k] = value
		}
	}
	return nil
}

func (j *denseJacobian) findRows(ctx context.Context, rows []float64, n, m int) error {
	unit := make([]float64, m)
	for i, weight := range j.weights {
		unit[i] = 1 / weight
		if err := j.pullBack(ctx, rows[i*n:][:n], unit); err != nil {
			return err
		}
		unit[i] = 0
	}
	return nil
}

func (j *denseJacobian) row(i int) []float64 {
	n := j.e.Sizes.Controls
	return j.rows[i*n:][:n]
}

func (j *denseJacobian) Apply(ctx context.Context, dst, v []float64) error {
	err := j.fill(ctx)
	for i := 0; err == nil && i < len(dst); i++ {
		dst[i] = vec.Dot(j.row(i), v)
	}
	return err
}

func (j *denseJacobian) Adjoint(ctx context.Context, dst, w []float64) error {
	if err := j.fill(ctx); err != nil {
		return err
	}
	clear(dst)
	for i, value := range w {
		if value != 0 {
			vec.AddScaled(dst, j.weights[i]*value, j.row(i))
		}
	}
	j.e.X.Riesz(dst, dst)
	return nil
}

func (j *denseJacobian) Rows(ctx context.Context, dst []float64, indices []int) error {
	if err := j.e.checkRows(dst, indices); err != nil {
		return err
	}
	err := j.fill(ctx)
	for k := 0; err == nil && k < len(indices); k++ {
		copy(dst[k*j.e.Sizes.Controls:], j.row(indices[k]))
	}
	return err
}
