package direct

import (
	"context"
	"errors"

	"github.com/proxfem/proxfem/linsolve/internal/dense"
)

// Factor is the factorization of one matrix. Any number of Solve calls may run
// at once, but none beside Factorize.
type Factor struct {
	symbolic *Symbolic
	values   []float64
	// Cholesky uses only the triangles of lower. LU keeps Uᵀ in upper.
	lower, upper side
	pivoted      bool
	threshold    float64 // of the pivots
	refine       bool
}

// side is one triangular factor, with the order and scale of its rows.
type side struct {
	triangles []dense.Triangle // by part
	order     []int32          // by position
	scale     []float64        // by unknown

	// What LU finds in place of the planned structure, by part.
	strips [][]dense.Strip
	rows   [][]int32
}

// NewFactor returns a Factor that holds no matrix yet.
func (s *Symbolic) NewFactor() *Factor { return &Factor{symbolic: s} }

// Factorize factors the matrix with these values, which must stay unchanged
// until the next call. After an error the Factor cannot solve until a later
// call succeeds. The error wraps ErrSingular if the matrix is singular to
// working precision.
func (f *Factor) Factorize(ctx context.Context, values []float64) error {
	s := f.symbolic
	if err := s.checkValues(values); err != nil {
		return err
	}
	f.values, f.refine = values, false
	space := borrow[factorWorkspace](&s.workspaces)
	defer s.workspaces.Put(space)
	if s.symmetric && f.hasPositiveDiagonal() {
		if err := f.cholesky(ctx, space); !errors.Is(err, errIndefinite) {
			return err
		}
	}
	return f.lu(ctx, space)
}

// Definite reports whether the last Factorize found the matrix symmetric and positive definite.
func (f *Factor) Definite() bool { return !f.pivoted }

func (f *Factor) factorPart(w *worker, index int) error {
	if f.pivoted {
		return f.luPart(w, index)
	}
	return f.choleskyPart(w, index)
}

func (f *Factor) hasPositiveDiagonal() bool {
	for _, p := range f.symbolic.diagonal {
		if p == none || f.values[p] <= 0 {
			return false
		}
	}
	return true
}

func (s *side) forward(x []float64) {
	for i := range s.triangles {
		s.triangles[i].Forward(x)
	}
}

func (s *side) backward(x []float64) {
	for i := len(s.triangles) - 1; i >= 0; i-- {
		s.triangles[i].Backward(x)
	}
}
