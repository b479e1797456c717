package risk

import (
	"math"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/convex"
	"github.com/proxfem/proxfem/internal/numeric/bracket"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// EVaR is the entropic value-at-risk, the infimum over t > 0 of
// t·log(E exp(y/t)/(1 − P)), with 0 ≤ P < 1.
//
// Its set holds the densities with E[θ log θ] ≤ −log(1 − P).
type EVaR struct{ P float64 }

func (e EVaR) radius() float64 { return -math.Log1p(-e.P) }

// Check implements [Set].
func (e EVaR) Check(space inner.Space) error {
	return convex.FirstError("risk: EVaR", checkLevel("p", e.P), needProbabilities(space))
}

// Support implements [Set]. The maximizer is proportional to exp(y/t).
func (e EVaR) Support(space inner.Space, theta, y []float64) float64 {
	w := convex.Weights(space)
	s := spreadOf(w, y)
	if e.P == 0 || !vec.Finite(s.top) || !vec.Finite(s.width) {
		return Expectation{}.Support(space, theta, y)
	}
	if s.width == 0 || s.topWeight >= 1-e.P {
		s.concentrate(theta, y)
		return s.top
	}
	t := e.temperature(w, y, s)
	total, drop := tilt(w, y, s.top, t)
	for i := range theta {
		theta[i] = math.Exp((y[i]-s.top)/t) / total
	}
	return s.top + t*drop
}

// temperature returns the t at which the tilted density has the full entropy.
func (e EVaR) temperature(w, y []float64, s spread) float64 {
	// Below gap/800 only the top is left. Above, Hoeffding's lemma bounds the entropy.
	lo, hi := math.Log(s.gap)-math.Log(s.width)-math.Log(800), -math.Log(8*e.radius())/2
	return s.width * math.Exp(bracket.Root(func(logT float64) float64 {
		total, drop := tilt(w, y, s.top, s.width*math.Exp(logT))
		return e.radius() - (drop - math.Log(total))
	}, max(lo, -700), hi, 0x1p-50))
}

// tilt returns E exp(z) and E[z·exp(z)]/E exp(z) for z = (y − top)/t.
func tilt(w, y []float64, top, t float64) (total, drop float64) {
	for i, v := range y {
		if z := (v - top) / t; z > -750 {
			mass := w[i] * math.Exp(z)
			total, drop = total+mass, drop+mass*z
		}
	}
	return total, drop / total
}

// Project implements [Set]. If the nearest density has too much entropy, the
// projection solves θ + λ·log θ = y − top + ν, with ν for mean one and λ for the
// full entropy.
func (e EVaR) Project(space inner.Space, dst, y []float64) {
	w := convex.Weights(space)
	if e.P == 0 {
		vec.Fill(dst, 1)
		return
	}
	if projectIfWithin(w, dst, y, e.radius(), func(theta float64) float64 { return theta * math.Log(theta) }) {
		return
	}
	s := spreadOf(w, y)
	if s.width == 0 || !vec.Finite(s.width) {
		e.Support(space, dst, y)
		return
	}
	search := entropySearch{w: w, y: y, spread: s}
	room := func(logLambda float64) float64 { return e.radius() - search.normalize(math.Exp(logLambda)) }
	// The quadratic term only evens θ out, so λ is at most the temperature.
	hi := math.Log(e.temperature(w, y, s))
	lo := hi - 1
	for step := 2.0; lo > -80 && room(lo) > 0; step *= 2 {
		hi, lo = lo, lo-step
	}
	lambda := math.Exp(bracket.Root(room, lo, hi, 1e-14))
	search.normalize(lambda)
	for i, v := range y {
		dst[i] = solveEntropic(v-s.top+search.level, lambda)
	}
}

// entropySearch keeps the level ν, which is a good start for the next λ.
type entropySearch struct {
	w, y []float64
	spread
	level float64
}

// normalize sets the level that gives θ mean one, and returns the entropy of θ.
// The mean is convex in the level, so Newton's method converges from anywhere.
func (s *entropySearch) normalize(lambda float64) (entropy float64) {
	// The largest θᵢ is between 1 and 1/topWeight.
	highest := min(1/s.topWeight-lambda*math.Log(s.topWeight), 1+s.width)
	for range 200 {
		s.level = min(max(s.level, 1), highest)
		var mean, slope, entropySlope float64
		entropy = 0
		for i, v := range s.y {
			if theta := solveEntropic(v-s.top+s.level, lambda); theta > 0 {
				logTheta, rate := math.Log(theta), s.w[i]*theta/(theta+lambda)
				mean, slope = mean+s.w[i]*theta, slope+rate
				entropy, entropySlope = entropy+s.w[i]*theta*logTheta, entropySlope+rate*(logTheta+1)
			}
		}
		step := (1 - mean) / slope
		s.level += step
		entropy += entropySlope * step
		if !(math.Abs(1-mean) > 1e-10) {
			break
		}
	}
	return entropy
}

// solveEntropic returns the θ with θ + λ·log θ = c, which is λ·ω(c/λ − log λ)
// for Wright's function ω.
func solveEntropic(c, lambda float64) float64 {
	x := c/lambda - math.Log(lambda)
	if x < -37 {
		return math.Exp(c / lambda)
	}
	if x > 1e18 {
		return c
	}
	var omega float64
	if x > 1 {
		omega = x - math.Log(x)*x/(x+1)
	} else {
		e := math.Exp(x)
		omega = e / (1 + e/(1+0.21*e))
	}
	// The start is within a tenth, and the iteration of Fritsch, Shafer and Crowley
	// has order four.
	for range 2 {
		r := x - omega - math.Log(omega)
		q := 2 * (1 + omega) * (1 + omega + 2*r/3)
		omega *= 1 + r/(1+omega)*(q-r)/(q-2*r)
	}
	return lambda * omega
}
