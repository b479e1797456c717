package sweep

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/proxfem/proxfem/internal/system/parallel"
	"github.com/proxfem/proxfem/trust"
)

// Tally is the work that a job did, counted per sample.
type Tally struct {
	NewtonIterations, LinearSolves, LinearIterations int64
	// Worst is the largest of the numbers that the chunks put here.
	Worst float64
}

// Add adds the counts of u.
func (t *Tally) Add(u Tally) {
	t.NewtonIterations += u.NewtonIterations
	t.LinearSolves += u.LinearSolves
	t.LinearIterations += u.LinearIterations
	t.Worst = max(t.Worst, u.Worst)
}

// Chunk is the samples from First to End.
type Chunk struct {
	First, End int
	// Sum starts at zero and takes the chunk's part of the job's Sum.
	Sum   []float64
	Tally Tally
}

// Job is work on every sample.
type Job struct {
	// Prepare, if not nil, runs first on each rank that has samples.
	Prepare func(ctx context.Context) error
	Work    func(ctx context.Context, c *Chunk) error
	// Sum receives the total over all chunks.
	Sum []float64
	// Gathered has equally many entries for each sample. Work writes those of its
	// samples, and all ranks end up with all.
	Gathered []float64
}

// outcome is what the chunks of a range of ranks came to.
type outcome struct {
	mutex    sync.Mutex
	tally    Tally
	err      error
	failedAt int
	sums     partialSums
}

// fatal tells an error that ends a run from one that only rejects a point.
func fatal(err error) bool { return err != nil && !errors.Is(err, trust.ErrUndefined) }

// note keeps the first fatal error, or else the first error.
func (o *outcome) note(t Tally, err error, at int) {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	o.tally.Add(t)
	if err != nil && (o.err == nil || fatal(err) && !fatal(o.err) || fatal(err) == fatal(o.err) && at < o.failedAt) {
		o.err, o.failedAt = err, at
	}
}

func (o *outcome) stopped() bool {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	return fatal(o.err)
}

// Run does the job. It is collective, and all ranks get the same tally and error.
// A panic in the job becomes an error. An error that wraps trust.ErrUndefined ends
// only its own chunk, so that the tally does not depend on timing.
func (p *Plan) Run(ctx context.Context, job Job) (Tally, error) {
	alone := p.Group.Size() == 1
	inPlace := alone && p.chunks == 1
	o := p.runLocal(immediate(ctx), job, inPlace)
	defer func(own *outcome) {
		for _, t := range own.sums.trees {
			p.buffers.Put(t.sum)
		}
	}(o)
	if !alone {
		o = decode(p.Group.Combine(o.encode(), merge))
		deliverCancel(ctx, o.err)
		if stride := len(job.Gathered) / p.Samples; o.err == nil {
			p.Group.Share(job.Gathered, func(rank int) int { return stride * p.Start(rank) })
		}
	}
	if o.err == nil && !inPlace {
		o.sums.total(job.Sum)
	}
	return o.tally, o.err
}

func (p *Plan) runLocal(ctx context.Context, job Job, inPlace bool) *outcome {
	o := new(outcome)
	p.Done.Store(0)
	o.note(Tally{}, ctx.Err(), p.First)
	if job.Prepare != nil && p.End > p.First && o.err == nil {
		o.note(Tally{}, guarded(ctx, func() error { return job.Prepare(ctx) }), p.First)
	}
	if o.err != nil {
		return o
	}
	parallel.For((p.End-p.First+p.ChunkSize-1)/p.ChunkSize, func(_, i int) {
		if o.stopped() {
			return
		}
		first := p.First + i*p.ChunkSize
		c := &Chunk{First: first, End: min(p.End, first+p.ChunkSize), Sum: job.Sum}
		pooled := !inPlace && len(job.Sum) > 0
		if pooled {
			c.Sum = slices.Grow(p.buffers.Get(func() []float64 { return nil })[:0], len(job.Sum))[:len(job.Sum)]
		}
		clear(c.Sum)
		err := guarded(ctx, func() error { return job.Work(ctx, c) })
		o.note(c.Tally, err, first)
		if pooled {
			o.sums.add(subtree{first / p.ChunkSize, 1, c.Sum}, p.buffers.Put)
		}
		p.Done.Add(int64(c.End - c.First))
	})
	return o
}

func guarded(ctx context.Context, work func() error) (err error) {
	defer parallel.Catch(&err)
	if err := ctx.Err(); err != nil {
		return err
	}
	return work()
}
