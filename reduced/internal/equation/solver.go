package equation

import (
	"context"
	"slices"

	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/reduced/internal/sweep"
)

// formSolver is the Solver of a compiled equation.
type formSolver struct {
	*compiled
	factors
	in    assemble.Inputs
	live  int
	tally *sweep.Tally
	// values holds the entries of each matrix, if current says so.
	values  [matrixKinds][]float64
	current [matrixKinds]bool
}

func (s *formSolver) Bind(samples [][]float64, live int, tally *sweep.Tally) {
	s.live, s.tally = live, tally
	if slices.EqualFunc(s.in.Samples, samples, slices.Equal) {
		return
	}
	if s.systems != nil && dependsOn(s.systems.matrix.Depends, assemble.Parameters, assemble.Random) {
		s.valid = false
	}
	s.state = 0
	s.System.SetSamples(&s.in, samples)
}

func (s *formSolver) moveTo(at Point) {
	s.in.Vectors[assemble.State], s.in.Vectors[assemble.Control] = at.State, at.Control
}

func (s *formSolver) Outputs(ctx context.Context, dst []float64, at Point) error {
	s.moveTo(at)
	return s.outputs.Assemble(ctx, dst, &s.in)
}

func (s *formSolver) Linearize(ctx context.Context, at Point) error {
	s.moveTo(at)
	clear(s.current[:stateState])
	if s.systems != nil {
		room := s.borrow()
		defer s.scratch.Put(room)
		if err := s.factor(ctx, at, room, firstLanes(s.width)); err != nil {
			return err
		}
	}
	return s.refresh(ctx, residualControl)
}

func (s *formSolver) SolveLinear(ctx context.Context, x []float64, transposed bool, tol float64) error {
	if s.systems == nil {
		return nil
	}
	room := s.borrow()
	defer s.scratch.Put(room)
	// Held coefficients vary, and their adjoints matter, only under a controlled boundary value.
	coupled := dependsOn(s.boundary.Depends, assemble.Control)
	subtractCoupling := func() {
		clear(room.step)
		s.systems.coupling.AddProduct(room.step, s.coupling, x, transposed)
		vec.Sub(x, x, room.step)
	}
	if !coupled {
		for _, i := range s.held {
			clear(x[i*s.width:][:s.width])
		}
	} else if !transposed {
		subtractCoupling()
	}
	err := s.solveSquare(ctx, x, room.step, transposed, tol, s.live)
	if coupled && transposed {
		subtractCoupling()
	}
	return err
}

func (s *formSolver) refresh(ctx context.Context, kind matrixKind) (err error) {
	if !s.current[kind] && !s.matrices[kind].Empty() {
		s.values[kind], err = s.matrices[kind].Values(ctx, s.values[kind], &s.in)
	}
	s.current[kind] = err == nil
	return err
}

func (s *formSolver) addProduct(kind matrixKind, dst, v []float64, transposed bool) {
	s.matrices[kind].AddProduct(dst, s.values[kind], v, transposed)
}

func (s *formSolver) AddResidualControl(_ context.Context, dst, v []float64, transposed bool) error {
	s.addProduct(residualControl, dst, v, transposed)
	return nil
}

func (s *formSolver) AddOutputState(ctx context.Context, dst, v []float64, transposed bool) error {
	return s.addOutput(ctx, outputState, s.outputsByState, dst, v, transposed)
}

func (s *formSolver) AddOutputControl(ctx context.Context, dst, v []float64, transposed bool) error {
	return s.addOutput(ctx, outputControl, s.outputsByControl, dst, v, transposed)
}

func (s *formSolver) addOutput(ctx context.Context, kind matrixKind, transpose *assemble.Vector, dst, v []float64, transposed bool) error {
	if transposed {
		s.in.Vectors[assemble.Multiplier] = v
		return transpose.Add(ctx, dst, &s.in)
	}
	err := s.refresh(ctx, kind)
	if err == nil {
		s.addProduct(kind, dst, v, false)
	}
	return err
}

func (s *formSolver) Curve(ctx context.Context, adjoint, multipliers []float64) error {
	s.in.Vectors[assemble.Adjoint], s.in.Vectors[assemble.Multiplier] = adjoint, multipliers
	clear(s.current[stateState:])
	for kind := stateState; kind < matrixKinds; kind++ {
		if err := s.refresh(ctx, kind); err != nil {
			return err
		}
	}
	return nil
}

func (s *formSolver) AddHessian(_ context.Context, dstU, dstZ, du, dz []float64) error {
	s.addProduct(stateState, dstU, du, false)
	s.addProduct(stateControl, dstU, dz, false)
	s.addProduct(stateControl, dstZ, du, true)
	s.addProduct(controlControl, dstZ, dz, false)
	return nil
}
