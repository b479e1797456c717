package risk

import (
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/convex"
)

// Expectation is the risk-neutral measure E y. Like every risk measure, it needs
// a diagonal space whose weights are probabilities.
type Expectation struct{}

// Check implements [Set].
func (Expectation) Check(space inner.Space) error {
	return convex.FirstError("risk: expectation", needProbabilities(space))
}

// Support implements [Set].
func (Expectation) Support(space inner.Space, theta, y []float64) float64 {
	return densities{1, 1}.support(convex.Weights(space), theta, y)
}

// Project implements [Set].
func (Expectation) Project(space inner.Space, dst, y []float64) {
	densities{1, 1}.project(convex.Weights(space), dst, y)
}

// Limits implements [Slab].
func (Expectation) Limits(inner.Space) (lower, upper float64, normalized bool) { return 1, 1, true }

// AVaR is the average value-at-risk, or CVaR: the mean of the worst fraction
// 1 − P of outcomes, with 0 ≤ P < 1.
type AVaR struct{ P float64 }

func (a AVaR) set() densities { return densities{0, 1 / (1 - a.P)} }

// Check implements [Set].
func (a AVaR) Check(space inner.Space) error {
	return convex.FirstError("risk: AVaR", checkLevel("p", a.P), needProbabilities(space))
}

// Support implements [Set].
func (a AVaR) Support(space inner.Space, theta, y []float64) float64 {
	return a.set().support(convex.Weights(space), theta, y)
}

// Project implements [Set].
func (a AVaR) Project(space inner.Space, dst, y []float64) {
	a.set().project(convex.Weights(space), dst, y)
}

// Limits implements [Slab].
func (a AVaR) Limits(inner.Space) (lower, upper float64, normalized bool) { return a.set().limits() }

// MeanAVaR is (1 − Lambda)·E y + Lambda·AVaR at level P, with 0 ≤ Lambda ≤ 1.
type MeanAVaR struct{ Lambda, P float64 }

func (m MeanAVaR) set() densities { return densities{1 - m.Lambda, 1 - m.Lambda + m.Lambda/(1-m.P)} }

// Check implements [Set].
func (m MeanAVaR) Check(space inner.Space) error {
	return convex.FirstError("risk: mean-AVaR", checkFraction("lambda", m.Lambda), checkLevel("p", m.P), needProbabilities(space))
}

// Support implements [Set].
func (m MeanAVaR) Support(space inner.Space, theta, y []float64) float64 {
	return m.set().support(convex.Weights(space), theta, y)
}

// Project implements [Set].
func (m MeanAVaR) Project(space inner.Space, dst, y []float64) {
	m.set().project(convex.Weights(space), dst, y)
}

// Limits implements [Slab].
func (m MeanAVaR) Limits(inner.Space) (lower, upper float64, normalized bool) {
	return m.set().limits()
}

// WorstCase is the largest outcome, max yᵢ.
type WorstCase struct{}

// Check implements [Set].
func (WorstCase) Check(space inner.Space) error {
	return convex.FirstError("risk: worst case", needProbabilities(space))
}

// Support implements [Set].
func (WorstCase) Support(space inner.Space, theta, y []float64) float64 {
	s := spreadOf(convex.Weights(space), y)
	s.concentrate(theta, y)
	return s.top
}

// Project implements [Set].
func (WorstCase) Project(space inner.Space, dst, y []float64) {
	w := convex.Weights(space)
	simplex(w).project(w, dst, y)
}

// Limits implements [Slab]. The upper bound, 1/min wᵢ, follows from the others.
func (WorstCase) Limits(space inner.Space) (lower, upper float64, normalized bool) {
	return simplex(convex.Weights(space)).limits()
}
