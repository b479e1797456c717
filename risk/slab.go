package risk

import (
	"math"

	"github.com/proxfem/proxfem/internal/convex"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// densities is the set lower ≤ θᵢ ≤ upper with Σ wᵢθᵢ = 1, for probabilities w.
type densities struct{ lower, upper float64 }

// simplex returns the set of all densities, whose upper bound follows from the rest.
func simplex(w []float64) densities {
	least := 1.0
	for _, weight := range w {
		least = min(least, weight)
	}
	return densities{0, min(1/least, math.MaxFloat64)}
}

func (d densities) limits() (lower, upper float64, normalized bool) { return d.lower, d.upper, true }

func (d densities) slab() convex.Slab {
	return convex.Slab{Lower: d.lower, Upper: d.upper, Mass: 1, Total: 1}
}

func (d densities) support(w, theta, y []float64) float64 {
	mean := vec.Dot(w, y)
	if d.slab().Single() || !vec.Finite(mean) {
		vec.Fill(theta, 1)
		return mean
	}
	t := convex.UpperQuantile(w, y, d.slab().Tail())
	var excess, above, tied float64
	w = w[:len(y)]
	for i, v := range y {
		if v > t {
			excess += w[i] * (v - t)
			above += w[i]
		} else if v == t {
			tied += w[i]
		}
	}
	if theta != nil {
		// Ties share what is left, so θ does not depend on the order of the samples.
		share := d.lower + (d.upper-d.lower)*min(max((d.slab().Tail()-above)/tied, 0), 1)
		for i, v := range y {
			switch {
			case v < t:
				theta[i] = d.lower
			case v > t:
				theta[i] = d.upper
			default:
				theta[i] = share
			}
		}
	}
	return d.lower*mean + (1-d.lower)*t + (d.upper-d.lower)*excess
}

func (d densities) project(w, dst, y []float64) { d.slab().Project(w, dst, y) }
