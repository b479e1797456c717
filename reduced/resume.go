package reduced

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"

	"github.com/proxfem/proxfem/reduced/internal/checkpoint"
	"github.com/proxfem/proxfem/reduced/internal/sweep"
	"github.com/proxfem/proxfem/trust"
)

// source is a checkpoint that rank 0 reads for all. Its methods are collective.
// After an error, which all ranks share, they do nothing.
type source struct {
	*evaluator
	file *checkpoint.File
	err  error
}

// resume restores the evaluator and returns the optimizer's state, or nil if the run has yet to begin.
func (e *evaluator) resume(ctx context.Context, path string, traits []trait) (*trust.State, error) {
	s, group := &source{evaluator: e}, e.plan.Group
	var missing []byte
	if group.Rank() == 0 {
		if s.file, s.err = checkpoint.Open(path); s.err == nil {
			defer s.file.Close()
		} else if errors.Is(s.err, fs.ErrNotExist) {
			missing = []byte{1}
		}
	}
	if len(group.Broadcast(0, missing)) > 0 {
		return nil, nil
	}
	s.err = group.Agree(s.err)
	var record runRecord
	if data := s.section(runSection); s.err == nil {
		s.err = json.Unmarshal(data, &record)
	}
	if name := firstDifference(traits, record.Traits); name != "" && s.err == nil {
		s.err = fmt.Errorf("%s belongs to another problem: they differ in the %s", path, name)
	}
	if s.err = group.Agree(s.err); s.err == nil && len(record.Iterates) == 0 {
		return nil, nil
	}
	state := s.restore(record)
	if s.err != nil {
		return nil, refusal(s.err)
	}
	if record.Unmoved {
		e.initialControl = slices.Clone(state.X())
	}
	return state, e.rebuild(ctx, record)
}

func (s *source) section(name string) []byte {
	if s.err != nil {
		return nil
	}
	var data []byte
	if s.file != nil {
		var r io.Reader
		if r, s.err = s.file.Section(name); s.err == nil {
			data, s.err = io.ReadAll(r)
		}
	}
	s.err = s.plan.Group.Agree(s.err)
	return s.plan.Group.Broadcast(0, data)
}

func (s *source) restore(record runRecord) (state *trust.State) {
	if data := s.section(optimizerSection); s.err == nil {
		state, s.err = trust.ReadState(bytes.NewReader(data))
	}
	s.initial = make([]float64, s.dimY()+s.samples.len())
	if data := s.section(initialSection); len(data) == 8*len(s.initial) {
		sweep.ReadFloats(s.initial, data)
	} else if s.err == nil {
		s.err = fmt.Errorf("the section %q has the wrong length", initialSection)
	}
	for _, name := range record.Iterates {
		if s.err == nil {
			s.readIterate(name)
		}
	}
	return state
}

func (s *source) readIterate(name string) {
	group, it := s.plan.Group, s.iterateNamed(name)
	var r io.Reader
	// After an error rank 0 goes on with zeros, since the others wait for its messages.
	read := func(n int) []byte {
		data := make([]byte, n)
		if s.err == nil && r != nil {
			_, s.err = io.ReadFull(r, data)
		}
		return data
	}
	if s.file != nil {
		r, s.err = s.file.Section(name)
	}
	x := make([]float64, s.sizes.Controls)
	sweep.ReadFloats(x, group.Broadcast(0, read(8*len(x))))
	s.moveTo(it, x)
	s.eachChunk(func(rank, first int) {
		switch {
		case group.Rank() == 0 && rank == 0:
			s.decodeChunk(it, first, read(s.chunkBytes(first)))
		case group.Rank() == 0:
			group.Send(rank, read(s.chunkBytes(first)))
		case group.Rank() == rank:
			s.decodeChunk(it, first, group.Receive(0))
		}
	})
	s.err = group.Agree(s.err)
}

// rebuild computes again what follows from the states, without counting the work twice.
func (e *evaluator) rebuild(ctx context.Context, record runRecord) (err error) {
	width := e.sizes.Width
	for _, name := range record.Iterates {
		it := e.iterateNamed(name)
		it.worst, err = e.evaluate(ctx, it, func(_ context.Context, b *batch) error {
			b.chunk.Tally.Worst = max(b.chunk.Tally.Worst, slices.Max(it.errors[b.index*width:][:width]))
			return nil
		})
		if err != nil {
			return err
		}
	}
	if record.Linearized > 0 && e.base.valid {
		err = e.differentiate(ctx, record.Linearized)
	}
	e.setEffort(Effort{record.NewtonIterations, record.LinearSolves, record.LinearIterations})
	return err
}
