package dualprox

import (
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

const leastWorkingSet = 128

// workingSet solves the dual over a slab on the few entries of θ that are inside
// their bounds or likely to leave them. One product with all of A then shows
// whether the others were right to stay; if not, the set grows.
type workingSet struct {
	all, open slab
	// size is the number of entries to start with.
	size    int
	indices []int
	member  []bool
	rows    rows

	mu, distance, sample []float64
	theta, values, image []float64
}

// solve reports false if the problem is not one for a working set, or outgrows it.
func (w *workingSet) solve(j *job) bool {
	stored, ok := j.jacobian.Jacobian.(StoredJacobian)
	if !ok || !w.all.describe(j.problem.Y, j.problem.Risk) {
		return false
	}
	m := len(j.theta)
	if w.member == nil {
		w.member = make([]bool, m)
	}
	clear(w.member)
	resizeAll(m, &w.mu, &w.distance)
	copy(w.mu, j.Values)
	w.all.center(j.theta, w.mu)
	if w.size == 0 {
		w.size = m / 16
	}
	for count := max(w.size, leastWorkingSet); ; count = len(w.indices) {
		w.admit(j.theta, count)
		if len(w.indices)*len(j.X) > rowBudget {
			return false
		}
		moved := w.solveOpen(j, stored)
		w.size = max(4*moved, len(w.indices)/2)
		if len(w.indices) == m {
			copy(j.image, w.image)
			return true
		}
		j.jacobian.apply(j.image, j.step, nil)
		vec.Combine(w.mu, 1, j.Values, 1, j.image)
		outside := w.gapOutside(j.theta)
		if j.Gap += outside; !(outside > max(j.target(j.Norm), j.Roundoff)) || j.exhausted() {
			return true
		}
	}
}

// admit adds the entries of θ that are inside their bounds, and about count more:
// those that the centered μ holds least firmly at their bound.
func (w *workingSet) admit(theta []float64, count int) {
	// A quantile of every stride-th entry is exact enough, and quick to find.
	stride := max(1, count/32)
	rank, sampled, wait := count/stride, 0, 0
	w.sample = w.sample[:0]
	for i, t := range theta {
		switch {
		case w.member[i] || w.all.inside(t):
			w.distance[i] = math.Inf(-1)
			continue
		case t <= w.all.lower:
			w.distance[i] = -w.mu[i]
		default:
			w.distance[i] = w.mu[i]
		}
		if wait--; wait < 0 {
			w.sample, sampled, wait = keepLeast(w.sample, w.distance[i], rank+1), sampled+1, stride-1
		}
	}
	limit := math.Inf(1)
	if 2*rank < sampled {
		limit = w.sample[rank]
	}
	w.indices = w.indices[:0]
	for i, distance := range w.distance {
		if w.member[i] = !(distance > limit); w.member[i] {
			w.indices = append(w.indices, i)
		}
	}
}

// keepLeast adds a value to a sorted list of the count least ones.
func keepLeast(sorted []float64, value float64, count int) []float64 {
	if len(sorted) == count {
		if !(value < sorted[count-1]) {
			return sorted
		}
		sorted = sorted[:count-1]
	}
	at, _ := slices.BinarySearch(sorted, value)
	return slices.Insert(sorted, at, value)
}

// solveOpen solves for the members, and returns how many of them moved.
func (w *workingSet) solveOpen(j *job, stored StoredJacobian) (moved int) {
	k := len(w.indices)
	resizeAll(k, &w.theta, &w.values, &w.image, &w.open.weights)
	for at, i := range w.indices {
		w.theta[at], w.values[at], w.open.weights[at] = j.theta[i], j.Values[i], w.all.weights[i]
	}
	w.open.lower, w.open.upper, w.open.normalized = w.all.lower, w.all.upper, w.all.normalized
	w.open.mass = vec.Dot(w.open.weights, w.theta)
	if j.jacobian.err == nil {
		j.jacobian.err = w.rows.choose(j, stored, w.indices)
	}
	if j.jacobian.err != nil {
		return 0
	}
	w.rows.space, w.rows.weights = j.problem.X, w.open.weights
	j.newton.solve(j, part{&w.rows, &w.open, w.theta, w.values, w.image, j.diameter, j.roundoff})
	for at, i := range w.indices {
		if j.theta[i] != w.theta[at] {
			j.theta[i] = w.theta[at]
			moved++
		}
	}
	return moved
}

// gapOutside centers μ at the level of the members, and returns the share of the
// other entries in the duality gap.
func (w *workingSet) gapOutside(theta []float64) (gap float64) {
	for at, i := range w.indices {
		w.values[at] = w.mu[i]
	}
	level := w.open.level(w.theta, w.values)
	for i, t := range theta {
		w.mu[i] -= level
		if mu := w.mu[i]; !w.member[i] && (mu > 0) == (t <= w.all.lower) {
			gap += w.all.weights[i] * (w.all.upper - w.all.lower) * math.Abs(mu)
		}
	}
	return gap
}
