package risk_test

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/proxfem/proxfem/internal/testkit/testvec"
	"github.com/proxfem/proxfem/risk"
)

// measure pairs a set with its definition, written without the code under test.
type measure struct {
	set risk.Set
	// formula is σ(y) for a y of size 1.
	formula func(w, y []float64) float64
	// outside is positive if θ is not in the set.
	outside func(w, theta []float64) float64
}

// sigma extends the formula to any size, as σ is positively homogeneous.
func (m measure) sigma(w, y []float64) float64 {
	size := floats.Norm(y, math.Inf(1))
	if size == 0 {
		return 0
	}
	return size * m.formula(w, mapped(y, func(v float64) float64 { return v / size }))
}

func mapped(y []float64, f func(float64) float64) []float64 {
	result := make([]float64, len(y))
	for i, v := range y {
		result[i] = f(v)
	}
	return result
}

func expect(w, y []float64, f func(float64) float64) float64 { return floats.Dot(w, mapped(y, f)) }

func excess(y []float64, t float64) []float64 {
	return mapped(y, func(v float64) float64 { return max(v-t, 0) })
}

// least minimizes a unimodal function by golden sections.
func least(f func(float64) float64, lo, hi float64) float64 {
	a, b := hi-(hi-lo)/math.Phi, lo+(hi-lo)/math.Phi
	fa, fb := f(a), f(b)
	for range 90 {
		if fa < fb {
			hi, b, fb = b, a, fa
			a = hi - (hi-lo)/math.Phi
			fa = f(a)
		} else {
			lo, a, fa = a, b, fb
			b = lo + (hi-lo)/math.Phi
			fb = f(b)
		}
	}
	return min(fa, fb)
}

// avar is the formula of Rockafellar and Uryasev.
func avar(w, y []float64, p float64) float64 {
	return least(func(t float64) float64 { return t + floats.Dot(w, excess(y, t))/(1-p) }, floats.Min(y), floats.Max(y))
}

func notDensity(w, theta []float64) float64 {
	return max(math.Abs(floats.Dot(w, theta)-1), -floats.Min(theta))
}

func meanAVaR(set risk.Set, lambda, p float64) measure {
	return measure{set,
		func(w, y []float64) float64 { return (1-lambda)*floats.Dot(w, y) + lambda*avar(w, y, p) },
		func(w, theta []float64) float64 {
			return max(notDensity(w, theta), 1-lambda-floats.Min(theta), floats.Max(theta)/(1-lambda+lambda/(1-p))-1)
		}}
}

func semideviation(weight float64, order int) measure {
	return measure{risk.MeanSemideviation{Weight: weight, Order: order},
		func(w, y []float64) float64 {
			mean := floats.Dot(w, y)
			if order == 1 {
				return mean + weight*floats.Dot(w, excess(y, mean))
			}
			return mean + weight*testvec.Norm(w, excess(y, mean))
		},
		func(w, theta []float64) float64 {
			g := excess(theta, floats.Min(theta))
			if order == 1 {
				return max(notDensity(w, theta), floats.Max(g)-weight)
			}
			return max(notDensity(w, theta), testvec.Norm(w, g)-weight)
		}}
}

func higherMoment(p float64) measure {
	return measure{risk.HigherMoment{P: p},
		func(w, y []float64) float64 {
			if p == 0 { // the infimum is at t = −∞
				return floats.Dot(w, y)
			}
			return least(func(t float64) float64 { return t + testvec.Norm(w, excess(y, t))/(1-p) }, -1e3, floats.Max(y))
		},
		func(w, theta []float64) float64 { return max(notDensity(w, theta), (1-p)*testvec.Norm(w, theta)-1) }}
}

func entropic(p float64) measure {
	return measure{risk.EVaR{P: p},
		func(w, y []float64) float64 {
			if p == 0 { // the infimum is at t = ∞
				return floats.Dot(w, y)
			}
			top := floats.Max(y)
			return top + least(func(logT float64) float64 {
				t := math.Exp(logT)
				return t * math.Log(expect(w, y, func(v float64) float64 { return math.Exp((v - top) / t) })/(1-p))
			}, -40, 7)
		},
		func(w, theta []float64) float64 {
			entropy := expect(w, theta, func(v float64) float64 { return v * math.Log(max(v, 1e-300)) })
			return max(notDensity(w, theta), entropy+math.Log(1-p))
		}}
}

