package dualprox

import (
	"math"
	"slices"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

const leastWorkingSet = 128

// staircase is the geometry of a set whose maximizers rise in steps with μ, so that all
// entries of θ but those near an edge have the value of a step.
type staircase interface {
	geometry
	// stairs returns the values of the steps, which rise, and how far θ may be from one that it is on.
	stairs() (steps []float64, noise float64)
	// edges appends the values of mu that part each step from the next.
	edges(dst, theta, mu []float64) []float64
	// restrict returns the set of some entries, given with their weights, when the others
	// are held. Those weigh held[k] on step k. It returns nil if that is no staircase.
	restrict(weights, theta, held []float64) staircase
}

// workingSet solves the dual over a staircase on the few entries of θ that are between
// steps or likely to leave theirs. One product with all of A then shows
// whether the others were right to stay; if not, the set grows.
type workingSet struct {
	all, open staircase
	// step has the step of each entry that is not a member.
	step                        []int32
	weights, steps, edges, held []float64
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
	if !ok {
		return false
	}
	if w.all, ok = j.whole().geometry.(staircase); !ok {
		return false
	}
	m := len(j.theta)
	if w.member == nil {
		w.member, w.step, w.weights = make([]bool, m), make([]int32, m), j.problem.Y.(inner.Diagonal).Weights()
	}
	w.locate(j.theta)
	resizeAll(m, &w.mu, &w.distance)
	copy(w.mu, j.Values)
	w.edges = w.all.edges(w.edges[:0], j.theta, w.mu)
	if w.size == 0 {
		w.size = m / 16
	}
	for count := max(w.size, leastWorkingSet); ; count = len(w.indices) {
		w.admit(count)
		if len(w.indices)*len(j.X) > rowBudget || !w.restrict(j) {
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
		outside := w.gapOutside()
		if j.Gap += outside; !(outside > max(j.target(j.Norm), j.Roundoff)) || j.exhausted() {
			return true
		}
	}
}

// locate finds the step of each entry of θ, and makes members of those between steps.
func (w *workingSet) locate(theta []float64) {
	steps, noise := w.all.stairs()
	w.steps = steps
	for i, t := range theta {
		k := 0
		for k+1 < len(steps) && t > steps[k]+noise {
			k++
		}
		w.step[i], w.member[i] = int32(k), k > 0 && t < steps[k]-noise
	}
}

// admit adds about count entries: those that μ holds least firmly on their step.
func (w *workingSet) admit(count int) {
	// A quantile of every stride-th entry is exact enough, and quick to find.
	stride := max(1, count/32)
	rank, sampled, wait := count/stride, 0, 0
	w.sample = w.sample[:0]
	for i, mu := range w.mu {
		if w.member[i] {
			w.distance[i] = math.Inf(-1)
			continue
		}
		k, distance := int(w.step[i]), math.Inf(1)
		if k > 0 {
			distance = mu - w.edges[k-1]
		}
		if k < len(w.edges) && !(distance < w.edges[k]-mu) {
			distance = w.edges[k] - mu
		}
		w.distance[i] = distance
		if wait--; wait < 0 {
			w.sample, sampled, wait = keepLeast(w.sample, w.distance[i], rank+1), sampled+1, stride-1
		}
	}
	limit := math.Inf(1)
	if 2*rank < sampled {
		limit = w.sample[rank]
	}
	w.indices = w.indices[:0]
	clear(resize(&w.held, len(w.steps)))
	for i, distance := range w.distance {
		if w.member[i] = !(distance > limit); w.member[i] {
			w.indices = append(w.indices, i)
		} else {
			w.held[w.step[i]] += w.weights[i]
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

// restrict gathers the members, and reports whether they form a staircase.
func (w *workingSet) restrict(j *job) bool {
	resizeAll(len(w.indices), &w.theta, &w.values, &w.image, &w.rows.weights)
	for at, i := range w.indices {
		w.theta[at], w.values[at], w.rows.weights[at] = j.theta[i], j.Values[i], w.weights[i]
	}
	w.open = w.all.restrict(w.rows.weights, w.theta, w.held)
	return w.open != nil
}

// solveOpen solves for the members, and returns how many of them moved.
func (w *workingSet) solveOpen(j *job, stored StoredJacobian) (moved int) {
	if j.jacobian.err == nil {
		j.jacobian.err = w.rows.choose(j, stored, w.indices)
	}
	if j.jacobian.err != nil {
		return 0
	}
	w.rows.space = j.problem.X
	j.newton.solve(j, part{&w.rows, w.open, w.theta, w.values, w.image, j.diameter, j.roundoff})
	for at, i := range w.indices {
		if j.theta[i] != w.theta[at] {
			j.theta[i] = w.theta[at]
			moved++
		}
	}
	return moved
}

// gapOutside takes the edges from the members, and returns the share of the other
// entries in the duality gap.
func (w *workingSet) gapOutside() (gap float64) {
	for at, i := range w.indices {
		w.values[at] = w.mu[i]
	}
	w.edges = w.open.edges(w.edges[:0], w.theta, w.values)
	for k, edge := range w.edges {
		for i, mu := range w.mu {
			if (mu > edge) == (int(w.step[i]) <= k) && !w.member[i] {
				gap += w.weights[i] * (w.steps[k+1] - w.steps[k]) * math.Abs(mu-edge)
			}
		}
	}
	return gap
}
