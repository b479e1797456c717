package linsolve

import (
	"context"

	"github.com/james-bowman/sparse"

	"github.com/proxfem/proxfem/internal/numeric/csr"
)

// New returns a Solver that is ready to solve with a copy of a. It finds out by
// itself whether a is symmetric.
func New(ctx context.Context, a *sparse.CSR, s Settings) (*Solver, error) {
	m, err := csr.Copy(a)
	if err != nil {
		return nil, explain(err)
	}
	asymmetry := checkSymmetry(m)
	if asymmetry != nil && (s.Symmetric || s.Method == CG) {
		return nil, asymmetry
	}
	s.Symmetric = asymmetry == nil
	plan, err := Analyze(ctx, m.RowStart, m.Columns, s)
	if err != nil {
		return nil, err
	}
	solver := plan.NewSolver()
	if err := solver.Factor(ctx, m.Values); err != nil {
		return nil, err
	}
	return solver, nil
}