func mixture(levels risk.Mixture) measure {
	return measure{levels,
		func(w, y []float64) (sum float64) {
			for _, level := range levels {
				sum += level.Weight * avar(w, y, level.P)
			}
			return sum
		},
		// No event may get more mass than the risk of its indicator.
		func(w, theta []float64) float64 {
			order := make([]int, len(theta))
			floats.Argsort(slices.Clone(theta), order)
			worst, probability, mass := notDensity(w, theta), 0.0, 0.0
			for _, i := range slices.Backward(order) {
				probability, mass = probability+w[i], mass+w[i]*theta[i]
				var allowed float64
				for _, level := range levels {
					allowed += level.Weight * min(1, probability/(1-level.P))
				}
				worst = max(worst, mass-allowed)
			}
			return worst
		}}
}

func box(set risk.Set, lower, upper float64) measure {
	return measure{set,
		func(w, y []float64) float64 {
			return expect(w, y, func(v float64) float64 { return max(lower*v, upper*v) })
		},
		func(_, theta []float64) float64 { return max(lower-floats.Min(theta), floats.Max(theta)-upper) }}
}

func level(r *rand.Rand) float64    { return testvec.Pick(r, 0, 1e-3, 0.5, 0.75, 0.9, 0.999, r.Float64()) }
func fraction(r *rand.Rand) float64 { return testvec.Pick(r, 0, 1, 0.75, r.Float64()) }
func weight(r *rand.Rand) float64   { return testvec.Pick(r, 0, 1e-3, 1, 10*r.Float64()) }

// riskMeasures need probabilities, and penalties take any weights.
var riskMeasures = map[string]func(*rand.Rand) measure{
	"Expectation": func(*rand.Rand) measure { return meanAVaR(risk.Expectation{}, 0, 0) },
	"AVaR":        func(r *rand.Rand) measure { p := level(r); return meanAVaR(risk.AVaR{P: p}, 1, p) },
	"MeanAVaR": func(r *rand.Rand) measure {
		lambda, p := fraction(r), level(r)
		return meanAVaR(risk.MeanAVaR{Lambda: lambda, P: p}, lambda, p)
	},
	"WorstCase": func(*rand.Rand) measure {
		return measure{risk.WorstCase{}, func(_, y []float64) float64 { return floats.Max(y) }, notDensity}
	},
	"Semideviation1": func(r *rand.Rand) measure { return semideviation(fraction(r), 1) },
	"Semideviation2": func(r *rand.Rand) measure { return semideviation(fraction(r), 2) },
	"HigherMoment":   func(r *rand.Rand) measure { return higherMoment(level(r)) },
	"EVaR":           func(r *rand.Rand) measure { return entropic(level(r)) },
	"Mixture": func(r *rand.Rand) measure {
		a, b := fraction(r), fraction(r)
		return mixture(risk.Mixture{{Weight: a * b, P: level(r)}, {Weight: a * (1 - b), P: level(r)}, {Weight: 1 - a, P: level(r)}})
	},
}

var penalties = map[string]func(*rand.Rand) measure{
	"Interval": func(r *rand.Rand) measure {
		lower := r.NormFloat64()
		upper := lower + weight(r)
		return box(risk.Interval{Lower: lower, Upper: upper}, lower, upper)
	},
	"Hinge": func(r *rand.Rand) measure { c := weight(r); return box(risk.Hinge{Weight: c}, 0, c) },
	"L1":    func(r *rand.Rand) measure { c := weight(r); return box(risk.L1{Weight: c}, -c, c) },
	"L2": func(r *rand.Rand) measure {
		c := weight(r)
		return measure{risk.L2{Weight: c},
			func(w, y []float64) float64 { return c * testvec.Norm(w, y) },
			func(w, theta []float64) float64 { return testvec.Norm(w, theta) - c }}
	},
	"LInf": func(r *rand.Rand) measure {
		c := weight(r)
		return measure{risk.LInf{Weight: c},
			func(_, y []float64) float64 { return c * floats.Norm(y, math.Inf(1)) },
			func(w, theta []float64) float64 { return expect(w, theta, math.Abs) - c }}
	},
}
