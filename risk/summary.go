package risk

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/proxfem/proxfem/internal/convex"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

// SummarySettings adjusts [Summarize]. The zero value is useful.
type SummarySettings struct {
	// Confidence is the level of the intervals. Zero means 0.95.
	Confidence float64
	// Quantiles lists the levels to report. Nil means 0.05, 0.5, 0.9, 0.95 and 0.99.
	Quantiles []float64
	// Seed decides how the samples are grouped for the interval of the risk.
	Seed uint64
}

// Estimate is a statistic with its confidence interval.
type Estimate struct {
	Value float64 `json:"value"`
	Lower float64 `json:"lower"`
	Upper float64 `json:"upper"`
}

// Quantile estimates the least value that is not exceeded with probability P.
type Quantile struct {
	P float64 `json:"p"`
	Estimate
}

// Summary describes a sample of outcomes.
type Summary struct {
	Samples int `json:"samples"`
	// EffectiveSamples is 1/Σ wᵢ², which is Samples for equal weights.
	EffectiveSamples  float64    `json:"effective_samples"`
	Confidence        float64    `json:"confidence"`
	Mean              Estimate   `json:"mean"`
	StandardDeviation Estimate   `json:"standard_deviation"`
	Risk              Estimate   `json:"risk"`
	Quantiles         []Quantile `json:"quantiles"`
	Min               float64    `json:"min"`
	Max               float64    `json:"max"`
}

// Summarize estimates the statistics of an outcome from at least two independent
// samples. Nil weights are equal; others are scaled to sum to 1 and treated as
// importance weights. A nil set means the expectation.
//
// The intervals are asymptotic: by a grouped jackknife for the mean, the standard
// deviation and the risk, and from order statistics for the quantiles. They need
// some dozens of samples in the tail in question, and none holds for [WorstCase].
func Summarize(set Set, values, weights []float64, settings SummarySettings) (Summary, error) {
	if set == nil {
		set = Expectation{}
	}
	if err := settings.complete(); err != nil {
		return Summary{}, convex.FirstError("risk: summary", err)
	}
	w, y, err := probabilities(values, weights)
	if err != nil {
		return Summary{}, convex.FirstError("risk: summary", err)
	}
	if err := set.Check(window(w)); err != nil {
		return Summary{}, err
	}
	s := Summary{
		Samples: len(y), EffectiveSamples: 1 / vec.Dot(w, w), Confidence: settings.Confidence,
		Min: slices.Min(y), Max: slices.Max(y),
	}
	rand.New(rand.NewPCG(settings.Seed, 1)).Shuffle(len(y), func(i, j int) {
		w[i], w[j], y[i], y[j] = w[j], w[i], y[j], y[i]
	})
	s.Mean = jackknife(w, y, s.Confidence, vec.Dot)
	s.StandardDeviation = jackknife(w, y, s.Confidence, standardDeviation)
	s.StandardDeviation.Lower = max(s.StandardDeviation.Lower, 0)
	s.Risk = jackknife(w, y, s.Confidence, func(w, y []float64) float64 {
		if set.Check(window(w)) != nil {
			return math.NaN()
		}
		return set.Support(window(w), nil, y)
	})
	if !vec.Finite(s.Risk.Upper + s.Risk.Lower + s.StandardDeviation.Upper) {
		return Summary{}, errors.New("risk: summary: the statistics are not finite; the set must be a risk measure for any number of samples, and the values below 1e150")
	}
	s.Quantiles = quantiles(w, y, settings)
	return s, nil
}

func (s *SummarySettings) complete() error {
	s.Confidence = cmp.Or(s.Confidence, 0.95)
	if !(s.Confidence > 0 && s.Confidence < 1) {
		return fmt.Errorf("confidence=%v must be above 0 and below 1", s.Confidence)
	}
	if s.Quantiles == nil {
		s.Quantiles = []float64{0.05, 0.5, 0.9, 0.95, 0.99}
	}
	for _, p := range s.Quantiles {
		if err := checkFraction("quantile", p); err != nil {
			return err
		}
	}
	return nil
}

