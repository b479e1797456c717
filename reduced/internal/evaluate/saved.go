package evaluate

import (
	"context"
	"slices"

	"github.com/proxfem/proxfem/reduced/internal/equation"
	"github.com/proxfem/proxfem/reduced/internal/sweep"
)

// ChunkBytes is the size of the records of a chunk's samples: each its error, then its state.
func (e *Evaluator) ChunkBytes(first int) int {
	return 8 * (1 + e.Sizes.States) * min(e.Plan.ChunkSize, e.Plan.Samples-first)
}

// EncodeChunk returns the records of the chunk that starts at a sample of this rank.
func (e *Evaluator) EncodeChunk(it *Iterate, first int) []byte {
	data, width := make([]byte, 0, e.ChunkBytes(first)), e.Sizes.Width
	record := make([]float64, 1+e.Sizes.States)
	for local := first - e.Plan.First; len(data) < cap(data); local++ {
		record[0] = it.errors[local]
		equation.GetLane(record[1:], e.point(it, local/width).State, local%width, width)
		data = sweep.AppendFloats(data, record)
	}
	return data
}

// DecodeChunk is the inverse of EncodeChunk. It fills the padding of the last batch too.
func (e *Evaluator) DecodeChunk(it *Iterate, first int, data []byte) {
	record, width := make([]float64, 1+e.Sizes.States), e.Sizes.Width
	for local := first - e.Plan.First; len(data) > 0 || local%width != 0; local++ {
		if len(data) > 0 {
			data = sweep.ReadFloats(record, data)
		}
		it.errors[local] = record[0]
		equation.SetLane(e.point(it, local/width).State, record[1:], local%width, width)
	}
}

// Linearized returns the accuracy of the derivatives at the base point, or 0 if there are none.
func (e *Evaluator) Linearized() float64 {
	if e.linear.version != e.Base.stateVersion {
		return 0
	}
	return e.linear.accuracy
}

// Rebuild computes again what follows from the decoded states of the iterates,
// and the derivatives if linearized is their accuracy.
func (e *Evaluator) Rebuild(ctx context.Context, iterates []*Iterate, linearized float64) (err error) {
	width := e.Sizes.Width
	for _, it := range iterates {
		it.worst, err = e.evaluate(ctx, it, func(_ context.Context, b *batch) error {
			b.chunk.Tally.Worst = max(b.chunk.Tally.Worst, slices.Max(it.errors[b.index*width:][:width]))
			return nil
		})
		if err != nil {
			return err
		}
	}
	if linearized > 0 && e.Base.Valid {
		return e.differentiate(ctx, linearized)
	}
	return nil
}
