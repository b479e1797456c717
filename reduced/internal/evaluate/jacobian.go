package evaluate

import (
	"context"
	"fmt"
	"sort"

	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/reduced/internal/equation"
	"github.com/proxfem/proxfem/reduced/internal/sweep"
)

// solvedJacobian applies F′ by one linear solve for each sample.
type solvedJacobian struct{ e *Evaluator }

func (j solvedJacobian) Apply(ctx context.Context, dst, v []float64) error {
	e := j.e
	c, direction := e.collect(), e.inAllLanes(&e.direction, v)
	_, err := e.run(ctx, pass{
		stage: "Jacobian", need: equation.Gradients | equation.Tangents, keep: true, sum: c.sum, gathered: c.gathered,
		work: func(ctx context.Context, b *batch) error {
			if err := e.linearizeBatch(ctx, b); err != nil {
				return err
			}
			if err := e.pushForward(ctx, b, direction, e.linear.accuracy); err != nil {
				return err
			}
			clear(b.outputs)
			if err := b.AddOutputState(ctx, b.outputs, b.state, false); err != nil {
				return err
			}
			if err := b.AddOutputControl(ctx, b.outputs, direction, false); err != nil {
				return err
			}
			return e.takeOutputs(b, "the derivative of ")
		},
	})
	if err == nil {
		c.deliver(dst, nil)
	}
	return err
}

func (j solvedJacobian) Adjoint(ctx context.Context, dst, w []float64) error {
	e := j.e
	_, err := e.run(ctx, pass{
		stage: "Jacobian", need: equation.Gradients, keep: true, sum: dst, lanewise: true,
		work: func(ctx context.Context, b *batch) error {
			if e.weigh(b, 0, w, nil); vec.Norm(b.outputs) == 0 {
				return nil
			}
			if err := e.linearizeBatch(ctx, b); err != nil {
				return err
			}
			return e.pullBack(ctx, b, b.sum, e.linear.accuracy)
		},
	})
	if err == nil {
		e.X.Riesz(dst, dst)
	}
	return err
}

// storedJacobian has one number in each block for each sample. A rank holds the
// rows of its own samples, and all hold those of the averaged blocks.
type storedJacobian struct{ e *Evaluator }

// eachPlainRow visits the rows of a chunk's samples, with their places in Y.
func (j storedJacobian) eachPlainRow(c *sweep.Chunk, visit func(row []float64, sample, index int)) {
	e := j.e
	rows := e.linear.rows[(c.First-e.Plan.First)*(e.collector.stride-1)*e.Sizes.Controls:]
	for sample := c.First; sample < c.End; sample++ {
		for k := range e.Blocks {
			if b := &e.Blocks[k]; !b.Averaged {
				visit(rows[:e.Sizes.Controls], sample, b.First+sample)
				rows = rows[e.Sizes.Controls:]
			}
		}
	}
}

func (j storedJacobian) Apply(ctx context.Context, dst, v []float64) error {
	e, collector := j.e, j.e.collector
	_, err := e.sweep(ctx, "Jacobian", sweep.Job{Gathered: collector.gathered, Work: func(_ context.Context, c *sweep.Chunk) error {
		at := c.First * collector.stride
		j.eachPlainRow(c, func(row []float64, _, _ int) {
			if at%collector.stride == 0 {
				at++ // past the sample's cost
			}
			collector.gathered[at] = vec.Dot(row, v)
			at++
		})
		return nil
	}})
	if err != nil {
		return err
	}
	collector.deliver(dst, nil)
	for k, b := range e.Blocks {
		if b.Averaged {
			dst[b.First] = vec.Dot(e.row(k, 0), v)
		}
	}
	return nil
}

func (j storedJacobian) Adjoint(ctx context.Context, dst, w []float64) error {
	e := j.e
	_, err := e.sweep(ctx, "Jacobian", sweep.Job{Sum: dst, Work: func(_ context.Context, c *sweep.Chunk) error {
		j.eachPlainRow(c, func(row []float64, sample, index int) {
			if w[index] != 0 {
				vec.AddScaled(c.Sum, e.Samples.Weights[sample]*w[index], row)
			}
		})
		return nil
	}})
	if err != nil {
		return err
	}
	for k, b := range e.Blocks {
		if b.Averaged {
			vec.AddScaled(dst, w[b.First], e.row(k, 0))
		}
	}
	e.X.Riesz(dst, dst)
	return nil
}

func (j storedJacobian) Rows(_ context.Context, dst []float64, indices []int) error {
	e, n := j.e, j.e.Sizes.Controls
	if len(dst) < n*len(indices) || !sort.IntsAreSorted(indices) || len(indices) > 0 && (indices[0] < 0 || indices[len(indices)-1] >= e.DimY()) {
		return fmt.Errorf("rows must rise from 0 to at most %d, and each needs %d numbers of room", e.DimY()-1, n)
	}
	for k, b := range e.Blocks {
		from, to := sort.SearchInts(indices, b.First), sort.SearchInts(indices, b.End)
		for i := from; i < to; i++ {
			if sample := indices[i] - b.First; b.Averaged || e.Plan.First <= sample && sample < e.Plan.End {
				copy(dst[i*n:], e.row(k, sample))
			}
		}
		if !b.Averaged {
			e.Plan.Group.Share(dst[from*n:to*n], func(rank int) int { return n * sort.SearchInts(indices[from:to], b.First+e.Plan.Start(rank)) })
		}
	}
	return nil
}

// localJacobian has all rows on this rank.
type localJacobian struct{ storedJacobian }

// LendRow spares package dualprox a copy.
func (j localJacobian) LendRow(index int) []float64 {
	k := sort.Search(len(j.e.Blocks), func(k int) bool { return index < j.e.Blocks[k].End })
	return j.e.row(k, index-j.e.Blocks[k].First)
}
