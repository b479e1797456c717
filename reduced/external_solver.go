package reduced

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/reduced/internal/equation"
	"github.com/proxfem/proxfem/reduced/internal/sweep"
)

// externalEquation presents a PDE as batches of one sample.
type externalEquation struct{ external External }

func (e externalEquation) Sizes() equation.Sizes {
	return equation.Sizes{States: len(e.Guess()), Controls: e.external.Controls.Dim(), Outputs: 1 + len(e.external.Risks), Width: 1}
}

func (e externalEquation) Guess() []float64                           { return e.external.Guess }
func (externalEquation) Prepare(context.Context, equation.Need) error { return nil }
func (externalEquation) WorthKeeping() bool                           { return true }
func (externalEquation) Exact() bool                                  { return false }
func (e externalEquation) NewSolver() equation.Solver                 { return &externalSolver{pde: e.external.PDE} }

func (e externalEquation) Bytes() int64 {
	return cmp.Or(e.external.LinearizationBytes, 100*8*int64(len(e.Guess())))
}

type externalSolver struct {
	pde        PDE
	xi         []float64
	tally      *sweep.Tally
	at         equation.Point
	derivative Linearization
	addHessian func(dstU, dstZ, du, dz []float64)
}

// inSample lets the error be put down to the batch's one sample.
func inSample(err error) error {
	if err == nil {
		return nil
	}
	return &equation.LaneError{Err: err}
}

func (s *externalSolver) Bind(samples [][]float64, _ int, tally *sweep.Tally) {
	s.xi, s.tally = samples[0], tally
}

func (s *externalSolver) Solve(ctx context.Context, at equation.Point, errors []float64, tol float64) error {
	if errors[0] <= tol {
		return nil
	}
	steps, err := s.pde.Solve(ctx, at.State, at.Control, s.xi, tol)
	s.tally.NewtonIterations += int64(steps)
	s.tally.LinearSolves += int64(steps)
	errors[0] = tol
	if i := vec.FirstNonFinite(at.State); i >= 0 && err == nil {
		return equation.Undefined(0, fmt.Errorf("entry %d of the state is %v", i, at.State[i]))
	}
	return inSample(err)
}

func (s *externalSolver) Outputs(ctx context.Context, dst []float64, at equation.Point) error {
	clear(dst)
	return inSample(s.pde.Outputs(ctx, dst, at.State, at.Control, s.xi))
}

func (s *externalSolver) Linearize(ctx context.Context, at equation.Point) (err error) {
	s.at = at
	s.derivative, err = s.pde.Linearize(ctx, at.State, at.Control, s.xi)
	return inSample(err)
}

func (s *externalSolver) SolveLinear(ctx context.Context, x []float64, transposed bool, tol float64) error {
	if vec.Norm(x) == 0 {
		return nil
	}
	s.tally.LinearSolves++
	return inSample(s.derivative.Solve(ctx, x, transposed, tol))
}

func (s *externalSolver) AddResidualControl(_ context.Context, dst, v []float64, transposed bool) error {
	s.derivative.AddResidualControl(dst, v, transposed)
	return nil
}

func (s *externalSolver) AddOutputState(_ context.Context, dst, v []float64, transposed bool) error {
	s.derivative.AddOutputState(dst, v, transposed)
	return nil
}

func (s *externalSolver) AddOutputControl(_ context.Context, dst, v []float64, transposed bool) error {
	s.derivative.AddOutputControl(dst, v, transposed)
	return nil
}

func (s *externalSolver) Curve(ctx context.Context, adjoint, multipliers []float64) (err error) {
	s.addHessian, err = s.pde.(SecondOrderPDE).Hessian(ctx, s.at.State, s.at.Control, s.xi, slices.Clone(adjoint), slices.Clone(multipliers))
	return inSample(err)
}

func (s *externalSolver) AddHessian(_ context.Context, dstU, dstZ, du, dz []float64) error {
	s.addHessian(dstU, dstZ, du, dz)
	return nil
}
