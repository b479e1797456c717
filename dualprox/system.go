package dualprox

import (
	"math"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

const (
	mostConjugateSteps = 200
	// forcing is the imbalance that a solve may leave, as a share of its gain.
	forcing = 1e-3
	// basisBudget is the number of float64s that may hold earlier residuals.
	basisBudget = 1 << 23
)

// system solves the Newton system (D⁻¹/r + γA*PA)·direction = −rawGradient, with P
// the derivative of the projection, by conjugate gradients preconditioned with D.
// The matrix has a few huge eigenvalues, and keeping the residuals orthogonal
// finds each of them only once.
type system struct {
	// search is D·rawSearch, and scaled is D·residual.
	residual, scaled, search, rawSearch, product []float64
	basis                                        [][]float64
}

// solve stops once a full step would leave an imbalance of at most goal.
func (s *system) solve(j *job, p part, q *quadratic, goal float64) {
	x, n := j.problem.X, len(j.X)
	free := p.differentiate(q.shifted, q.eta)
	if free != nil && len(free) == 0 {
		vec.Scale(q.direction, -j.Length, q.gradient)
		vec.Scale(q.rawDirection, -j.Length, q.rawGradient)
		return
	}
	resizeAll(n, &s.residual, &s.scaled, &s.search, &s.rawSearch, &s.product)
	clear(q.direction)
	clear(q.rawDirection)
	vec.Scale(s.search, -1, q.gradient)
	vec.Scale(s.residual, -1, q.rawGradient)
	copy(s.rawSearch, s.residual)
	square, gained := 2*q.imbalance/j.Length, 0.0
	for k := 0; k < min(n, mostConjugateSteps) && j.jacobian.err == nil; k++ {
		kept := min(k+1, basisBudget/n)
		if k < kept {
			if k == len(s.basis) {
				s.basis = append(s.basis, make([]float64, n))
			}
			vec.Scale(s.basis[k], 1/math.Sqrt(square), s.residual)
		}
		p.apply(q.imageDirection, s.search, free)
		p.tangent(q.imageDirection)
		p.adjoint(s.product, q.imageDirection)
		vec.Combine(s.product, q.penalty, s.product, 1/j.Length, s.rawSearch)
		// A difference quotient for P can lose the definiteness that P has.
		curvature := max(x.Dot(s.product, s.search), x.Dot(s.rawSearch, s.search)/j.Length)
		if !(curvature > 0) {
			return
		}
		alpha := square / curvature
		vec.AddScaled(q.direction, alpha, s.search)
		vec.AddScaled(q.rawDirection, alpha, s.rawSearch)
		vec.AddScaled(s.residual, -alpha, s.product)
		next := s.orthogonalize(x, &q.derivative, kept)
		if gained += alpha * square / 2; !(j.Length/2*next > max(goal, forcing*gained)) {
			return
		}
		vec.Combine(s.search, 1, s.scaled, next/square, s.search)
		vec.Combine(s.rawSearch, 1, s.residual, next/square, s.rawSearch)
		square = next
	}
}

// orthogonalize frees the residual of the first count ones, and returns its
// squared norm, all in the inner product that D defines.
func (s *system) orthogonalize(space inner.Space, d *derivative, count int) float64 {
	d.apply(s.scaled, s.residual)
	space.Dual(s.scaled, s.scaled)
	for _, earlier := range s.basis[:count] {
		vec.AddScaled(s.residual, -vec.Dot(s.scaled, earlier), earlier)
	}
	d.apply(s.scaled, s.residual)
	return space.Dot(s.scaled, s.residual)
}
