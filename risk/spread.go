package risk

import (
	"math"
	"slices"
)

// spread describes the extremes of a vector of outcomes.
type spread struct {
	// top is the largest outcome, and topWeight its probability.
	top, topWeight float64
	// gap and width are the distances from top to the next and to the least outcome.
	gap, width float64
}

func spreadOf(w, y []float64) spread {
	s := spread{top: slices.Max(y), gap: math.Inf(1)}
	for i, v := range y {
		if v == s.top {
			s.topWeight += w[i]
		} else {
			s.gap, s.width = min(s.gap, s.top-v), max(s.width, s.top-v)
		}
	}
	return s
}

// concentrate sets theta, unless it is nil, to the density that is even on the
// largest outcomes and zero elsewhere.
func (s spread) concentrate(theta, y []float64) {
	for i := range theta {
		if y[i] == s.top {
			theta[i] = 1 / s.topWeight
		} else {
			theta[i] = 0
		}
	}
}
