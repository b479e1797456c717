package dualprox

import (
	"math"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// entropic is the geometry of risk.EVaR. Where its bound on the entropy is active, the
// projection of y solves θ + λ·log θ = y + ν, with ν for mean one and λ for that entropy.
// Successive projections are close, so Newton's method finds each from the one before.
type entropic struct {
	anySet
	weights []float64
	radius  float64

	// theta is the last projection, and logs its logarithms. Lambda is 0 if the bound is not active.
	theta, logs []float64
	lambda      float64
	// rates is θ/(θ + λ), the derivative of θ by y for fixed ν and λ.
	rates, residual, otherLogs []float64
}

// fit is the weighted regression a + b·logs of some values.
type fit struct {
	// mass, centre and spread are the sum of the weights, and the mean and the sum of squares of the logs.
	mass, centre, spread float64
	// mean is that of the values, and slope is b.
	mean, slope float64
}

func (f fit) at(log float64) float64 { return f.mean + f.slope*(log-f.centre) }

// regress weights each entry with its probability times a factor.
func (s *entropic) regress(factors, logs, values []float64) (f fit) {
	for i, w := range s.weights {
		w *= factors[i]
		f.mass, f.centre, f.mean = f.mass+w, f.centre+w*logs[i], f.mean+w*values[i]
	}
	f.centre, f.mean = f.centre/f.mass, f.mean/f.mass
	for i, w := range s.weights {
		moment := w * factors[i] * (logs[i] - f.centre)
		f.spread, f.slope = f.spread+moment*(logs[i]-f.centre), f.slope+moment*(values[i]-f.mean)
	}
	f.slope /= f.spread
	return f
}

// leastLog stands for the logarithm of zero.
const leastLog = -745

// logsOf returns the entropy.
func (s *entropic) logsOf(dst *[]float64, theta []float64) (entropy float64) {
	logs := resize(dst, len(theta))
	for i, t := range theta {
		if logs[i] = leastLog; t > 0 {
			logs[i] = math.Log(t)
		}
		entropy += s.weights[i] * t * logs[i]
	}
	return entropy
}

// adopt makes theta the last projection, with the λ that fits y best.
func (s *entropic) adopt(y, theta []float64) {
	resizeAll(len(y), &s.theta, &s.rates, &s.residual)
	copy(s.theta, theta)
	if s.lambda = 0; s.logsOf(&s.logs, theta) > (1-1e-9)*s.radius {
		s.refit(y, 1)
	}
}

// refit sets λ, and returns ν, so that share·θ + λ·log θ is most nearly y + ν.
func (s *entropic) refit(y []float64, share float64) (level float64) {
	vec.Combine(s.residual, 1, y, -share, s.theta)
	f := s.regress(s.theta, s.logs, s.residual)
	if s.lambda = f.slope; !(s.lambda > 0 && vec.Finite(s.lambda)) {
		s.lambda = 0
	}
	return -f.at(0)
}

// project starts from the last projection, or else from the maximizer for y, which is the
// projection of its large multiples. The set's own search is the last resort.
func (s *entropic) project(dst, y []float64) {
	if s.lambda == 0 || !s.follow(y, s.refit(y, 1)) {
		start := resize(&s.scratch, len(y))
		s.set.Support(s.space, start, y)
		if s.adopt(y, start); !s.follow(y, s.refit(y, 0)) {
			s.anySet.project(start, y)
			s.adopt(y, start)
		}
	}
	copy(dst, s.theta)
}

// follow takes Newton steps in log θ, ν and λ together, and reports whether they converged.
func (s *entropic) follow(y []float64, level float64) bool {
	const mostSteps = 40
	for step := 0; step < mostSteps && s.lambda > epsilon; step++ {
		var mean, entropy float64
		for i, t := range s.theta {
			s.rates[i], s.residual[i] = t/(t+s.lambda), y[i]+level-t-s.lambda*s.logs[i]
			mean, entropy = mean+s.weights[i]*t, entropy+s.weights[i]*t*s.logs[i]
		}
		// θ changes by rates·(residual − f), where the line f also restores the mean and the entropy.
		f := s.regress(s.rates, s.logs, s.residual)
		f.mean -= (1 - mean) / f.mass
		f.slope = max(f.slope-(s.radius-entropy-(1+f.centre)*(1-mean))/f.spread, -0.9*s.lambda)
		var square float64
		for i, t := range s.theta {
			shortfall := s.residual[i] - f.at(s.logs[i])
			change := shortfall / (t + s.lambda)
			if change > 0.5 {
				// The exponential would overshoot what θ alone can make up for.
				change = min(change, math.Log(min(t+shortfall, 1/s.weights[i]))-s.logs[i])
			}
			s.logs[i] += change
			s.theta[i] = math.Exp(s.logs[i])
			square += s.weights[i] * (t + s.theta[i]) * change * change
		}
		level, s.lambda = level-f.at(0), s.lambda+f.slope
		// The error after a step is about its square.
		if square <= epsilon && math.Abs(f.slope) < 1e-4*s.lambda && math.Abs(1-mean)+math.Abs(s.radius-entropy) < 1e-7 {
			return true
		}
	}
	return false
}

func (s *entropic) center(theta, mu []float64) {
	level := s.dot(theta, mu)
	for i := range mu {
		mu[i] -= level
	}
}

// gap uses that σ(μ) ≤ t·(radius + log E exp(μ/t)) for any t > 0. Near a maximizer, μ is
// nearly t·log θ plus a constant for the best t, which saves the search for it.
func (s *entropic) gap(theta, mu []float64) float64 {
	s.logsOf(&s.otherLogs, theta)
	f := s.regress(theta, s.otherLogs, mu)
	sum := 0.0
	for i, w := range s.weights {
		sum += w * math.Exp((mu[i]-f.mean)/f.slope)
	}
	if excess := s.radius + math.Log(sum); f.slope > 0 && excess < 1e-3*s.radius {
		return f.slope * max(excess, 0)
	}
	return s.anySet.gap(theta, mu)
}

func (s *entropic) differentiate(y, theta []float64) []int {
	s.adopt(y, theta)
	for i, t := range theta {
		if s.rates[i] = 0; t > 0 {
			s.rates[i] = t / (t + s.lambda)
		}
	}
	return nil
}

func (s *entropic) tangent(v []float64) {
	f := s.regress(s.rates, s.logs, v)
	if s.lambda == 0 {
		f.slope = 0
	}
	for i, rate := range s.rates {
		v[i] = rate * (v[i] - f.at(s.logs[i]))
	}
}
