package methods

import (
	"context"
	"errors"
	"slices"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/trust"
)

// smoothed is the function f + σᵣ(F), where σᵣ(y) is the maximum over η in 𝔄 of
// (η, y) − ‖η − θ‖²/(2r). It remembers its center, so that a change of θ or r
// costs no evaluation.
type smoothed struct {
	*run
	theta   []float64
	penalty float64

	// center is the point of the last linearization, and trial that of the last value.
	center, trial point
	gradient      []float64
	jacobian      dualprox.Jacobian

	eta, image, scratch []float64
}

func newSmoothed(r *run, start point) *smoothed {
	n := r.X.Dim()
	s := &smoothed{
		run: r, theta: r.newY(), penalty: firstPenalty, trial: start,
		gradient: make([]float64, n), eta: r.newY(), image: r.newY(), scratch: make([]float64, n),
	}
	if r.Y != nil {
		r.Risk.Project(r.Y, s.theta, s.theta)
	}
	return s
}

// problem has a Hessian only if the original has one.
func (s *smoothed) problem() trust.Problem {
	p := trust.Problem{X: s.X, Functions: s, Nonsmooth: s.Nonsmooth}
	if second, ok := s.Functions.(trust.SecondOrder); ok {
		p.Functions = smoothedSecondOrder{s, second}
	}
	return p
}

// smooth sets eta to the gradient of σᵣ at y, and returns σᵣ(y) and ‖η − θ‖.
func (s *smoothed) smooth(y []float64) (value, change float64) {
	if s.Y == nil {
		return 0, 0
	}
	vec.Combine(s.eta, 1, s.theta, s.penalty, y)
	s.Risk.Project(s.Y, s.eta, s.eta)
	vec.Sub(s.image, s.eta, s.theta)
	change = inner.Norm(s.Y, s.image)
	return s.Y.Dot(s.eta, y) - change*change/(2*s.penalty), change
}

func (s *smoothed) find(ctx context.Context, x []float64) (point, error) {
	for _, known := range []point{s.center, s.trial} {
		if slices.Equal(known.x, x) {
			return known, nil
		}
	}
	p, err := s.evaluate(ctx, slices.Clone(x))
	if err == nil {
		s.trial = p
	}
	return p, err
}

// moveTo makes x the center.
func (s *smoothed) moveTo(ctx context.Context, x []float64) error {
	if slices.Equal(s.center.x, x) {
		return nil
	}
	p, err := s.find(ctx, x)
	if err != nil {
		return err
	}
	s.center = p
	s.hold(p)
	s.jacobian, err = s.linearize(ctx, s.gradient, p.x)
	return err
}

func (s *smoothed) Value(ctx context.Context, _, x []float64, _ float64) (float64, error) {
	p, err := s.find(ctx, x)
	if err != nil {
		return 0, err
	}
	sigma, _ := s.smooth(p.values)
	return p.f + sigma, nil
}

func (s *smoothed) Linearize(ctx context.Context, dst, x []float64, _ float64) (dualprox.Jacobian, error) {
	if err := s.moveTo(ctx, x); err != nil {
		return nil, err
	}
	s.smooth(s.center.values)
	return nil, s.lagrangian(ctx, dst, s.gradient, s.jacobian, s.eta)
}

type smoothedSecondOrder struct {
	*smoothed
	second trust.SecondOrder
}

// Hessian returns B + r·A*P′A, where B is the Hessian of f + (η, F), and P′ is a
// derivative of the projection onto 𝔄 at θ + r·F.
func (s smoothedSecondOrder) Hessian(ctx context.Context, x, _ []float64, tol float64) (trust.Operator, error) {
	s.smooth(s.center.values)
	eta := slices.Clone(s.eta)
	lagrangian, err := s.second.Hessian(ctx, x, eta, tol)
	if err != nil {
		return nil, err
	}
	if lagrangian == nil {
		return nil, errors.New("the method Hessian returned no operator")
	}
	return func(ctx context.Context, dst, v []float64) error {
		s.result.Counts.Hessians++
		if err := lagrangian(ctx, dst, v); err != nil || s.Y == nil {
			return err
		}
		if err := s.jacobian.Apply(ctx, s.image, v); err != nil {
			return err
		}
		s.differentiateProjection(s.image, eta)
		if err := s.jacobian.Adjoint(ctx, s.scratch, s.image); err != nil {
			return err
		}
		vec.AddScaled(dst, s.penalty, s.scratch)
		return nil
	}, nil
}

// differentiateProjection replaces w by P′w, where the projection gave eta. That
// is exact for a slab, and a difference quotient for any other set.
func (s *smoothed) differentiateProjection(w, eta []float64) {
	slab, isSlab := s.Risk.(risk.Slab)
	if space, isDiagonal := s.Y.(inner.Diagonal); isSlab && isDiagonal {
		keepFree(w, eta, slab, space)
		return
	}
	size := inner.Norm(s.Y, w)
	if size == 0 {
		return
	}
	vec.Combine(s.eta, 1, s.theta, s.penalty, s.center.values)
	h := 1e-8 * max(inner.Norm(s.Y, s.eta), 1e-8) / size
	vec.AddScaled(s.eta, h, w)
	s.Risk.Project(s.Y, s.eta, s.eta)
	vec.Sub(w, s.eta, eta)
	vec.Scale(w, 1/h, w)
}

// keepFree projects w onto the directions in which eta stays on its face of the slab.
func keepFree(w, eta []float64, slab risk.Slab, space inner.Diagonal) {
	lower, upper, normalized := slab.Limits(space)
	var sum, mass float64
	for i, weight := range space.Weights() {
		if normalized && lower < eta[i] && eta[i] < upper {
			sum, mass = sum+weight*w[i], mass+weight
		}
	}
	for i := range w {
		if eta[i] <= lower || eta[i] >= upper {
			w[i] = 0
		} else if normalized {
			w[i] -= sum / mass
		}
	}
}
