package dualprox

import (
	"math"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// scalar solves the dual for Y = ℝ, where it asks for the root of the falling
// function μ(θ) = c + A·d(θ) in an interval. One product gives all of A.
type scalar struct {
	ready bool
	// column is A*1, and weight is (1, 1) in Y.
	column, origin []float64
	norm, weight   float64
	lower, upper   float64
	// slope is the last estimate of −μ′/r.
	slope float64
}

func (s *scalar) prepare(j *job) {
	one, end := []float64{1}, []float64{0}
	j.jacobian.adjoint(resize(&s.column, len(j.X)), one)
	s.norm, s.weight = inner.Norm(j.problem.X, s.column), j.problem.Y.Dot(one, one)
	s.slope = s.norm * s.norm / s.weight
	j.problem.Risk.Support(j.problem.Y, end, one)
	s.upper = end[0]
	j.problem.Risk.Support(j.problem.Y, end, []float64{-1})
	s.lower, s.ready = end[0], true
}

// evaluate sets the step for theta and returns μ.
func (s *scalar) evaluate(j *job, theta float64) float64 {
	x := j.problem.X
	vec.Combine(j.step, 1, s.origin, -j.Length*theta, s.column)
	if term := j.problem.Nonsmooth; term != nil {
		term.Prox(x, j.step, j.step, j.Length)
		vec.Sub(j.step, j.step, j.X)
	}
	j.theta[0], j.image[0] = theta, x.Dot(s.column, j.step)/s.weight
	j.Norm = inner.Norm(x, j.step)
	mu := j.Values[0] + j.image[0]
	j.Gap = s.weight * max((s.upper-theta)*mu, (s.lower-theta)*mu)
	return mu
}

func (s *scalar) solve(j *job) {
	if !s.ready {
		s.prepare(j)
	}
	if resize(&s.origin, len(j.X)); j.problem.Nonsmooth != nil {
		vec.Combine(s.origin, 1, j.X, -j.Length, j.Gradient)
	} else {
		vec.Scale(s.origin, -j.Length, j.Gradient)
	}
	size, gradient := inner.Norm(j.problem.X, j.X), inner.Norm(j.problem.X, j.Gradient)
	theta := min(max(j.theta[0], s.lower), s.upper)
	search := rootSearch{lo: s.lower, hi: s.upper, older: math.Inf(1), last: math.Inf(1)}
	for mu := s.evaluate(j, theta); ; j.Iterations++ {
		noise := 2 * epsilon * (s.weight*math.Abs(j.Values[0]) + s.norm*(size+j.Length*math.Abs(theta)*s.norm))
		j.Roundoff = noise * (s.upper - s.lower)
		j.Noise = 2 * epsilon * (s.weight*math.Abs(j.Values[0]) + s.norm*size) * (s.upper - s.lower)
		if theta == 0 && j.Gap == 0 && s.weight*math.Abs(mu) > noise {
			j.Roundoff, j.Noise = 0, 0 // the term is inactive
		}
		j.GradientSize = gradient + s.norm*math.Abs(theta)
		if !(j.Gap > j.target(j.Norm) && s.weight*math.Abs(mu) > noise) || j.exhausted() {
			return
		}
		next, ok := search.next(theta, mu, j.Length*s.slope)
		if !ok {
			j.Roundoff = max(j.Roundoff, j.Gap)
			return
		}
		nextMu := s.evaluate(j, next)
		if slope := (mu - nextMu) / (next - theta) / j.Length; slope > 0 {
			s.slope = slope
		} else {
			s.slope /= 16
		}
		theta, mu = next, nextMu
	}
}

// rootSearch keeps secant steps inside a bracket, and bisects when they stall.
type rootSearch struct {
	lo, hi         float64
	seenLo, seenHi bool
	// last and older are the lengths of the two latest steps.
	last, older float64
}

// next returns the point to try after a falling function, with a slope of about
// −slope, had the given value at x. It fails once the bracket cannot shrink.
func (b *rootSearch) next(x, value, slope float64) (float64, bool) {
	if value > 0 {
		b.lo, b.seenLo = x, true
	} else {
		b.hi, b.seenHi = x, true
	}
	next := x + value/slope
	if next == x {
		next = math.Nextafter(x, math.Copysign(math.Inf(1), value))
	}
	if !b.seenLo || !b.seenHi {
		return min(max(next, b.lo), b.hi), true
	}
	if !(next > b.lo && next < b.hi && math.Abs(next-x) < b.older/2) {
		next = b.lo/2 + b.hi/2
	}
	b.older, b.last = b.last, math.Abs(next-x)
	return next, next > b.lo && next < b.hi
}
