package risk_test

import (
	"fmt"
	"log"
	"math"
	"slices"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/risk"
)

func Example() {
	probabilities, err := inner.Weighted([]float64{0.5, 0.3, 0.15, 0.05})
	if err != nil {
		log.Fatal(err)
	}
	cost := []float64{1, 2, 4, 10}
	for _, set := range []risk.Set{
		risk.Expectation{},
		risk.MeanSemideviation{Weight: 1, Order: 1},
		risk.MeanAVaR{Lambda: 0.75, P: 0.9},
		risk.AVaR{P: 0.9},
		risk.WorstCase{},
	} {
		if err := set.Check(probabilities); err != nil {
			log.Fatal(err)
		}
		fmt.Printf("%5.2f %T\n", set.Support(probabilities, nil, cost), set)
	}
	// Output:
	//  2.20 risk.Expectation
	//  2.86 risk.MeanSemideviation
	//  5.80 risk.MeanAVaR
	//  7.00 risk.AVaR
	// 10.00 risk.WorstCase
}

func ExampleSummarize() {
	cost := make([]float64, 1000)
	for i := range cost {
		cost[i] = float64(i + 1)
	}
	s, err := risk.Summarize(risk.AVaR{P: 0.9}, cost, nil, risk.SummarySettings{Quantiles: []float64{0.9}})
	if err != nil {
		log.Fatal(err)
	}
	q := s.Quantiles[0]
	fmt.Printf("mean %.1f, risk %.1f, 90%% quantile %v in [%v, %v]\n", s.Mean.Value, s.Risk.Value, q.Value, q.Lower, q.Upper)
	// Output: mean 500.5, risk 950.5, 90% quantile 900 in [881, 920]
}

// Prices is the box |θᵢ| ≤ Prices[i], so that σ(y) = Σ wᵢ·Prices[i]·|yᵢ|.
type Prices []float64

func (p Prices) Check(space inner.Space) error {
	if _, ok := space.(inner.Diagonal); !ok || len(p) != space.Dim() || !(slices.Min(p) >= 0) {
		return fmt.Errorf("prices: need a diagonal space and %d prices that are not negative", space.Dim())
	}
	return nil
}

func (p Prices) Support(space inner.Space, theta, y []float64) (sum float64) {
	for i, w := range space.(inner.Diagonal).Weights() {
		sum += w * p[i] * math.Abs(y[i])
		if theta != nil {
			theta[i] = math.Copysign(p[i], y[i])
		}
	}
	return sum
}

func (p Prices) Project(_ inner.Space, dst, y []float64) {
	for i, v := range y {
		dst[i] = min(max(v, -p[i]), p[i])
	}
}

// A set of your own has three methods.
func ExampleSet() {
	var set risk.Set = Prices{1, 10}
	theta := make([]float64, 2)
	fmt.Println(set.Support(inner.Euclidean(2), theta, []float64{3, -2}), theta)
	// Output: 23 [1 -10]
}
