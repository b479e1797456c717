package risk_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/proxfem/proxfem/risk"
)

func TestIntervalsCoverTheTruthAsOftenAsTheyClaim(t *testing.T) {
	const runs, n, p, confidence = 400, 500, 0.8, 0.9
	z := distuv.UnitNormal.Quantile(p)
	for name, c := range map[string]struct {
		draw func(r *rand.Rand) (value, weight float64)
		// truth is the mean, the standard deviation, AVaR and the quantile.
		truth [4]float64
	}{
		"exponential": {
			func(r *rand.Rand) (float64, float64) { return r.ExpFloat64(), 1 },
			[4]float64{1, 1, 1 - math.Log(1-p), -math.Log(1 - p)},
		},
		"normal by importance sampling": {
			func(r *rand.Rand) (float64, float64) { x := 2 * r.NormFloat64(); return x, math.Exp(-3 * x * x / 8) },
			[4]float64{0, 1, distuv.UnitNormal.Prob(z) / (1 - p), z},
		},
	} {
		r := rand.New(rand.NewPCG(7, 7))
		var coverage [4]float64
		values, weights := make([]float64, n), make([]float64, n)
		for range runs {
			for i := range values {
				values[i], weights[i] = c.draw(r)
			}
			s, err := risk.Summarize(risk.AVaR{P: p}, values, weights, risk.SummarySettings{Confidence: confidence, Quantiles: []float64{p}})
			require.NoError(t, err)
			for k, e := range []risk.Estimate{s.Mean, s.StandardDeviation, s.Risk, s.Quantiles[0].Estimate} {
				if e.Lower <= c.truth[k] && c.truth[k] <= e.Upper {
					coverage[k] += 1.0 / runs
				}
			}
		}
		t.Logf("%s: %.3f", name, coverage)
		noise := math.Sqrt(confidence * (1 - confidence) / runs)
		assert.InDeltaSlice(t, []float64{confidence, confidence, confidence, confidence}, coverage[:], 3.5*noise, name)
	}
}

func TestSummaryOfTenValues(t *testing.T) {
	values := []float64{3, 1, 4, 10, 5, 9, 2, 6, 8, 7, 1e9}
	weights := []float64{2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 0}
	s, err := risk.Summarize(risk.AVaR{P: 0.8}, values, weights, risk.SummarySettings{Quantiles: []float64{0, 0.3, 0.31, 0.9, 1}})
	require.NoError(t, err)
	assert.InDeltaSlice(t, []float64{10, 10, 1, 10, 5.5, math.Sqrt(8.25), 9.5},
		[]float64{float64(s.Samples), s.EffectiveSamples, s.Min, s.Max, s.Mean.Value, s.StandardDeviation.Value, s.Risk.Value}, 1e-13)
	// For the mean, the jackknife gives Student's interval.
	assert.InDelta(t, 5.5+2.262157163*math.Sqrt(8.25/9), s.Mean.Upper, 1e-8)
	for k, want := range []float64{1, 3, 4, 9, 10} {
		assert.Equal(t, want, s.Quantiles[k].Value)
	}
	assert.Equal(t, []float64{3, 1, 4}, values[:3], "the argument was reordered")
}

func TestSummarizeNamesTheFault(t *testing.T) {
	two := []float64{1, 2}
	for message, c := range map[string]struct {
		set             risk.Set
		values, weights []float64
		settings        risk.SummarySettings
	}{
		"there are 0":            {},
		"there are 1":            {values: two, weights: []float64{1, 0}},
		"1 weights for 2 values": {values: two, weights: []float64{1}},
		"sample 1: weight=-1":    {values: two, weights: []float64{1, -1}},
		"sample 0: value=NaN":    {values: []float64{math.NaN(), 1}},
		"confidence=95":          {values: two, settings: risk.SummarySettings{Confidence: 95}},
		"quantile=2":             {values: two, settings: risk.SummarySettings{Quantiles: two}},
		"p=1":                    {values: two, set: risk.AVaR{P: 1}},
		"any number of samples":  {values: two, set: risk.Product{{Set: risk.AVaR{}, Size: 2}}},
	} {
		_, err := risk.Summarize(c.set, c.values, c.weights, c.settings)
		assert.ErrorContains(t, err, message)
	}
}
