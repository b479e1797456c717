package implicit

import (
	"context"

	"github.com/proxfem/proxfem/internal/forms/tape"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/parallel"
	"github.com/proxfem/proxfem/reduced/internal/equation"
)

// Stationary derives the outputs' total derivatives from the partial ones, by the adjoint method.
func Stationary(e equation.Equation) Equation { return &stationary{Equation: e} }

type stationary struct {
	equation.Equation
	vectors parallel.Pool[[]float64]
}

func (e *stationary) Layout() Layout {
	s := e.Sizes()
	return Layout{Sizes: s, Record: s.States, Saved: s.States, Adjoint: s.States}
}

// OneStep reports whether the equation is known to be solved with the same work from any start.
func OneStep(e Equation) bool {
	s, ok := e.(*stationary)
	if !ok {
		return false
	}
	analyzed, ok := s.Equation.(equation.Analyzed)
	return ok && analyzed.OneStep()
}

func (*stationary) Fit(int64, int) (int64, bool) { return 0, false }

func (e *stationary) NewSolver() Solver {
	return &stationarySolver{Solver: e.Equation.NewSolver(), shared: e}
}

// zeros borrows a vector of the state's size.
func (e *stationary) zeros() []float64 {
	v := e.vectors.Get(func() []float64 { return tape.Alloc(e.Sizes().States * e.Sizes().Width) })
	clear(v)
	return v
}

type stationarySolver struct {
	equation.Solver
	shared *stationary
	// curvedTol is the tolerance of the last Curve.
	curvedTol float64
}

func (*stationarySolver) Restore(context.Context, equation.Point, []float64) error { return nil }

func (*stationarySolver) States(_ context.Context, at equation.Point, _ []int, visit Visitor) error {
	visit(0, at.State)
	return nil
}

// solveNegated overwrites x with −c_u⁻¹x, or with the transpose.
func (s *stationarySolver) solveNegated(ctx context.Context, x []float64, transposed bool, tol float64) error {
	vec.Scale(x, -1, x)
	return s.SolveLinear(ctx, x, transposed, tol)
}

// withAdjoint calls use with the adjoint of weights·q.
func (s *stationarySolver) withAdjoint(ctx context.Context, weights []float64, tol float64, use func(adjoint []float64) error) error {
	adjoint := s.shared.zeros()
	defer s.shared.vectors.Put(adjoint)
	if tol != NoSolves {
		if err := s.AddOutputState(ctx, adjoint, weights, true); err != nil {
			return err
		}
		if err := s.solveNegated(ctx, adjoint, true, tol); err != nil {
			return err
		}
	}
	return use(adjoint)
}

// withTangent calls use with the derivative of the state along a direction.
func (s *stationarySolver) withTangent(ctx context.Context, direction []float64, tol float64, use func(tangent []float64) error) error {
	tangent := s.shared.zeros()
	defer s.shared.vectors.Put(tangent)
	if tol != NoSolves {
		if err := s.AddResidualControl(ctx, tangent, direction, false); err != nil {
			return err
		}
		if err := s.solveNegated(ctx, tangent, false, tol); err != nil {
			return err
		}
	}
	return use(tangent)
}

func (s *stationarySolver) PullBack(ctx context.Context, dst, weights, kept []float64, tol float64) error {
	return s.withAdjoint(ctx, weights, tol, func(adjoint []float64) error {
		if copy(kept, adjoint); tol != NoSolves {
			if err := s.AddResidualControl(ctx, dst, adjoint, true); err != nil {
				return err
			}
		}
		return s.AddOutputControl(ctx, dst, weights, true)
	})
}

func (s *stationarySolver) Adjoints(ctx context.Context, weights []float64, _ []int, tol float64, visit Visitor) error {
	return s.withAdjoint(ctx, weights, tol, func(adjoint []float64) error {
		visit(0, adjoint)
		return nil
	})
}

func (s *stationarySolver) PushForward(ctx context.Context, dst, direction []float64, tol float64) error {
	return s.withTangent(ctx, direction, tol, func(tangent []float64) error {
		if clear(dst); tol != NoSolves {
			if err := s.AddOutputState(ctx, dst, tangent, false); err != nil {
				return err
			}
		}
		return s.AddOutputControl(ctx, dst, direction, false)
	})
}

func (s *stationarySolver) Curve(ctx context.Context, weights, adjoint []float64, tol float64) error {
	s.curvedTol = tol
	curve := func(adjoint []float64) error { return s.Solver.Curve(ctx, adjoint, weights) }
	if len(adjoint) > 0 {
		return curve(adjoint)
	}
	if e, ok := s.shared.Equation.(equation.Analyzed); ok && e.Flat() {
		tol = NoSolves
	}
	return s.withAdjoint(ctx, weights, tol, curve)
}

func (s *stationarySolver) AddHessian(ctx context.Context, dst, direction []float64) error {
	return s.withTangent(ctx, direction, s.curvedTol, func(tangent []float64) error {
		adjoint := s.shared.zeros()
		defer s.shared.vectors.Put(adjoint)
		if err := s.Solver.AddHessian(ctx, adjoint, dst, tangent, direction); err != nil || s.curvedTol == NoSolves {
			return err
		}
		if err := s.solveNegated(ctx, adjoint, true, s.curvedTol); err != nil {
			return err
		}
		return s.AddResidualControl(ctx, dst, adjoint, true)
	})
}
