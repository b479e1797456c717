package linsolve

import (
	"context"
	"errors"
	"fmt"

	"github.com/proxfem/proxfem/internal/direct"
	"github.com/proxfem/proxfem/internal/krylov"
	"github.com/proxfem/proxfem/internal/vec"
)

// Plan is what all matrices with one pattern share. It is safe for concurrent use.
type Plan struct {
	rowStart, columns []int32
	settings          Settings
	// stages are tried in order until one succeeds.
	stages []stage
	// analysis holds the symbolic factorization, or nil before it is needed.
	// A channel, unlike a mutex, lets a waiting caller notice cancellation.
	analysis chan *direct.Symbolic
}

// Analyze prepares for square matrices in compressed rows: row i has the
// strictly rising columns[rowStart[i]:rowStart[i+1]]. The slices, and those in
// s, are kept and must not change.
func Analyze(ctx context.Context, rowStart, columns []int32, s Settings) (*Plan, error) {
	if err := checkPattern(rowStart, columns); err != nil {
		return nil, err
	}
	if err := s.check(len(rowStart) - 1); err != nil {
		return nil, err
	}
	p := &Plan{rowStart: rowStart, columns: columns, settings: s, analysis: make(chan *direct.Symbolic, 1)}
	p.analysis <- nil
	p.stages = p.chooseStages()
	if p.Method() == Direct {
		if _, err := p.symbolic(ctx); err != nil {
			return nil, err
		}
	}
	return p, ctx.Err()
}

// Method returns the method that is tried first. It is never Auto.
func (p *Plan) Method() Method { return p.stages[0].method }

// Bytes estimates the memory of one factored Solver that uses the first method.
func (p *Plan) Bytes() int64 {
	if p.Method() == Direct {
		symbolic := <-p.analysis
		p.analysis <- symbolic
		return symbolic.Bytes()
	}
	rows, entries := int64(p.rows()), int64(len(p.columns))
	// The matrix in both precisions, the coarse levels, and the vectors.
	bytes := 26*entries + 110*rows
	if p.settings.BlockSize > 1 || len(p.settings.NearNullspace) > 0 {
		bytes += 16 * entries
	}
	if p.Method() == GMRES {
		// The transposed system has its own matrix and hierarchy.
		bytes = 2*bytes + 12*entries + 16*krylov.Restart*rows
	}
	return bytes
}

func (p *Plan) rows() int { return len(p.rowStart) - 1 }

func (p *Plan) symbolic(ctx context.Context) (symbolic *direct.Symbolic, err error) {
	select {
	case symbolic = <-p.analysis:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	defer func() { p.analysis <- symbolic }()
	if symbolic != nil {
		return symbolic, nil
	}
	if symbolic, err = direct.Analyze(ctx, p.rowStart, p.columns, p.settings.Symmetric); err != nil {
		return nil, explain(err)
	}
	return symbolic, nil
}

func checkPattern(rowStart, columns []int32) error {
	n := len(rowStart) - 1
	if n < 1 {
		return errors.New("linsolve: the matrix has no rows")
	}
	if rowStart[0] != 0 || int(rowStart[n]) != len(columns) {
		return fmt.Errorf("linsolve: the rows span entries %d to %d, but there are %d", rowStart[0], rowStart[n], len(columns))
	}
	for i := range n {
		if rowStart[i+1] < rowStart[i] || int(rowStart[i+1]) > len(columns) {
			return fmt.Errorf("linsolve: row %d spans entries %d to %d of %d", i, rowStart[i], rowStart[i+1], len(columns))
		}
		previous := int32(-1)
		for _, j := range columns[rowStart[i]:rowStart[i+1]] {
			if j <= previous || int(j) >= n {
				return fmt.Errorf("linsolve: row %d has column %d; columns must rise strictly from 0 to at most %d", i, j, n-1)
			}
			previous = j
		}
	}
	return nil
}

func (s Settings) check(n int) error {
	switch {
	case s.Method < Auto || s.Method > GMRES:
		return fmt.Errorf("linsolve: unknown method %d", int(s.Method))
	case s.Method == CG && !s.Symmetric:
		return errors.New("linsolve: cg needs a symmetric matrix; use auto, gmres or direct")
	case s.Dim < 0 || s.Dim > 3:
		return fmt.Errorf("linsolve: Dim is %d; it must be 1, 2, 3, or 0 for unknown", s.Dim)
	case s.BlockSize < 0 || n%max(s.BlockSize, 1) != 0:
		return fmt.Errorf("linsolve: BlockSize %d does not divide the %d unknowns", s.BlockSize, n)
	}
	for k, mode := range s.NearNullspace {
		if len(mode) != n {
			return fmt.Errorf("linsolve: near-nullspace vector %d has length %d, not %d", k, len(mode), n)
		}
		if i := vec.FirstNonFinite(mode); i >= 0 {
			return fmt.Errorf("linsolve: entry %d of near-nullspace vector %d is %v", i, k, mode[i])
		}
	}
	return nil
}
