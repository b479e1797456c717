package dualprox

import (
	"cmp"
	"math"
	"slices"

	"github.com/proxfem/proxfem/risk"
)

// mixture is the geometry of a risk.Mixture. Its maximizers rise in steps with the outcome.
// A projection has the value of a step, except in a pool of entries around each edge,
// which y moves as it would in a slab.
type mixture struct {
	anySet
	weights, steps []float64
	// free lists the entries of the pools, each of which ends before one of ends.
	free, ends []int
	kept       []float64
}

func stepsOf(levels risk.Mixture) []float64 {
	steps := []float64{0}
	for k, l := range slices.SortedFunc(slices.Values(levels), func(a, b risk.Level) int { return cmp.Compare(a.P, b.P) }) {
		steps = append(steps, steps[k]+l.Weight/(1-l.P))
	}
	return steps
}

func (s *mixture) differentiate(y, theta []float64) []int {
	noise := 64 * epsilon * s.steps[len(s.steps)-1]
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
