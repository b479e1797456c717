package dualprox

import (
	"math"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// The published constants of Algorithm 2.
const (
	ascentTolerance    = 1e-10
	sufficientIncrease = 1e-4
	leastSpectral      = 1e-6
	mostSpectral       = 1e6
)

// ascent is spectral projected ascent with a monotone line search. An iteration
// takes one product with A and one with A*, however often it backtracks.
type ascent struct {
	mu, direction, vertex  []float64
	pulledDirection, trial []float64
	point                  []float64
}

func (a *ascent) solve(j *job) {
	x, y := j.problem.X, j.problem.Y
	resizeAll(len(j.theta), &a.mu, &a.direction, &a.vertex)
	resizeAll(len(j.X), &a.pulledDirection, &a.trial)
	j.pull()
	value, noise := a.evaluate(j, j.pulled)
	a.gradient(j)
	var normA float64
	for spectral := 1.0; ; j.Iterations++ {
		vec.Combine(a.direction, 1, j.theta, spectral, a.mu)
		j.problem.Risk.Project(y, a.direction, a.direction)
		vec.Sub(a.direction, a.direction, j.theta)
		length := inner.Norm(y, a.direction)
		if !(length > ascentTolerance*spectral) && a.descends(j, normA) || !(length > 0) || j.exhausted() {
			break
		}
		j.jacobian.adjoint(a.pulledDirection, a.direction)
		normA = max(normA, inner.Norm(x, a.pulledDirection)/length)
		slope := y.Dot(a.mu, a.direction)
		var lambda float64
		lambda, value = a.backtrack(j, value, slope, noise+4*epsilon*math.Abs(y.Dot(j.theta, j.Values)))
		vec.AddScaled(j.theta, lambda, a.direction)
		copy(j.pulled, a.trial)
		a.gradient(j)
		spectral = mostSpectral
		if fall := slope - y.Dot(a.mu, a.direction); fall > 0 {
			spectral = min(max(lambda*length*length/fall, leastSpectral), mostSpectral)
		}
	}
	if a.descends(j, normA) && j.jacobian.err == nil {
		j.Capped = false
	}
}

// descends reports whether the gap is too small to spoil the decrease that the
// step promises. The published test is absolute, and passes too soon for short steps.
func (a *ascent) descends(j *job, normA float64) bool {
	j.Norm, j.Roundoff = inner.Norm(j.problem.X, j.step), j.roundoff(normA)
	j.Gap = supportGap(j.problem.Y, j.problem.Risk, a.vertex, j.theta, a.mu)
	return !(j.Gap > max(j.target(j.Norm), j.Roundoff))
}

// gradient sets μ = c + Ad.
func (a *ascent) gradient(j *job) {
	j.jacobian.apply(j.image, j.step, nil)
	vec.Combine(a.mu, 1, j.Values, 1, j.image)
}

// evaluate sets the step for A*θ = pulled. It returns the dual function without
// its term (θ, c), and the round-off in that.
func (a *ascent) evaluate(j *job, pulled []float64) (value, noise float64) {
	x := j.problem.X
	j.primal(j.step, pulled)
	terms := [4]float64{x.Dot(j.Gradient, j.step), x.Dot(pulled, j.step), x.Dot(j.step, j.step) / (2 * j.Length)}
	if term := j.problem.Nonsmooth; term != nil {
		vec.Combine(resize(&a.point, len(j.X)), 1, j.X, 1, j.step)
		terms[3] = term.Value(x, a.point)
	}
	for _, term := range terms {
		value, noise = value+term, noise+16*epsilon*math.Abs(term)
	}
	return value, noise
}

// backtrack finds a fraction of the direction that raises the dual function
// enough. It leaves the step and a.trial at that point, and returns its value.
func (a *ascent) backtrack(j *job, value, slope, noise float64) (lambda, next float64) {
	linear := j.problem.Y.Dot(a.direction, j.Values)
	lambda = 1
	for tries := 0; ; tries++ {
		vec.Combine(a.trial, 1, j.pulled, lambda, a.pulledDirection)
		next, nextNoise := a.evaluate(j, a.trial)
		gain := next - value + lambda*linear
		if !(gain < sufficientIncrease*lambda*slope-max(noise, nextNoise)) || tries == 60 {
			return lambda, next
		}
		if best := -0.5 * lambda * lambda * slope / (gain - lambda*slope); best >= 0.1*lambda && best <= 0.9*lambda {
			lambda = best
		} else {
			lambda /= 2
		}
	}
}
