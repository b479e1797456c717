package equation

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/internal/forms/tape"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/linsolve"
	"github.com/proxfem/proxfem/reduced/internal/band"
	"github.com/proxfem/proxfem/trust"
)

// factors is c_u of one batch, ready for solves.
type factors struct {
	banded *band.Batch
	sparse *linsolve.Solver
	// entries is kept for a sparse solver only.
	entries, coupling []float64

	valid          bool
	state, control uint64
}

// undefined marks the failure of a solve as one that another point may not have.
type undefined struct{ error }

func (u undefined) Unwrap() []error { return []error{u.error, trust.ErrUndefined} }

// Undefined returns an error that wraps trust.ErrUndefined without its text.
func Undefined(lane int, err error) error { return &LaneError{lane, undefined{err}} }

func linearFailure(err error) error {
	if errors.Is(err, linsolve.ErrSingular) || errors.Is(err, linsolve.ErrNotConverged) {
		return Undefined(0, err)
	}
	return err
}

// serves reports whether the factors are those of the matrix at a point.
func (s *formSolver) serves(at Point) bool {
	depends := s.systems.matrix.Depends
	return s.valid &&
		(!dependsOn(depends, assemble.State) || at.StateVersion != 0 && at.StateVersion == s.state) &&
		(!dependsOn(depends, assemble.Control) || at.ControlVersion != 0 && at.ControlVersion == s.control)
}

// factor factors c_u at the point that the inputs hold. Only wanted lanes need to succeed.
func (s *formSolver) factor(ctx context.Context, at Point, room *scratch, wanted laneSet) error {
	if s.serves(at) {
		return nil
	}
	s.valid = false
	var err error
	if s.systems.banded != nil {
		if !dependsOn(s.systems.matrix.Depends, assemble.State) {
			wanted = firstLanes(s.width) // these factors are going to be reused
		}
		err = s.factorBanded(ctx, room, wanted)
	} else {
		err = s.factorSparse(ctx)
	}
	s.valid, s.state, s.control = err == nil && wanted == firstLanes(s.width), at.StateVersion, at.ControlVersion
	return err
}

func (s *formSolver) assembleMatrix(ctx context.Context, room []float64, in *assemble.Inputs) ([]float64, error) {
	entries, err := s.systems.matrix.Values(ctx, room, in)
	if err != nil {
		return nil, err
	}
	width := len(entries) / len(s.systems.matrix.Columns)
	if k := vec.FirstNonFinite(entries); k >= 0 {
		return nil, Undefined(k%width, fmt.Errorf("the derivative of the residual by the state has an entry that is %v", entries[k]))
	}
	if s.systems.matrix.Depends != 0 {
		s.systems.setIdentityRows(entries, s.held)
	}
	return entries, nil
}

func (s *formSolver) factorBanded(ctx context.Context, room *scratch, wanted laneSet) error {
	if room.entries == nil {
		room.entries = tape.Alloc(len(s.systems.matrix.Columns) * s.width)
	}
	entries, err := s.assembleMatrix(ctx, room.entries, &s.in)
	if err != nil {
		return err
	}
	if len(entries) < len(room.entries) {
		Spread(room.entries, entries)
	}
	s.coupling = append(s.coupling[:0], room.entries[len(s.systems.square.Columns)*s.width:]...)
	if s.banded == nil {
		s.banded = s.systems.banded.NewBatch()
	}
	s.banded.Factor(ctx, room.entries, wanted.has, func(lane int, cause error) {
		if err == nil {
			err = Undefined(lane, cause)
		}
	})
	return cmp.Or(ctx.Err(), err)
}

func (s *formSolver) factorSparse(ctx context.Context) (err error) {
	if s.sparse == nil {
		solver := s.systems.sparse.NewSolver()
		if err := s.anchor(ctx, solver); err != nil {
			return err
		}
		s.sparse = solver
	}
	if s.entries, err = s.assembleMatrix(ctx, s.entries, &s.in); err != nil {
		return err
	}
	cut := len(s.systems.square.Columns)
	s.coupling = s.entries[cut:]
	return linearFailure(s.sparse.Factor(ctx, s.entries[:cut]))
}

// anchor lets one multigrid hierarchy serve a whole run. It is built at the first
// guess, so that a resumed run gets the same one.
func (s *formSolver) anchor(ctx context.Context, solver *linsolve.Solver) (err error) {
	if s.Samples > 1 || s.systems.direct() || !dependsOn(s.systems.matrix.Depends, assemble.State, assemble.Control) {
		return nil
	}
	in := s.in
	in.Vectors[assemble.State], in.Vectors[assemble.Control] = s.State, s.Control
	if s.entries, err = s.assembleMatrix(ctx, s.entries, &in); err == nil {
		err = solver.Anchor(ctx, s.entries[:len(s.systems.square.Columns)])
	}
	if errors.Is(err, trust.ErrUndefined) {
		return nil
	}
	return err
}

// solveSquare overwrites x with the solution of the system without its coupling.
// It uses spare, and counts the given number of samples.
func (s *formSolver) solveSquare(ctx context.Context, x, spare []float64, transposed bool, tol float64, samples int) error {
	s.tally.LinearSolves += int64(samples)
	if s.banded != nil {
		s.banded.Solve(x, transposed)
		return nil
	}
	if k := vec.FirstNonFinite(x); k >= 0 {
		return Undefined(0, fmt.Errorf("a derivative has an entry that is %v", x[k]))
	}
	solve := s.sparse.Solve
	if transposed {
		solve = s.sparse.SolveTransposed
	}
	copy(spare, x)
	iterations, err := solve(ctx, x, spare, tol)
	s.tally.LinearIterations += int64(iterations)
	return linearFailure(err)
}
