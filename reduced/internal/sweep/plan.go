// Package sweep runs a job over all samples, on all cores of all ranks.
//
// Samples are cut into chunks that depend on their number alone, and sums follow
// one fixed tree over the chunks. So no result depends on who did the work.
package sweep

import (
	"sync/atomic"

	"github.com/proxfem/proxfem/internal/system/comm"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

// Plan shares the samples out. It runs one job at a time.
type Plan struct {
	Group *comm.Group
	// Width is the number of samples in a batch. A chunk holds whole batches.
	Samples, Width, ChunkSize int
	// First and End bound the samples of this rank.
	First, End int
	// Done counts the samples of this rank that the current job has finished.
	Done atomic.Int64

	chunks  int
	buffers parallel.Pool[[]float64]
}

// NewPlan plans for batches of the given width.
func NewPlan(samples, width int, group *comm.Group) *Plan {
	p := &Plan{Group: group, Samples: samples, Width: width}
	// Few samples need small chunks to occupy the cores; many need large ones to make sums cheap.
	if width == 1 {
		p.ChunkSize = min(max(samples/256, 1), 16)
	} else {
		p.ChunkSize = width * min(max(samples/width/32, 1), 8)
	}
	p.chunks = (samples + p.ChunkSize - 1) / p.ChunkSize
	p.First, p.End = p.Start(group.Rank()), p.Start(group.Rank()+1)
	return p
}

// Start returns the first sample of a rank, or the number of samples for one past the last.
func (p *Plan) Start(rank int) int {
	ranks := p.Group.Size()
	return min(p.Samples, (rank*p.chunks+ranks-1)/ranks*p.ChunkSize)
}

// LargestShare returns a bound on the samples of any one rank.
func (p *Plan) LargestShare() int { return p.Start(1) }

// Batches returns the number of this rank's batches.
func (p *Plan) Batches() int { return (p.End - p.First + p.Width - 1) / p.Width }
