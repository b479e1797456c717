package linsolve

import (
	"context"
	"errors"
	"fmt"

	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/linsolve/internal/direct"
)

// LDL factors symmetric matrices of one pattern, which may be indefinite, and
// counts their negative eigenvalues. It is not safe for concurrent use.
//
// It is made for the systems of optimization methods, which are ill-conditioned by
// design. So it accepts small pivots, and leaves iterative refinement to its caller.
type LDL struct {
	factor   *direct.LDL
	size     int
	factored bool
}

// NewLDL prepares for matrices of which the compressed rows, as in [Analyze], hold the
// lower triangle. Pairs, which may be nil, lists unknowns that make a good pivot
// together, such as a state and its adjoint. No memory is taken for the factors yet.
func NewLDL(ctx context.Context, rowStart, columns []int32, pairs [][2]int32) (*LDL, error) {
	if err := checkPattern(rowStart, columns); err != nil {
		return nil, err
	}
	factor, err := direct.NewLDL(ctx, rowStart, columns, pairs)
	if err != nil {
		return nil, explain(err)
	}
	return &LDL{factor: factor, size: len(rowStart) - 1}, nil
}

// Bytes estimates the memory that Factor takes.
func (f *LDL) Bytes() int64 { return f.factor.Bytes() }

// Flops estimates the operations that Factor takes.
func (f *LDL) Flops() float64 { return f.factor.Flops() }

// Factor factors the matrix with these values and returns the number of its negative
// eigenvalues. The others are positive. The error wraps [ErrSingular] if some unknown
// has no pivot; an eigenvalue that is zero only up to round-off may get either sign.
func (f *LDL) Factor(ctx context.Context, values []float64) (negative int, err error) {
	if !f.factored {
		if err := memory.Check(fmt.Sprintf("factoring a matrix with %d unknowns", f.size), float64(f.Bytes())); err != nil {
			return 0, explain(err)
		}
	}
	negative, err = f.factor.Factorize(ctx, values)
	f.factored = err == nil
	if singular, ok := errors.AsType[*direct.SingularError](err); ok {
		return 0, fmt.Errorf("linsolve: %w: unknown %d has no pivot", ErrSingular, singular.Unknown)
	}
	return negative, explain(err)
}

// Solve sets dst = A⁻¹b for the matrix of the last Factor.
func (f *LDL) Solve(dst, b []float64) error {
	switch {
	case !f.factored:
		return errors.New("linsolve: Solve needs a successful Factor first")
	case len(dst) != f.size || len(b) != f.size:
		return fmt.Errorf("linsolve: the solution has length %d and the right-hand side %d, for %d unknowns", len(dst), len(b), f.size)
	}
	f.factor.Solve(dst, b)
	return nil
}
