package evaluate

import (
	"context"

	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/memory"
)

// Up to maxColumns sweeps cost less than the products of one subproblem. Their
// results may take maxColumnEntries numbers.
const maxColumns, maxColumnEntries = 512, 1 << 23

// storesColumns reports whether F′ is found column by column. That serves problems in time
// with few controls and many values, which have no optimality system to turn to.
func (p *Problem) storesColumns() bool {
	n := p.Sizes.Controls
	return p.solvesProducts && n <= min(maxColumns, maxRows*p.Sizes.Steps) && n < p.DimY() && p.DimY() <= maxColumnEntries/max(n, 1)
}

// columnJacobian is F′ as a dense matrix, of which each rank has a copy.
type columnJacobian struct {
	jacobian
	// rows is nil until the first use.
	rows []float64
}

func (j *columnJacobian) fill(ctx context.Context) error {
	if j.rows != nil {
		return nil
	}
	n, m := j.e.Sizes.Controls, j.e.DimY()
	rows, unit, column := memory.Make[float64](m*n), make([]float64, n), memory.Make[float64](m)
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
	j.rows = rows
	return nil
}

func (j *columnJacobian) row(i int) []float64 {
	n := j.e.Sizes.Controls
	return j.rows[i*n:][:n]
}

func (j *columnJacobian) Apply(ctx context.Context, dst, v []float64) error {
	err := j.fill(ctx)
	for i := 0; err == nil && i < len(dst); i++ {
		dst[i] = vec.Dot(j.row(i), v)
	}
	return err
}

func (j *columnJacobian) Adjoint(ctx context.Context, dst, w []float64) error {
	if err := j.fill(ctx); err != nil {
		return err
	}
	clear(dst)
	for _, b := range j.e.Blocks {
		for i, value := range w[b.First:b.End] {
			if value == 0 {
				continue
			}
			if value *= b.Volumes[i%b.size()]; !b.Averaged {
				value *= j.e.Samples.Weights[i/b.size()]
			}
			vec.AddScaled(dst, value, j.row(b.First+i))
		}
	}
	j.e.X.Riesz(dst, dst)
	return nil
}

func (j *columnJacobian) Rows(ctx context.Context, dst []float64, indices []int) error {
	if err := j.e.checkRows(dst, indices); err != nil {
		return err
	}
	err := j.fill(ctx)
	for k := 0; err == nil && k < len(indices); k++ {
		copy(dst[k*j.e.Sizes.Controls:], j.row(indices[k]))
	}
	return err
}
