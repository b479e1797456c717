package assemble

import (
	"context"

	"github.com/proxfem/proxfem/internal/forms/expr"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// tensor is a sum of kernels.
type tensor struct {
	kernels []*kernel
	// Depends holds the flags of the slots that the assembly reads.
	Depends expr.Flags
}

// Add adds the assembled values to dst.
func (t *tensor) Add(ctx context.Context, dst []float64, in *Inputs) error {
	for _, k := range t.kernels {
		if err := k.add(ctx, dst, in); err != nil {
			return err
		}
	}
	return nil
}

// Assemble overwrites dst with the assembled values.
func (t *tensor) Assemble(ctx context.Context, dst []float64, in *Inputs) error {
	vec.Clear(dst)
	return t.Add(ctx, dst, in)
}

// Empty reports whether all values are zero whatever the inputs.
func (t *tensor) Empty() bool { return len(t.kernels) == 0 }

// Vector is the derivative of terms by one slot.
type Vector struct{ tensor }

// NewVector compiles the derivative of the terms by a slot, for wide or narrow inputs.
func (s *System) NewVector(ctx context.Context, terms []Term, by Slot, wide bool) (*Vector, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	locals, err := s.derive(ctx, terms, by)
	if err != nil {
		return nil, err
	}
	v := &Vector{tensor{Depends: s.depends(locals)}}
	for _, local := range locals {
		targets := make([]column, len(local.entries))
		for i, e := range local.entries {
			targets[i] = local.domain.column(e.place[0])
		}
		k, err := s.newKernel(ctx, local.domain, s.values(local), targets, wide)
		if err != nil {
			return nil, err
		}
		v.kernels = append(v.kernels, k)
	}
	return v, nil
}

func (s *System) depends(locals []*localTensor) (flags expr.Flags) {
	for _, local := range locals {
		for _, value := range s.values(local) {
			flags |= s.graph.Flags(value) & changing
		}
	}
	return flags
}
