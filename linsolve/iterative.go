package linsolve

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/proxfem/proxfem/internal/numeric/csr"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/linsolve/internal/amg"
	"github.com/proxfem/proxfem/linsolve/internal/block"
	"github.com/proxfem/proxfem/linsolve/internal/krylov"
)

// trialTolerance is what a doubtful preconditioner must reach before it is used.
const trialTolerance = 1e-6

var (
	errNoAnchor   = fmt.Errorf("linsolve: %w: no anchor is close to the matrix", ErrNotConverged)
	errIndefinite = fmt.Errorf("linsolve: %w: the matrix is indefinite, which cg cannot handle; use auto, gmres or direct", ErrNotConverged)
)

// iterative is the part of a Solver that the Krylov methods use. All that it
// builds on demand is a function of the values and the anchor alone.
type iterative struct {
	plan             *Plan
	anchor           *anchor
	plain, transpose system
	work             krylov.Workspace
}

// system is the matrix or its transpose, with the preconditioners built so far.
type system struct {
	// matrix is nil until operator holds the current values. It lacks the links,
	// and so does the operator of the transpose.
	matrix   *csr.Matrix
	links    []link
	operator krylov.Operator
	built    [preconditionerKinds]outcome
}

// outcome is a preconditioner, the reason why there is none, or zero if untried.
type outcome struct {
	preconditioner krylov.Preconditioner
	err            error
}

// forget drops all that came from the values, and keeps the buffers.
func (it *iterative) forget() {
	for _, s := range []*system{&it.plain, &it.transpose} {
		s.matrix = nil
		clear(s.built[:])
	}
}

func (it *iterative) solve(ctx context.Context, values []float64, st stage, transposed bool, dst, b []float64, tol float64) (int, error) {
	operator, preconditioner, err := it.prepare(ctx, values, st, transposed)
	if err != nil {
		return 0, err
	}
	method := krylov.GMRES
	if st.method == CG {
		method = krylov.CG
	}
	iterations, err := it.work.Solve(ctx, method, operator, preconditioner, dst, b, tol)
	if err == nil && transposed {
		restoreLinks(dst, it.transpose.links)
	}
	return iterations, explainIteration(st.method, err)
}

// prepare returns what a stage needs, or ErrNotConverged if it cannot serve the matrix.
func (it *iterative) prepare(ctx context.Context, values []float64, st stage, transposed bool) (*krylov.Operator, krylov.Preconditioner, error) {
	s := &it.plain
	if transposed {
		s = &it.transpose
	}
	if s.matrix == nil {
		if err := s.set(ctx, it.plan, values, transposed); err != nil {
			return nil, nil, err
		}
	}
	built := &s.built[st.preconditioner]
	if built.preconditioner == nil && built.err == nil {
		preconditioner, err := it.build(ctx, s, st.preconditioner, values)
		if err == nil {
			err = it.vet(ctx, s, st, preconditioner)
		}
		if ctx.Err() != nil {
			return nil, nil, ctx.Err()
		}
		if built.err = err; err == nil {
			built.preconditioner = preconditioner
		}
	}
	return &s.operator, built.preconditioner, built.err
}

func (s *system) set(ctx context.Context, p *Plan, values []float64, transposed bool) error {
	cut, links, err := p.cutView(ctx, values)
	if err != nil {
		return err
	}
	operator := p.view(values)
	if transposed {
		cut = cut.Transpose()
		operator = cut
	}
	if err := s.operator.Set(operator); err != nil {
		return fmt.Errorf("linsolve: %w: %w", ErrSingular, err)
	}
	s.matrix, s.links = cut, links
	return nil
}

// vet returns ErrNotConverged for a preconditioner that does not serve its stage.
func (it *iterative) vet(ctx context.Context, s *system, st stage, m krylov.Preconditioner) error {
	if h, ok := m.(*amg.Hierarchy); ok && st.method == CG && h.Indefinite() {
		return errIndefinite
	}
	if it.needsTrial(st, m) {
		return it.trial(ctx, s, m)
	}
	return nil
}

// needsTrial reports a stage that may well fail, and that has another behind it.
// A Solver may not learn from its earlier solves, so without a trial each solve
// would waste the same iterations again.
func (it *iterative) needsTrial(st stage, m krylov.Preconditioner) bool {
	if stages := it.plan.stages; st.method != GMRES || st == stages[len(stages)-1] {
		return false
	}
	h, multigrid := m.(interface{ Doubtful() bool })
	return !multigrid || st.preconditioner == shallowMultigrid || st.preconditioner == shallowBlockMultigrid || h.Doubtful()
}

// trial solves for a fixed right-hand side.
func (it *iterative) trial(ctx context.Context, s *system, m krylov.Preconditioner) error {
	random, b := rand.New(rand.NewPCG(1, 2)), make([]float64, s.matrix.Rows)
	for i := range b {
		_, row := s.matrix.Row(i)
		b[i] = random.Float64() * vec.Norm(row)
	}
	_, err := it.work.Solve(ctx, krylov.GMRES, &s.operator, m, b, b, trialTolerance)
	return explainIteration(GMRES, err)
}

func explainIteration(method Method, err error) error {
	if errors.Is(err, krylov.ErrStalled) {
		return fmt.Errorf("linsolve: %w: %v %w; the matrix may be singular, or need the method direct", ErrNotConverged, method, err)
	}
	return explain(err)
}

func (it *iterative) build(ctx context.Context, s *system, kind preconditionerKind, values []float64) (krylov.Preconditioner, error) {
	switch kind {
	case anchoredMultigrid:
		if s != &it.plain || !it.anchorServes(values) {
			return nil, errNoAnchor
		}
		return it.anchor.hierarchy, nil
	case freshMultigrid, shallowMultigrid:
		return it.plan.multigrid(ctx, s.matrix, kind == shallowMultigrid)
	case blockMultigrid, shallowBlockMultigrid:
		var variables []block.Variable
		for _, b := range it.plan.settings.Blocks {
			variables = append(variables, block.Variable(b))
		}
		m, err := block.New(ctx, s.matrix, variables, kind == shallowBlockMultigrid)
		return m, explain(err)
	}
	factors, err := krylov.NewILU(ctx, s.matrix)
	if err != nil {
		return nil, fmt.Errorf("linsolve: %w: %w", ErrNotConverged, err)
	}
	return factors, nil
}

func (p *Plan) view(values []float64) *csr.Matrix {
	return csr.View(p.rows(), p.rowStart, p.columns, values)
}

func (p *Plan) cutView(ctx context.Context, values []float64) (*csr.Matrix, []link, error) {
	if p.settings.Symmetric {
		return p.view(values), nil, nil
	}
	return cutFixedColumns(ctx, p.view(values))
}

func (p *Plan) multigrid(ctx context.Context, a *csr.Matrix, shallow bool) (*amg.Hierarchy, error) {
	s := p.settings
	h, err := amg.New(ctx, a, amg.Settings{Symmetric: s.Symmetric, BlockSize: s.BlockSize, NearNullspace: s.NearNullspace, Shallow: shallow})
	return h, explain(err)
}
