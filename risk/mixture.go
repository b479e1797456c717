package risk

import (
	"cmp"
	"fmt"
	"math"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/convex"
)

// Level is one term of a [Mixture]: Weight times AVaR at level P.
type Level struct{ Weight, P float64 }

// Mixture is a spectral risk measure, Σ Weightₖ·AVaR at level Pₖ. The weights sum
// to 1, and a level with P = 0 is the expectation.
type Mixture []Level

// Check implements [Set].
func (m Mixture) Check(space inner.Space) error {
	weights := make([]float64, len(m))
	for k, level := range m {
		weights[k] = level.Weight
		if err := cmp.Or(checkWeight(level.Weight), checkLevel("p", level.P)); err != nil {
			return fmt.Errorf("risk: mixture: level %d: %w", k, err)
		}
	}
	return convex.FirstError("risk: mixture", needUnitSum("the weights of the levels", weights), needProbabilities(space))
}

// pool is a run of ranked outcomes that end before end and move together.
type pool struct {
	end int
	// first is the largest outcome, and offset the mean of the others relative to it.
	first, offset float64
	// density is the mean of the maximizer.
	weight, density float64
}

// eachTie calls visit on each run of equal outcomes, which start at start.
func (m Mixture) eachTie(w []float64, outcomes []outcome, visit func(start int, tie pool)) {
	var above float64
	for start := 0; start < len(outcomes); {
		tie := pool{end: start + 1, first: outcomes[start].value, weight: w[outcomes[start].index]}
		for ; tie.end < len(outcomes) && outcomes[tie.end].value == tie.first; tie.end++ {
			tie.weight += w[outcomes[tie.end].index]
		}
		for _, level := range m {
			inside := 1.0
			if level.P > 0 {
				inside = min(max((1-level.P-above)/tie.weight, 0), 1)
			}
			tie.density += level.Weight / (1 - level.P) * inside
		}
		visit(start, tie)
		start, above = tie.end, above+tie.weight
	}
}

// Support implements [Set].
func (m Mixture) Support(space inner.Space, theta, y []float64) (sum float64) {
	outcomes := ranked(y)
	m.eachTie(convex.Weights(space), outcomes, func(start int, tie pool) {
		sum += tie.weight * tie.density * tie.first
		if theta != nil {
			for _, o := range outcomes[start:tie.end] {
				theta[o.index] = tie.density
			}
		}
	})
	return sum
}

// Project implements [Set]. The set is a weighted permutahedron, and y minus its
// projection is the monotone regression of y minus the maximizer, which pooling
// adjacent violators finds.
func (m Mixture) Project(space inner.Space, dst, y []float64) {
	outcomes := ranked(y)
	pools := make([]pool, 0, len(y))
	m.eachTie(convex.Weights(space), outcomes, func(_ int, next pool) {
		for len(pools) > 0 {
			last := pools[len(pools)-1]
			fall := last.first - next.first + last.offset - next.offset
			if fall >= last.density-next.density || math.IsNaN(fall) {
				break
			}
			share := next.weight / (last.weight + next.weight)
			next = pool{
				end: next.end, first: last.first, offset: last.offset - share*fall,
				weight: last.weight + next.weight, density: last.density*(last.weight/(last.weight+next.weight)) + share*next.density,
			}
			pools = pools[:len(pools)-1]
		}
		pools = append(pools, next)
	})
	start := 0
	for _, p := range pools {
		for _, o := range outcomes[start:p.end] {
			dst[o.index] = o.value - p.first - p.offset + p.density
		}
		start = p.end
	}
}
