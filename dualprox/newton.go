package dualprox

import (
	"math"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/bracket"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/risk"
)

// linear is A, or some of its rows.
type linear interface {
	// apply sets dst = Av. If only is not nil, other entries may be left out.
	apply(dst, v []float64, only []int)
	adjoint(dst, w []float64)
}

// part is the dual problem in some entries of θ, with the others held fixed.
type part struct {
	linear
	geometry
	theta, values, image []float64
	// diameter estimates that of the set, and roundoff is as in a job.
	diameter float64
	roundoff func(normA float64) float64
}

// whole returns the part that leaves all of θ open.
func (j *job) whole() part {
	if j.newton.whole == nil {
		j.newton.whole = geometryOf(j.problem.Y, j.problem.Risk, j.diameter)
	}
	return part{&j.jacobian, j.newton.whole, j.theta, j.Values, j.image, j.diameter, j.roundoff}
}

// describe makes s the given set, if that is a slab.
func (s *slab) describe(y inner.Space, given risk.Set) bool {
	set, isSlab := given.(risk.Slab)
	space, isDiagonal := y.(inner.Diagonal)
	if !isSlab || !isDiagonal {
		return false
	}
	s.lower, s.upper, s.normalized = set.Limits(space)
	s.weights, s.mass = space.Weights(), 1
	return true
}

// newton solves a part of the dual problem. Without φ that is one quadratic
// program. With φ, each round replaces its prox by an affine map, solves the
// quadratic program that results, and searches the line to its solution.
type newton struct {
	quadratic
	// whole is the geometry of all of 𝔄, once it is needed.
	whole            geometry
	shortfall, trial []float64
}

func (n *newton) solve(j *job, p part) {
	j.pull()
	n.prepare(j, p)
	j.Roundoff = p.roundoff(n.norm)
	if j.problem.Nonsmooth == nil {
		vec.Combine(n.offset, 1, j.Gradient, 1, j.pulled)
		copy(n.mu, p.values)
		n.minimize(j, p, nil)
		copy(j.step, n.u)
		copy(p.image, n.imageU)
		copy(p.theta, n.eta)
		vec.AddScaled(j.pulled, 1, n.pulledChange)
		j.Norm, j.Gap = inner.Norm(j.problem.X, j.step), n.complementarity+n.imbalance
		return
	}
	resizeAll(len(j.X), &n.shortfall, &n.trial)
	clear(n.offset)
	for best, idle := math.Inf(1), 0; ; j.Iterations++ {
		j.primal(j.step, j.pulled)
		p.apply(p.image, j.step, nil)
		vec.Combine(n.mu, 1, p.values, 1, p.image)
		p.center(p.theta, n.mu)
		j.Norm, j.Gap = inner.Norm(j.problem.X, j.step), p.gap(p.theta, n.mu)
		if idle++; j.Gap < best/2 {
			best, idle = j.Gap, 0
		}
		stuck := idle >= 3 && j.Gap <= 100*j.Roundoff
		if j.Capped = false; !(j.Gap > max(j.target(j.Norm), j.Roundoff)) || stuck || j.exhausted() {
			return
		}
		n.round(j, p)
	}
}

// round moves θ towards the solution of the problem with an affine prox.
func (n *newton) round(j *job, p part) {
	x := j.problem.X
	n.derivative.prepare(j)
	n.minimize(j, p, j.step)
	vec.Sub(n.change, n.eta, p.theta)
	vec.Sub(n.mu, n.mu, n.imageU)
	// The second term is a lower bound for the first, and has less round-off.
	slope := max(p.dot(n.mu, n.change), -x.Dot(n.u, n.pulledChange))
	fall := func(lambda float64) float64 {
		if lambda == 0 {
			return -slope
		}
		vec.Combine(n.trial, 1, j.pulled, lambda, n.pulledChange)
		j.primal(n.shortfall, n.trial)
		vec.Sub(n.shortfall, j.step, n.shortfall)
		return x.Dot(n.shortfall, n.pulledChange) - slope
	}
	if slope <= 0 || fall(1) <= 0.1*slope {
		copy(p.theta, n.eta)
		vec.AddScaled(j.pulled, 1, n.pulledChange)
		return
	}
	lambda := bracket.Root(settle(fall, 0.01*slope), 0, 1, 0)
	vec.AddScaled(p.theta, lambda, n.change)
	vec.AddScaled(j.pulled, lambda, n.pulledChange)
}

// settle rounds small values of f to zero, which ends a search for its root.
func settle(f func(float64) float64, small float64) func(float64) float64 {
	return func(x float64) float64 {
		if value := f(x); math.Abs(value) > small {
			return value
		}
		return 0
	}
}
