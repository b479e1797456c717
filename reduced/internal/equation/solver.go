package equation

import (
	"context"
	"slices"

	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/internal/forms/tape"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/reduced/internal/sweep"
)

// formSolver is the Solver of a compiled equation.
type formSolver struct {
	*compiled
	solvers []*blockSolver
	in      assemble.Inputs
	live    int
	tally   *sweep.Tally
	// linearized is the point of the last Linearize, and factored says that all blocks are ready for it.
	linearized Point
	factored   bool
	// values holds the entries of each matrix, if current says so.
	values  [matrixKinds][]float64
	current [matrixKinds]bool
	// factors takes the place of values for a shared matrix.
	factors [matrixKinds]tape.Lanes
	// curved are the inputs of the last Curve, for stateCurvature, with their own adjoint and multipliers.
	curved assemble.Inputs
}

func (s *formSolver) Bind(samples [][]float64, live int, tally *sweep.Tally) {
	s.live, s.tally = live, tally
	if !slices.EqualFunc(s.in.Samples, samples, slices.Equal) {
		s.forgetSamples()
		s.System.SetSamples(&s.in, samples)
	}
}

// forgetSamples drops the factors that other parameters would change.
func (s *formSolver) forgetSamples() {
	s.factored = false
	s.in.ForgetSamples()
	for _, b := range s.solvers {
		b.valid, b.state = b.valid && !dependsOn(b.matrix.Depends, assemble.Parameters, assemble.Random), 0
	}
}

func setInputs(in *assemble.Inputs, at Point) {
	v := &in.Vectors
	v[assemble.State], v[assemble.Solved], v[assemble.Control] = at.State, at.State, at.Control
	v[assemble.Previous], v[assemble.Time] = at.Previous, at.Time
}

func (s *formSolver) Solve(ctx context.Context, at Point, errors []float64, tol float64) error {
	var lanes laneSet
	for lane, e := range errors {
		if e > tol {
			lanes |= 1 << lane
		}
	}
	if lanes == 0 {
		return nil
	}
	if s.Continued != nil && at.StateVersion == 0 && !at.Trial {
		return s.continueInParameter(ctx, at, lanes, errors, tol)
	}
	return s.solveBlocks(ctx, at, lanes, errors, tol, nil)
}

// solveBlocks solves for some lanes. If failed is not nil, it takes those on which
// Newton's method fails, and no other method is tried.
func (s *formSolver) solveBlocks(ctx context.Context, at Point, lanes laneSet, errors []float64, tol float64, failed *failures) error {
	s.factored = false
	setInputs(&s.in, at)
	boundary := s.borrow()
	defer s.vectors.Put(boundary)
	if err := s.boundary.Assemble(ctx, boundary, &s.in); err != nil {
		return err
	}
	var worst tape.Lanes
	for _, b := range s.solvers {
		estimates, err := b.solve(ctx, at, boundary, lanes, tol, failed)
		if err != nil {
			return err
		}
		if failed != nil {
			lanes &^= failed.lanes
		}
		for lane := range lanes.all() {
			worst[lane] = max(worst[lane], estimates[lane])
		}
	}
	for lane := range lanes.all() {
		errors[lane] = worst[lane]
	}
	return nil
}

func (s *formSolver) Outputs(ctx context.Context, dst []float64, at Point) error {
	setInputs(&s.in, at)
	return s.outputs.Assemble(ctx, dst, &s.in)
}

// Linearize leaves all work to the methods that need it.
func (s *formSolver) Linearize(_ context.Context, at Point) error {
	setInputs(&s.in, at)
	s.linearized, s.factored = at, false
	clear(s.current[:stateState])
	return nil
}

// SolveLinear substitutes block by block, backwards for the transpose.
func (s *formSolver) SolveLinear(ctx context.Context, x []float64, transposed bool, tol float64) error {
	for k := 0; !s.factored && k < len(s.solvers); k++ {
		if err := s.solvers[k].linearize(ctx, s.linearized); err != nil {
			return err
		}
	}
	s.factored = true
	for k, b := range s.solvers {
		if transposed {
			b = s.solvers[len(s.solvers)-1-k]
		} else {
			s.subtractLink(b, x, false)
		}
		if err := b.solveLinear(ctx, x, transposed, tol); err != nil {
			return err
		}
		if transposed {
			s.subtractLink(b, x, true)
		}
	}
	return nil
}

// subtractLink moves what ties a block to earlier ones to the right side x.
func (s *formSolver) subtractLink(b *blockSolver, x []float64, transposed bool) {
	if b.link != nil {
		product := s.borrow()
		defer s.vectors.Put(product)
		subtractProduct(x, product, &b.link.Pattern, b.linkEntries, transposed)
	}
}

// subtractProduct sets x = x − Ax, or with the transpose.
func subtractProduct(x, spare []float64, a *assemble.Pattern, entries []float64, transposed bool) {
	clear(spare)
	a.AddProduct(spare, entries, x, transposed)
	vec.Sub(x, x, spare)
}

func (s *formSolver) refresh(ctx context.Context, kind matrixKind) (err error) {
	switch {
	case s.current[kind] || s.matrices[kind].Empty():
	case s.shared[kind] != nil:
		s.factors[kind] = s.shared[kind].factors(&s.in)
	default:
		s.values[kind], err = s.matrices[kind].Values(ctx, s.values[kind], &s.in)
	}
	s.current[kind] = err == nil
	return err
}

func (s *formSolver) addProduct(kind matrixKind, dst, v []float64, transposed bool) {
	if shared := s.shared[kind]; shared != nil {
		shared.addProduct(dst, &s.factors[kind], v, transposed)
	} else {
		s.matrices[kind].AddProduct(dst, s.values[kind], v, transposed)
	}
}

func (s *formSolver) AddResidualControl(ctx context.Context, dst, v []float64, transposed bool) error {
	return s.addFreshProduct(ctx, residualControl, dst, v, transposed)
}

func (s *formSolver) addFreshProduct(ctx context.Context, kind matrixKind, dst, v []float64, transposed bool) error {
	err := s.refresh(ctx, kind)
	if err == nil {
		s.addProduct(kind, dst, v, transposed)
	}
	return err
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
	return s.addFreshProduct(ctx, kind, dst, v, false)
}

func (s *formSolver) Curve(ctx context.Context, adjoint, multipliers []float64) error {
	s.in.Vectors[assemble.Adjoint], s.in.Vectors[assemble.Multiplier] = adjoint, multipliers
	if s.stateCurvature != nil {
		kept := s.curved.Vectors
		s.curved = s.in
		for _, slot := range []assemble.Slot{assemble.Adjoint, assemble.Multiplier} {
			s.curved.Vectors[slot] = append(kept[slot][:0], s.in.Vectors[slot]...)
		}
	}
	clear(s.current[stateState:])
	for kind := stateState; kind < matrixKinds; kind++ {
		if err := s.refresh(ctx, kind); err != nil {
			return err
		}
	}
	return nil
}

func (s *formSolver) AddHessian(ctx context.Context, dstU, dstZ, du, dz []float64) error {
	s.addProduct(stateState, dstU, du, false)
	s.addProduct(stateControl, dstU, dz, false)
	s.addProduct(stateControl, dstZ, du, true)
	s.addProduct(controlControl, dstZ, dz, false)
	if s.stateCurvature == nil {
		return nil
	}
	s.curved.Vectors[assemble.Direction] = du
	return s.stateCurvature.Add(ctx, dstU, &s.curved)
}
