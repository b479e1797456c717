package optimality

import (
	"context"
	"errors"

	"github.com/proxfem/proxfem/internal/numeric/subproblem"
	"github.com/proxfem/proxfem/reduced/internal/evaluate"
	"github.com/proxfem/proxfem/reduced/internal/interior"
	"github.com/proxfem/proxfem/reduced/internal/sweep"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/trust"
)

const (
	// gapMargin turns an error that does not matter into one that round-off lets a solve reach.
	gapMargin = 100
	// inexactShare is the part of its decrease that the model of a nonlinear problem may forgo.
	inexactShare = 1e-4
)

// functions is an evaluator that also is a subproblem.Solver.
type functions struct {
	evaluate.Curved
	system *System
}

// Functions returns the evaluator with the offer to solve its subproblems, unless s is nil.
func (s *System) Functions(e *evaluate.Evaluator) trust.Functions {
	if s == nil {
		return e.Functions()
	}
	f := functions{evaluate.Curved{Evaluator: e}, s}
	if s.Time != nil && s.Refused == nil && s.SweepsForProducts() {
		return &counted{functions: f}
	}
	return f
}

// OffersSubproblem waits until the first-order solvers have spent what a solve costs.
// So a run takes at most about twice as long as with the better choice.
func (f functions) OffersSubproblem(hessians int) bool {
	s := f.system
	s.onTwoGrids = s.twoGrid != nil && !s.OneGrid && hessians < twoGridProducts
	pays := !s.onTwoGrids && float64(hessians) >= s.price
	if pays && s.Refused != nil {
		s.TooLarge(s.Refused)
		return false
	}
	return s.onTwoGrids || pays
}

// SolveSubproblem is collective. Each rank solves the whole system, to the same bits.
func (f functions) SolveSubproblem(ctx context.Context, point, theta []float64, r subproblem.Request) (subproblem.Report, error) {
	s, before := f.system, f.Effort()
	if s.onTwoGrids {
		return f.solveOnTwoGrids(ctx, point, r)
	} else if s.tooLarge {
		return subproblem.Report{Declined: true}, nil
	}
	solution, err := s.solve(ctx, f.Evaluator, r)
	if s.tooLarge = errors.Is(err, interior.ErrTooLarge); s.tooLarge {
		// A resumed run tries again, and must end with the same counts.
		f.SetEffort(before)
		s.TooLarge(err)
		s.matrices, err = nil, nil
	}
	if solution == nil || err != nil {
		return subproblem.Report{Declined: true}, err
	}
	copy(point, solution.Control)
	copy(theta, solution.Theta)
	return subproblem.Report{
		Limited: solution.Limited, Local: solution.Local, Relaxed: solution.Relaxed, Gap: solution.Gap, Iterations: solution.Iterations,
	}, nil
}

// solve returns nil for a model that it cannot minimize, or that is not finite.
func (s *System) solve(ctx context.Context, e *evaluate.Evaluator, r subproblem.Request) (solution *interior.Solution, err error) {
	if s.matrices == nil {
		s.matrices, err = s.compile(ctx)
	}
	if err = s.Plan.Group.Agree(err); err != nil {
		return nil, err
	}
	model, err := s.assemble(ctx, e, r.Theta)
	if err != nil || !model.Finite() {
		return nil, err
	}
	s.state(model, r)
	solver := &s.matrices.solver
	solver.Budget, solver.Factorizations, solver.Solves = s.Budget-int64(s.matrixBytes()), 0, 0
	solution, err = solver.Solve(ctx, model)
	s.Book(sweep.Tally{LinearSolves: solver.Solves * int64(len(s.Samples.Weights))}, solver.Factorizations)
	return solution, s.Plan.Group.Agree(err)
}

// state adds what the request and the problem say to the derivatives in a model.
func (s *System) state(m *interior.Model, r subproblem.Request) {
	m.Control, m.Volumes, m.Nonsmooth, m.Theta, m.Weights = r.X, s.matrices.volumes, s.Nonsmooth, r.Theta, s.Weights
	m.Values = r.Values
	for _, c := range s.controls() {
		m.Variables = append(m.Variables, c.First(s.Sizes.Steps)+c.Size)
	}
	m.Metric, m.Radius = s.scaledMetric(r)
	if m.Gap = gapMargin * r.Gap; !s.quadratic {
		m.Share = inexactShare
	}
	blocks := risk.Product{{Set: r.Risk, Size: len(r.Theta)}}
	if len(s.Blocks) != 1 {
		blocks, _ = r.Risk.(risk.Product)
	}
	for k, b := range blocks {
		m.Blocks = append(m.Blocks, interior.Block{Set: b.Set, Size: b.Size})
		if r.Penalties != nil {
			m.Blocks[k].Penalty = r.Penalties[k]
		}
	}
}
