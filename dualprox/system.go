package dualprox

import (
	"math"

	"github.com/proxfem/proxfem/internal/vec"
)

const (
	mostConjugateSteps = 200
	// basisBudget is the number of float64s that may hold earlier residuals.
	basisBudget = 1 << 23
)

var Forcing = 1e-4

// system solves the Newton system (I/r + γA*PA)·direction = −gradient, with P the
// derivative of the projection, by conjugate gradients. The matrix has a few huge
// eigenvalues, and keeping the residuals orthogonal finds each of them only once.
type system struct {
	residual, search, product, dual []float64
	basis                           [][]float64
}

// solve stops once a full step would leave an imbalance of at most goal.
func (s *system) solve(j *job, p part, q *quadratic, goal float64) {
	x, n := j.problem.X, len(j.X)
	resizeAll(n, &s.residual, &s.search, &s.product, &s.dual)
	free := p.differentiate(q.shifted, q.eta)
	if free != nil && len(free) == 0 {
		vec.Scale(q.direction, -q.length, q.gradient)
		return
	}
	clear(q.direction)
	vec.Scale(s.residual, -1, q.gradient)
	copy(s.search, s.residual)
	square := x.Dot(s.residual, s.residual)
	var gained float64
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
		vec.Combine(s.product, q.penalty, s.product, 1/q.length, s.search)
		q.restrict(s.product)
		// A difference quotient for P can lose the definiteness that P has.
		alpha := square / max(x.Dot(s.product, s.search), x.Dot(s.search, s.search)/q.length)
		vec.AddScaled(q.direction, alpha, s.search)
		vec.AddScaled(s.residual, -alpha, s.product)
		x.Dual(s.dual, s.residual)
		for _, earlier := range s.basis[:kept] {
			vec.AddScaled(s.residual, -vec.Dot(s.dual, earlier), earlier)
		}
		gained += alpha * square / 2
		next := x.Dot(s.residual, s.residual)
		if !(q.length/2*next > max(goal, Forcing*gained)) {
			return
		}
		vec.Combine(s.search, 1, s.residual, next/square, s.search)
		square = next
	}
}
