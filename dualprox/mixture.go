package dualprox

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/convex"
	"github.com/proxfem/proxfem/risk"
)

// mixture is the geometry of a risk.Mixture. Its maximizers rise in steps with the outcome.
// A projection has the value of a step, except in a pool of entries around each edge,
// which y moves as it would in a slab.
type mixture struct {
	anySet
	// tails has the weight of the entries above each edge.
	weights, steps, tails []float64
	// free lists the entries of the pools, each of which ends before one of ends.
	free, ends []int
	kept       []float64
}

func newMixture(space inner.Diagonal, levels risk.Mixture) *mixture {
	s := &mixture{anySet: anySet{space: space, set: levels}, weights: space.Weights(), steps: []float64{0}, free: []int{}}
	for _, l := range slices.SortedFunc(slices.Values(levels), func(a, b risk.Level) int { return cmp.Compare(a.P, b.P) }) {
		if l.P > 0 && l.Weight > 0 && !slices.Contains(s.tails, 1-l.P) {
			s.steps, s.tails = append(s.steps, s.steps[len(s.tails)]), append(s.tails, 1-l.P)
		}
		s.steps[len(s.tails)] += l.Weight / (1 - l.P)
	}
	return s
}

func (s *mixture) stairs() (steps []float64, noise float64) {
	return s.steps, 64 * epsilon * s.steps[len(s.tails)]
}

func (s *mixture) edges(dst, _, mu []float64) []float64 {
	for _, tail := range s.tails {
		dst = append(dst, convex.UpperQuantile(s.weights, mu, tail))
	}
	return dst
}

// restrict takes the held entries out of the tails. That leaves a mixture with the same
// steps, unless a step holds more than it has room for.
func (s *mixture) restrict(weights, _, held []float64) staircase {
	space, err := inner.Weighted(weights)
	if err != nil {
		return nil
	}
	open := &mixture{anySet: anySet{space: space}, weights: weights, steps: s.steps, tails: slices.Clone(s.tails), free: []int{}}
	levels, noise := risk.Mixture{{Weight: s.steps[0]}}, float64(len(s.weights))*epsilon
	var heldAbove, last float64
	for k, tail := range slices.Backward(s.tails) {
		heldAbove += held[k+1]
		if tail -= heldAbove; tail < last-noise {
			return nil
		}
		if p := 1 - tail; p < 1 {
			levels = append(levels, risk.Level{Weight: (s.steps[k+1] - s.steps[k]) * (1 - p), P: p})
		}
		open.tails[k], last = tail, tail
	}
	if open.set = levels; floats.Sum(weights) < last-noise {
		return nil
	}
	return open
}

func (s *mixture) differentiate(y, theta []float64) []int {
	_, noise := s.stairs()
	s.free, s.ends = s.free[:0], s.ends[:0]
	for i, t := range theta {
		if k, _ := slices.BinarySearch(s.steps, t-noise); k == len(s.steps) || s.steps[k] > t+noise {
			s.free = append(s.free, i)
		}
	}
	slices.SortFunc(s.free, func(a, b int) int { return cmp.Or(cmp.Compare(y[a], y[b]), a-b) })
	// In a pool, y − θ is the same.
	for k, a := range s.free {
		if k+1 == len(s.free) {
			s.ends = append(s.ends, k+1)
		} else if b := s.free[k+1]; math.Abs(y[b]-y[a]-(theta[b]-theta[a])) > noise {
			s.ends = append(s.ends, k+1)
		}
	}
	return s.free
}

func (s *mixture) tangent(v []float64) {
	kept, from := resize(&s.kept, len(s.free)), 0
	for _, end := range s.ends {
		var sum, weight float64
		for _, i := range s.free[from:end] {
			sum, weight = sum+s.weights[i]*v[i], weight+s.weights[i]
		}
		for ; from < end; from++ {
			kept[from] = v[s.free[from]] - sum/weight
		}
	}
	clear(v)
	for k, i := range s.free {
		v[i] = kept[k]
	}
}
