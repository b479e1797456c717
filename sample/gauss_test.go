package sample_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/proxfem/proxfem/sample"
)

// rising returns a·(a + 1)·…, with k factors.
func rising(a, k float64) float64 { return math.Gamma(a+k) / math.Gamma(a) }

func TestGaussIsExactUpToItsDegree(t *testing.T) {
	for name, c := range map[string]struct {
		law    sample.Distribution
		moment func(k float64) float64
		// tolerance is relative. Computed rules cut off the far tails.
		tolerance float64
	}{
		"uniform":     {distuv.Uniform{Min: 1, Max: 3}, func(k float64) float64 { return (math.Pow(3, k+1) - 1) / (2 * (k + 1)) }, 1e-13},
		"beta":        {distuv.Beta{Alpha: 2, Beta: 5}, func(k float64) float64 { return rising(2, k) / rising(7, k) }, 1e-13},
		"arcsine":     {distuv.Beta{Alpha: 0.5, Beta: 0.5}, func(k float64) float64 { return rising(0.5, k) / rising(1, k) }, 1e-13},
		"exponential": {distuv.Exponential{Rate: 2}, func(k float64) float64 { return rising(1, k) / math.Pow(2, k) }, 1e-13},
		"gamma":       {distuv.Gamma{Alpha: 2.5, Beta: 3}, func(k float64) float64 { return rising(2.5, k) / math.Pow(3, k) }, 1e-13},
		"chi-squared": {distuv.ChiSquared{K: 3}, func(k float64) float64 { return rising(1.5, k) * math.Pow(2, k) }, 1e-13},
		"normal": {distuv.Normal{Mu: 1, Sigma: 2}, func(k float64) float64 {
			previous, current := 0.0, 1.0
			for j := range int(k) {
				previous, current = current, current+4*float64(j)*previous
			}
			return current
		}, 1e-13},
		"Weibull":  {distuv.Weibull{K: 2, Lambda: 1}, func(k float64) float64 { return math.Gamma(1 + k/2) }, 1e-8},
		"triangle": {distuv.NewTriangle(0, 2, 1, nil), func(k float64) float64 { return (math.Pow(2, k+2) - 2) / ((k + 1) * (k + 2)) }, 1e-8},
		"binomial": {sample.FromCDF(distuv.Binomial{N: 3, P: 0.5}), func(k float64) float64 {
			return (math.Pow(0, k) + 3 + 3*math.Pow(2, k) + math.Pow(3, k)) / 8
		}, 1e-8},
	} {
		for _, n := range []int{1, 2, 5} {
			set, err := sample.Gauss(independent(c.law), n)
			require.NoError(t, err, name)
			require.LessOrEqual(t, set.Len(), n, name)
			for k := range 2 * n {
				got := expect(set, func(x []float64) float64 { return math.Pow(x[0], float64(k)) })
				assert.InEpsilon(t, c.moment(float64(k)), got, c.tolerance, "%s, %d points, degree %d", name, n, k)
			}
		}
	}
}

func TestGaussTensorProduct(t *testing.T) {
	set, err := sample.Gauss(independent(distuv.UnitUniform, distuv.LogNormal{Mu: 1, Sigma: 0.5}), 2, 3)
	require.NoError(t, err)
	require.Equal(t, 6, set.Len())
	assert.Equal(t, set.At(0)[0], set.At(2)[0], "the last parameter varies fastest")
	got := expect(set, func(x []float64) float64 { return x[0] * x[0] * x[0] * math.Pow(math.Log(x[1])-1, 4) })
	assert.InEpsilon(t, 0.25*3/16, got, 1e-13)
}

func TestLargestGaussRulesKeepTheirAccuracy(t *testing.T) {
	for law, want := range map[sample.Distribution]float64{
		distuv.UnitNormal: math.Exp(0.125), distuv.Exponential{Rate: 1}: 2, distuv.UnitUniform: 2 * math.Expm1(0.5),
	} {
		set, err := sample.Gauss(independent(law), 200)
		require.NoError(t, err)
		assert.InEpsilon(t, want, expect(set, func(x []float64) float64 { return math.Exp(x[0] / 2) }), 1e-11, "%T", law)
	}
}
