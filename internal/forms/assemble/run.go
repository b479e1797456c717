package assemble

import (
	"context"
	"fmt"
	"math"

	"github.com/proxfem/proxfem/internal/forms/tape"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

// worker runs a kernel on one goroutine.
type worker struct {
	*tape.Machine
	kernel *kernel
	inputs *Inputs
	err    error
}

// Call evaluates a user's function.
func (w *worker) Call(function, lane int, x []float64) float64 {
	var xi []float64
	if samples := w.inputs.Samples; len(samples) > 0 {
		xi = samples[min(lane, len(samples)-1)]
	}
	f := w.kernel.system.functions[function]
	v := f.eval(x, xi)
	if (math.IsNaN(v) || math.IsInf(v, 0)) && w.err == nil {
		w.err = fmt.Errorf("the function %s is %v at x = %v", f.name, v, x)
		if len(xi) > 0 {
			w.err = fmt.Errorf("%w with the parameters %v", w.err, xi)
		}
	}
	return v
}

func (k *kernel) start(in *Inputs) *worker {
	w := k.workers.Get(func() *worker { return &worker{Machine: k.program.NewMachine(), kernel: k} })
	w.inputs, w.err = in, nil
	if k.wide {
		w.loadWide(k.invariant, 0)
	} else {
		w.loadNarrow(k.invariant, 0, 1)
	}
	w.Prepare(w)
	return w
}

func (w *worker) finish() error {
	err := w.err
	w.inputs = nil
	w.kernel.workers.Put(w)
	return err
}

func (w *worker) loadNarrow(sources []source, first, count int) {
	for i := range sources {
		src := &sources[i]
		values := src.fixed
		if values == nil {
			values = w.inputs.Vectors[src.slot]
		}
		src.column.gather(w.Register(src.index), values, first, count)
	}
}

func (w *worker) loadWide(sources []source, piece int) {
	for i := range sources {
		src := &sources[i]
		if at := src.column.at(piece); at != absent {
			tape.Move(w.Register(src.index), tape.At(w.inputs.Vectors[src.slot], at))
		} else {
			clear(w.Register(src.index)[:])
		}
	}
}

// serialChunks is the most chunks that are not worth waking other cores for.
const serialChunks = 4

// add assembles into dst.
func (k *kernel) add(ctx context.Context, dst []float64, in *Inputs) error {
	if k.wide {
		return k.addWide(dst, in)
	}
	chunks, outputs := k.domain.chunks(), len(k.targets)
	if chunks == 1 {
		return k.addChunk(dst, nil, in, 0)
	}
	workers := parallel.Workers(chunks)
	if chunks <= serialChunks {
		workers = 1
	}
	// Places that all pieces share are summed by chunk first, since colours do not part them.
	sums, failures := make([]float64, chunks*outputs), make([]error, chunks)
	for _, colour := range k.domain.colours {
		parallel.ForWorkers(workers, len(colour), func(_, i int) {
			chunk := colour[i]
			if failures[chunk] = ctx.Err(); failures[chunk] == nil {
				failures[chunk] = k.addChunk(dst, sums[chunk*outputs:][:outputs], in, chunk)
			}
		})
	}
	for chunk, err := range failures {
		if err != nil {
			return err
		}
		for i, target := range k.targets {
			if target.shared() {
				dst[target.offset] += sums[chunk*outputs+i]
			}
		}
	}
	return nil
}

// addChunk assembles one chunk, with cells in the lanes. Shared places go to
// sums, unless that is nil.
func (k *kernel) addChunk(dst, sums []float64, in *Inputs, chunk int) error {
	w := k.start(in)
	for first, end := chunk*chunkSize, min(k.domain.count, (chunk+1)*chunkSize); first < end; first += tape.Width {
		count := min(tape.Width, end-first)
		w.loadNarrow(k.loaded, first, count)
		w.Run(w)
		for i, out := range k.program.Outputs {
			target, values := &k.targets[i], w.Register(out.Register)
			if !target.shared() {
				target.scatter(dst, out.Factor, values, first, count)
				continue
			}
			sum := 0.0
			for _, v := range values[:count] {
				sum += v
			}
			if sums != nil {
				sums[i] += out.Factor * sum
			} else {
				dst[target.offset] += out.Factor * sum
			}
		}
	}
	return w.finish()
}

// addWide assembles piece by piece, with samples in the lanes.
func (k *kernel) addWide(dst []float64, in *Inputs) error {
	w := k.start(in)
	for piece := range k.domain.count {
		w.loadWide(k.loaded, piece)
		for i := range k.broadcast {
			src := &k.broadcast[i]
			w.Scalars[src.index] = src.fixed[src.column.offset+piece]
		}
		w.Run(w)
		for i, out := range k.program.Outputs {
			if at := k.targets[i].at(piece); at != absent {
				tape.AddScaled(tape.At(dst, at), out.Factor, w.Register(out.Register))
			}
		}
	}
	return w.finish()
}