// probabilities returns copies of the samples of positive weight, normalized.
func probabilities(values, weights []float64) (w, y []float64, err error) {
	if weights == nil {
		weights = slices.Repeat([]float64{1}, len(values))
	}
	if len(weights) != len(values) {
		return nil, nil, fmt.Errorf("there are %d weights for %d values", len(weights), len(values))
	}
	for i, v := range values {
		if err := checkWeight(weights[i]); err != nil {
			return nil, nil, fmt.Errorf("sample %d: %w", i, err)
		}
		if !vec.Finite(v) {
			return nil, nil, fmt.Errorf("sample %d: value=%v must be finite", i, v)
		}
		if weights[i] > 0 {
			w, y = append(w, weights[i]), append(y, v)
		}
	}
	if len(y) < 2 {
		return nil, nil, fmt.Errorf("it takes at least 2 samples of positive weight, and there are %d", len(y))
	}
	normalize(w)
	return w, y, nil
}

func normalize(w []float64) {
	largest := slices.Max(w)
	var sum float64
	for _, weight := range w {
		sum += weight / largest
	}
	for i := range w {
		w[i] = w[i] / largest / sum
	}
}

// standardDeviation is 0 for equal values, whose variance can come out below it.
func standardDeviation(w, y []float64) float64 { return math.Sqrt(max(stat.PopVariance(y, w), 0)) }

// jackknife estimates the error of statistic from its values without each of up
// to 40 groups of the samples, which are in random order.
func jackknife(w, y []float64, confidence float64, statistic func(w, y []float64) float64) Estimate {
	groups := min(len(y), 40)
	partial := make([]float64, groups)
	for k := range groups {
		lo, hi := k*len(y)/groups, (k+1)*len(y)/groups
		rest := slices.Concat(w[:lo], w[hi:])
		normalize(rest)
		partial[k] = statistic(rest, slices.Concat(y[:lo], y[hi:]))
	}
	degrees := float64(groups - 1)
	even := slices.Repeat([]float64{1 / float64(groups)}, groups)
	student := distuv.StudentsT{Sigma: 1, Nu: degrees}
	margin := student.Quantile((1+confidence)/2) * math.Sqrt(degrees) * standardDeviation(even, partial)
	value := statistic(w, y)
	return Estimate{value, value - margin, value + margin}
}

// quantiles bounds each quantile by those at the ends of a confidence interval
// for the probability below it, which is Woodruff's method.
func quantiles(w, y []float64, settings SummarySettings) []Quantile {
	z := distuv.UnitNormal.Quantile((1 + settings.Confidence) / 2)
	at := func(p float64) float64 {
		// The margin makes p = k/n give the kth value despite round-off in the sums.
		return convex.UpperQuantile(w, y, 1-p+1e-13+0x1p-53*float64(len(y)))
	}
	result := make([]Quantile, len(settings.Quantiles))
	parallel.For(len(result), func(_, k int) {
		p := settings.Quantiles[k]
		value := at(p)
		below, above := typicalWeights(w, y, value)
		margin := z*math.Sqrt(p*(1-p)*((1-p)*below+p*above)) + min(below, above)/2
		result[k] = Quantile{p, Estimate{value, at(p - margin), at(p + margin)}}
	})
	return result
}

// typicalWeights returns Σ wᵢ²/Σ wᵢ over the outcomes up to t, and over those
// from t on. Both are 1/n for equal weights.
func typicalWeights(w, y []float64, t float64) (below, above float64) {
	var massBelow, massAbove float64
	for i, v := range y {
		if v <= t {
			below, massBelow = below+w[i]*w[i], massBelow+w[i]
		}
		if v >= t {
			above, massAbove = above+w[i]*w[i], massAbove+w[i]
		}
	}
	return below / massBelow, above / massAbove
}
