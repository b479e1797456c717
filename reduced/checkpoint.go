package reduced

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/proxfem/proxfem/reduced/internal/checkpoint"
	"github.com/proxfem/proxfem/reduced/internal/equation"
	"github.com/proxfem/proxfem/reduced/internal/sweep"
	"github.com/proxfem/proxfem/trust"
)

// The sections of a checkpoint, which docs/restart.md describes.
const (
	runSection       = "run"
	optimizerSection = "optimizer"
	initialSection   = "initial"
	baseSection      = "base"
	trialSection     = "trial"
)

// runRecord is the section that says which run a checkpoint belongs to.
type runRecord struct {
	Traits           []trait `json:"traits"`
	NewtonIterations int64   `json:"newton_iterations"`
	LinearSolves     int64   `json:"linear_solves"`
	LinearIterations int64   `json:"linear_iterations"`
	// Iterates names the sections with states. It is empty before the first iteration.
	Iterates []string `json:"iterates"`
	// Linearized is the accuracy of the derivatives at the base point, or 0 if they are yet to come.
	Linearized float64 `json:"linearized"`
	// Unmoved says that no step has been accepted.
	Unmoved bool `json:"unmoved"`
}

// keepCheckpoints resumes if the settings say so, and makes them write checkpoints.
func (e *evaluator) keepCheckpoints(ctx context.Context, s *SolveSettings) error {
	traits, err := e.traits(ctx)
	if err = e.plan.Group.Agree(err); err != nil {
		return err
	}
	if s.Resume {
		if s.Optimizer.Resume, err = e.resume(ctx, s.Checkpoint, traits); err != nil {
			return err
		}
	}
	path, others := s.Checkpoint, s.Optimizer.Checkpoint
	s.Optimizer.Checkpoint = func(state *trust.State) error {
		if err := e.save(path, traits, state); err != nil || others == nil {
			return err
		}
		return others(state)
	}
	if s.Optimizer.Resume != nil {
		return nil
	}
	return e.save(path, traits, nil)
}

func (e *evaluator) iterateNamed(name string) *iterate {
	if name == baseSection {
		return e.base
	}
	return e.trial
}

// record says what a run needs in order to go on from x.
func (e *evaluator) record(traits []trait, state *trust.State) runRecord {
	effort := e.Progress().Effort
	r := runRecord{Traits: traits, NewtonIterations: effort.NewtonIterations, LinearSolves: effort.LinearSolves, LinearIterations: effort.LinearIterations}
	if state == nil {
		return r
	}
	r.Unmoved = slices.Equal(state.X(), e.initialControl)
	atTrial := e.trial.isAt(state.X())
	if e.base.isAt(state.X()) || e.base.valid && !atTrial {
		r.Iterates = append(r.Iterates, baseSection)
	}
	if atTrial {
		r.Iterates = append(r.Iterates, trialSection)
	}
	if e.base.isAt(state.X()) && e.linear.version == e.base.stateVersion {
		r.Linearized = e.linear.accuracy
	}
	return r
}

// save is collective. Rank 0 writes, and the others send it their states chunk by chunk.
func (e *evaluator) save(path string, traits []trait, state *trust.State) error {
	record, group := e.record(traits, state), e.plan.Group
	if group.Rank() > 0 {
		for _, name := range record.Iterates {
			for first := e.plan.First; first < e.plan.End; first += e.plan.ChunkSize {
				group.Send(0, e.encodeChunk(e.iterateNamed(name), first))
			}
		}
		return group.Agree(nil)
	}
	sections := []checkpoint.Section{{Name: runSection, Fill: func(w io.Writer) error { return json.NewEncoder(w).Encode(record) }}}
	if state != nil {
		sections = append(sections,
			checkpoint.Section{Name: optimizerSection, Fill: func(w io.Writer) error { _, err := state.WriteTo(w); return err }},
			checkpoint.Section{Name: initialSection, Fill: func(w io.Writer) error { return binary.Write(w, binary.LittleEndian, e.initial) }})
	}
	written := 0
	for _, name := range record.Iterates {
		sections = append(sections, checkpoint.Section{Name: name, Fill: func(w io.Writer) error {
			written++
			return e.writeIterate(w, e.iterateNamed(name))
		}})
	}
	err := checkpoint.Write(path, sections...)
	// After a failure the other ranks still wait to be rid of their messages.
	for _, name := range record.Iterates[written:] {
		_ = e.writeIterate(io.Discard, e.iterateNamed(name))
	}
	return group.Agree(err)
}

// writeIterate takes the messages of all ranks, even after an error.
func (e *evaluator) writeIterate(w io.Writer, it *iterate) error {
	_, err := w.Write(sweep.AppendFloats(nil, it.x))
	e.eachChunk(func(rank, first int) {
		var data []byte
		if rank == 0 {
			data = e.encodeChunk(it, first)
		} else {
			data = e.plan.Group.Receive(rank)
		}
		if err == nil {
			_, err = w.Write(data)
		}
	})
	return err
}

func (e *evaluator) eachChunk(visit func(rank, first int)) {
	for rank := range e.plan.Group.Size() {
		for first, end := e.plan.Start(rank), e.plan.Start(rank+1); first < end; first += e.plan.ChunkSize {
			visit(rank, first)
		}
	}
}

// chunkBytes is the size of the records of a chunk's samples: each its error, then its state.
func (e *evaluator) chunkBytes(first int) int {
	return 8 * (1 + e.sizes.States) * min(e.plan.ChunkSize, e.plan.Samples-first)
}

func (e *evaluator) encodeChunk(it *iterate, first int) []byte {
	data, width := make([]byte, 0, e.chunkBytes(first)), e.sizes.Width
	record := make([]float64, 1+e.sizes.States)
	for local := first - e.plan.First; len(data) < cap(data); local++ {
		record[0] = it.errors[local]
		equation.GetLane(record[1:], e.point(it, local/width).State, local%width, width)
		data = sweep.AppendFloats(data, record)
	}
	return data
}

// decodeChunk fills the padding of the last batch too.
func (e *evaluator) decodeChunk(it *iterate, first int, data []byte) {
	record, width := make([]float64, 1+e.sizes.States), e.sizes.Width
	for local := first - e.plan.First; len(data) > 0 || local%width != 0; local++ {
		if len(data) > 0 {
			data = sweep.ReadFloats(record, data)
		}
		it.errors[local] = record[0]
		equation.SetLane(e.point(it, local/width).State, record[1:], local%width, width)
	}
}

// ErrCheckpoint is wrapped by the error for a checkpoint that is damaged or belongs to another problem.
var ErrCheckpoint = errors.New("cannot resume")

func refusal(err error) error { return fmt.Errorf("%w: %w", ErrCheckpoint, err) }
