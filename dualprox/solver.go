package dualprox

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/risk"
)

const epsilon = 0x1p-52

// ErrOverflow reports that a solve left the range of numbers, although all that it was
// given is finite. A shorter Length may succeed.
var ErrOverflow = errors.New("dualprox: the dual solver overflowed")

// Problem holds the parts of ψ that do not change with A.
type Problem struct {
	// X and Y are the spaces that A maps from and to. Y is nil if there is no σ.
	X, Y inner.Space
	// Risk is the set 𝔄. It is nil if Y is.
	Risk risk.Set
	// Nonsmooth is φ. Nil means zero.
	Nonsmooth prox.Term
}

// Settings adjusts a Solver. The zero value picks a root-find for a scalar Y and
// otherwise a semismooth Newton method, which works on a few rows at a time if
// the set is a risk.Slab or a risk.Mixture and the Jacobian is a StoredJacobian.
type Settings struct {
	// Ascent selects spectral projected ascent, Algorithm 2 of arXiv:2604.07216.
	// It stops when both its published test and Accuracy are met.
	Ascent bool
	// Accuracy bounds the duality gap, as a fraction of ‖d‖²/r. The relative
	// error of d is then at most √(2·Accuracy). Zero means 1e-6.
	Accuracy float64
	// MaxIterations limits each solve. Zero means 500.
	MaxIterations int
}

// Request is the argument of a prox.
type Request struct {
	// X is the point x, Values is Ax + b, and Gradient is q.
	X, Values, Gradient []float64
	// Length is r.
	Length float64
	// Negligible is a size of ‖d‖/r below which relative accuracy is not needed.
	Negligible float64
}

// Report describes a solve.
type Report struct {
	// Norm is ‖d‖.
	Norm float64
	// Gap is the duality gap: d is within √(2r·Gap) of the exact step. Roundoff
	// estimates the part of it, and of σ after the step, that round-off can explain.
	// That grows with r, and Noise is what remains of it at x itself.
	Gap, Roundoff, Noise float64
	// GradientSize estimates ‖q‖ + ‖A‖·‖θ‖, the size of the terms that cancel in d/r.
	GradientSize float64
	Iterations   int
	// Capped says that the solve ended short of its accuracy.
	Capped bool
}

// Solver computes proxes, each from the dual point of the one before. It serves
// one goroutine.
type Solver struct {
	problem  Problem
	settings Settings
	theta    []float64
	hasTheta bool
	// diameter estimates that of 𝔄.
	diameter float64

	jacobian products
	// pulled is A*θ if fresh is set. The root-find does not use it.
	pulled []float64
	fresh  bool

	scalar  scalar
	ascent  ascent
	newton  newton
	working workingSet
	product product
}

// New checks p and returns a solver for it.
func New(p Problem, s Settings) (*Solver, error) {
	if err := p.check(); err != nil {
		return nil, err
	}
	if !(s.Accuracy >= 0 && s.Accuracy < 1) || s.MaxIterations < 0 {
		return nil, fmt.Errorf("dualprox: Accuracy=%v must be in [0, 1), and MaxIterations=%d must not be negative", s.Accuracy, s.MaxIterations)
	}
	if s.Accuracy == 0 {
		s.Accuracy = 1e-6
	}
	if s.MaxIterations == 0 {
		s.MaxIterations = 500
	}
	solver := &Solver{problem: p, settings: s}
	if p.Y != nil {
		solver.theta = make([]float64, p.Y.Dim())
		solver.diameter = diameter(p.Y, p.Risk)
		if !s.Ascent {
			solver.product.describe(p)
		}
	}
	return solver, nil
}

