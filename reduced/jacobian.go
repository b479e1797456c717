package reduced

import (
	"context"
	"fmt"
	"sort"

	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/reduced/internal/equation"
	"github.com/proxfem/proxfem/reduced/internal/sweep"
)

// solvedJacobian applies F′ by one linear solve for each sample.
type solvedJacobian struct{ e *evaluator }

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
		e.x.Riesz(dst, dst)
	}
	return err
}

// storedJacobian has one number in each block for each sample. A rank holds the
// rows of its own samples, and all hold those of the averaged blocks.
type storedJacobian struct{ e *evaluator }

// eachPlainRow visits the rows of a chunk's samples, with their places in Y.
func (j storedJacobian) eachPlainRow(c *sweep.Chunk, visit func(row []float64, sample, index int)) {
	e := j.e
	rows := e.linear.rows[(c.First-e.plan.First)*(e.collector.stride-1)*e.sizes.Controls:]
	for sample := c.First; sample < c.End; sample++ {
		for k := range e.blocks {
			if b := &e.blocks[k]; !b.averaged {
				visit(rows[:e.sizes.Controls], sample, b.first+sample)
				rows = rows[e.sizes.Controls:]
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
	for k, b := range e.blocks {
		if b.averaged {
			dst[b.first] = vec.Dot(e.row(k, 0), v)
		}
	}
	return nil
}

func (j storedJacobian) Adjoint(ctx context.Context, dst, w []float64) error {
	e := j.e
	_, err := e.sweep(ctx, "Jacobian", sweep.Job{Sum: dst, Work: func(_ context.Context, c *sweep.Chunk) error {
		j.eachPlainRow(c, func(row []float64, sample, index int) {
			if w[index] != 0 {
				vec.AddScaled(c.Sum, e.samples.weights[sample]*w[index], row)
			}
		})
		return nil
	}})
	if err != nil {
		return err
	}
	for k, b := range e.blocks {
		if b.averaged {
			vec.AddScaled(dst, w[b.first], e.row(k, 0))
		}
	}
	e.x.Riesz(dst, dst)
	return nil
}

func (j storedJacobian) Rows(_ context.Context, dst []float64, indices []int) error {
	e, n := j.e, j.e.sizes.Controls
	if len(dst) < n*len(indices) || !sort.IntsAreSorted(indices) || len(indices) > 0 && (indices[0] < 0 || indices[len(indices)-1] >= e.y.Dim()) {
		return fmt.Errorf("rows must rise from 0 to at most %d, and each needs %d numbers of room", e.y.Dim()-1, n)
	}
	for k, b := range e.blocks {
		from, to := sort.SearchInts(indices, b.first), sort.SearchInts(indices, b.end)
		for i := from; i < to; i++ {
			if sample := indices[i] - b.first; b.averaged || e.plan.First <= sample && sample < e.plan.End {
				copy(dst[i*n:], e.row(k, sample))
			}
		}
		if !b.averaged {
			e.plan.Group.Share(dst[from*n:to*n], func(rank int) int { return n * sort.SearchInts(indices[from:to], b.first+e.plan.Start(rank)) })
		}
	}
	return nil
}

// localJacobian has all rows on this rank.
type localJacobian struct{ storedJacobian }

// LendRow spares package dualprox a copy.
func (j localJacobian) LendRow(index int) []float64 {
	k := sort.Search(len(j.e.blocks), func(k int) bool { return index < j.e.blocks[k].end })
	return j.e.row(k, index-j.e.blocks[k].first)
}
