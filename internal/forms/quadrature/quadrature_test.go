package quadrature

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

// The mean of ∏ λᵢ^aᵢ over a simplex is d!·∏ aᵢ!/(d + Σ aᵢ)!.
func TestRulesAreExactToTheirDegree(t *testing.T) {
	for dim := range 4 {
		for degree := range 17 {
			rule := Rule(dim, degree)
			for _, powers := range partitions(degree, dim+1) {
				want, got := math.Gamma(float64(dim+1))/math.Gamma(float64(dim+degree+1)), 0.0
				for _, a := range powers {
					want *= math.Gamma(float64(a + 1))
				}
				for _, p := range rule {
					term := p.Weight
					for k, a := range powers {
						term *= math.Pow(p.Barycentric[k], float64(a))
					}
					got += term
				}
				require.InEpsilon(t, want, got, 1e-12, "dimension %d, powers %v", dim, powers)
			}
		}
	}
}

func partitions(total, parts int) (all [][]int) {
	if parts == 1 {
		return [][]int{{total}}
	}
	for last := range total + 1 {
		for _, rest := range partitions(total-last, parts-1) {
			all = append(all, append(rest, last))
		}
	}
	return all
}