func (p Problem) check() error {
	switch {
	case p.X == nil || p.X.Dim() < 1:
		return errors.New("the space X is missing or empty")
	case (p.Y == nil) != (p.Risk == nil):
		return errors.New("the space Y and the set Risk must be given together")
	case p.Y != nil && p.Y.Dim() < 1:
		return errors.New("the space Y is empty")
	}
	if p.Nonsmooth != nil {
		if err := p.Nonsmooth.Check(p.X); err != nil {
			return err
		}
	}
	if slices.ContainsFunc(blocksOf(p), func(b risk.Block) bool { _, hard := b.Set.(risk.Constraint); return hard }) {
		return errors.New("a hard constraint needs the trust region; give it a penalty for any other method")
	}
	if p.Risk != nil {
		return p.Risk.Check(p.Y)
	}
	return nil
}

// SetJacobian sets A, and forgets all that earlier solves learned except θ.
func (s *Solver) SetJacobian(a Jacobian) {
	s.jacobian = products{Jacobian: a}
	s.fresh, s.scalar.ready, s.product.ready = false, false, false
	s.newton.norm, s.newton.stiffness, s.working.size = 0, 0, 0
	s.working.rows.forget()
}

// Theta returns the dual point of the last solve, or nil if there is none. The
// next solve overwrites it.
func (s *Solver) Theta() []float64 {
	if !s.hasTheta {
		return nil
	}
	return s.theta
}

// SetTheta copies the point of 𝔄 that the next solve starts from. Without one, it
// starts from a maximizer of (θ, Values).
func (s *Solver) SetTheta(theta []float64) {
	s.hasTheta, s.fresh = len(theta) > 0 && len(theta) == len(s.theta), false
	copy(s.theta, theta)
}

// Step sets dst to the step d, and image to Ad.
func (s *Solver) Step(ctx context.Context, dst, image []float64, request Request) (Report, error) {
	if err := s.checkRequest(dst, image, request); err != nil {
		return Report{}, err
	}
	j := &job{Solver: s, Request: request, step: dst, image: image}
	s.jacobian.ctx, s.jacobian.err = ctx, ctx.Err()
	if s.problem.Y != nil && !s.hasTheta {
		s.problem.Risk.Support(s.problem.Y, s.theta, request.Values)
		s.hasTheta = true
	}
	switch {
	case s.problem.Y == nil:
		j.primal(dst, nil)
		j.Norm = inner.Norm(s.problem.X, dst)
		j.GradientSize = inner.Norm(s.problem.X, request.Gradient)
	case s.settings.Ascent:
		s.ascent.solve(j)
	case len(s.theta) == 1:
		s.scalar.solve(j)
	case !s.product.separate && s.working.solve(j):
	case s.product.blocks != nil:
		s.product.solve(j)
	default:
		s.newton.solve(j, j.whole())
	}
	if s.jacobian.err == nil && !vec.Finite(j.Norm+j.Gap) {
		s.jacobian.err = ErrOverflow
		if vec.FirstNonFinite(request.Gradient) >= 0 || vec.FirstNonFinite(request.Values) >= 0 {
			s.jacobian.err = errors.New("dualprox: the prox is not finite: look for a NaN in the gradient or the values")
		}
	}
	err := s.jacobian.err
	if err != nil {
		s.hasTheta = s.hasTheta && vec.FirstNonFinite(s.theta) < 0
		s.SetJacobian(s.jacobian.Jacobian)
	}
	return j.Report, err
}

func (s *Solver) checkRequest(dst, image []float64, r Request) error {
	n, m := s.problem.X.Dim(), len(s.theta)
	switch {
	case len(dst) != n || len(r.X) != n || len(r.Gradient) != n:
		return fmt.Errorf("dualprox: dst, X and Gradient have %d, %d and %d entries, but need %d", len(dst), len(r.X), len(r.Gradient), n)
	case len(image) != m || len(r.Values) != m:
		return fmt.Errorf("dualprox: image and Values have %d and %d entries, but need %d", len(image), len(r.Values), m)
	case !(r.Length > 0) || !vec.Finite(r.Length):
		return fmt.Errorf("dualprox: Length is %v, but must be positive and finite", r.Length)
	case m > 0 && s.jacobian.Jacobian == nil:
		return errors.New("dualprox: there is a set Risk but no Jacobian")
	}
	return nil
}
