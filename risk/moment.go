package risk

import (
	"math"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/convex"
	"github.com/proxfem/proxfem/internal/numeric/bracket"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// HigherMoment is the higher-moment risk measure of order 2, the minimum over t
// of t + ‖(y − t)₊‖/(1 − P), with 0 ≤ P < 1.
//
// Its set holds the densities with ‖θ‖ ≤ 1/(1 − P).
type HigherMoment struct{ P float64 }

// Check implements [Set].
func (h HigherMoment) Check(space inner.Space) error {
	return convex.FirstError("risk: higher moment", checkLevel("p", h.P), needProbabilities(space))
}

// Support implements [Set]. The maximizer is proportional to (y − t)₊.
func (h HigherMoment) Support(space inner.Space, theta, y []float64) float64 {
	w := convex.Weights(space)
	radius := 1 / (1 - h.P)
	s := spreadOf(w, y)
	if radius == 1 || !vec.Finite(s.top) || !vec.Finite(s.width) {
		return Expectation{}.Support(space, theta, y)
	}
	if s.width == 0 || s.topWeight*radius*radius >= 1 {
		s.concentrate(theta, y)
		return s.top
	}
	depth := h.depth(w, y, s)
	mean, _ := excessMoments(w, y, s, depth)
	var drop float64
	for i, v := range y {
		density := max((v-s.top)/s.width+depth, 0) / mean
		drop += w[i] * density * (v - s.top)
		if theta != nil {
			theta[i] = density
		}
	}
	return s.top + drop
}

// depth returns (top − t)/width for the t at which (y − t)₊, scaled to mean one,
// has the largest norm allowed.
func (h HigherMoment) depth(w, y []float64, s spread) float64 {
	allowed := math.Sqrt(h.P*(2-h.P)) / (1 - h.P) // the standard deviation of θ
	if mean, deviation := excessMoments(w, y, s, 1); deviation >= allowed*mean {
		// No outcome is cut off, so more depth only raises the mean.
		return 1 + deviation/allowed - mean
	}
	return bracket.Root(func(depth float64) float64 {
		mean, deviation := excessMoments(w, y, s, depth)
		return allowed*mean - deviation
	}, s.gap/s.width, 1, 0)
}

// excessMoments returns the mean and standard deviation of ((y − top)/width + depth)₊.
func excessMoments(w, y []float64, s spread, depth float64) (mean, deviation float64) {
	for i, v := range y {
		mean += w[i] * max((v-s.top)/s.width+depth, 0)
	}
	for i, v := range y {
		d := (max((v-s.top)/s.width+depth, 0) - mean) / mean
		deviation += w[i] * d * d
	}
	return mean, mean * math.Sqrt(deviation)
}

// Project implements [Set]. If the nearest density is too long, the projection is
// proportional to (y − t)₊ and has the full norm, which makes it the maximizer.
func (h HigherMoment) Project(space inner.Space, dst, y []float64) {
	if h.P == 0 {
		vec.Fill(dst, 1)
		return
	}
	limit := 1 / ((1 - h.P) * (1 - h.P))
	if !projectIfWithin(convex.Weights(space), dst, y, limit, func(theta float64) float64 { return theta * theta }) {
		h.Support(space, dst, y)
	}
}

// projectIfWithin sets dst to the density θ nearest to y, unless E cost(θ) is
// above limit. It reports whether it did.
func projectIfWithin(w, dst, y []float64, limit float64, cost func(theta float64) float64) bool {
	all := simplex(w)
	t, level := all.slab().Level(w, y)
	var sum float64
	for i, v := range y {
		if theta := min(v-t+level, all.upper); theta > 0 {
			sum += w[i] * cost(theta)
		}
	}
	if sum > limit {
		return false
	}
	for i, v := range y {
		dst[i] = min(max(v-t+level, 0), all.upper)
	}
	return true
}
