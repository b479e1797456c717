package problem

import (
	"github.com/proxfem/proxfem/problem/internal/keys"
	"github.com/proxfem/proxfem/risk"
)

type riskKeys struct {
	keys.Table
	Type   string      `help:"name of the risk measure or penalty" is:"required bare"`
	P      float64     `help:"level, from 0 to below 1"`
	Lambda float64     `help:"weight of AVaR against the mean"`
	Weight float64     `help:"weight of the penalty or the semideviation"`
	Order  int         `help:"order of the semideviation, 1 or 2"`
	Lower  float64     `help:"slope where the value is negative"`
	Upper  float64     `help:"slope where the value is positive"`
	Levels []levelKeys `help:"the AVaRs of a mixture"`
}

type levelKeys struct {
	keys.Table
	Weight float64 `help:"its share; the shares sum to 1" is:"required"`
	P      float64 `help:"its level" is:"required"`
}

func risks() keys.Builders[func(riskKeys) risk.Set] {
	return keys.Builders[func(riskKeys) risk.Set]{}.
		Add("Expectation", "", func(riskKeys) risk.Set { return risk.Expectation{} }).
		Add("AVaR", "p", func(k riskKeys) risk.Set { return risk.AVaR{P: k.P} }).
		Add("MeanAVaR", "lambda p", func(k riskKeys) risk.Set { return risk.MeanAVaR{Lambda: k.Lambda, P: k.P} }).
		Add("Mixture", "levels", func(k riskKeys) risk.Set {
			return risk.Mixture(each(k.Levels, func(l levelKeys) risk.Level { return risk.Level{Weight: l.Weight, P: l.P} }))
		}).
		Add("WorstCase", "", func(riskKeys) risk.Set { return risk.WorstCase{} }).
		Add("MeanSemideviation", "weight order", func(k riskKeys) risk.Set { return risk.MeanSemideviation{Weight: k.Weight, Order: k.Order} }).
		Add("HigherMoment", "p", func(k riskKeys) risk.Set { return risk.HigherMoment{P: k.P} }).
		Add("EVaR", "p", func(k riskKeys) risk.Set { return risk.EVaR{P: k.P} }).
		Add("Hinge", "weight", func(k riskKeys) risk.Set { return risk.Hinge{Weight: k.Weight} }).
		Add("L1", "weight", func(k riskKeys) risk.Set { return risk.L1{Weight: k.Weight} }).
		Add("Interval", "lower upper", func(k riskKeys) risk.Set { return risk.Interval{Lower: k.Lower, Upper: k.Upper} }).
		Add("L2", "weight", func(k riskKeys) risk.Set { return risk.L2{Weight: k.Weight} }).
		Add("PointwiseNorm", "weight", func(k riskKeys) risk.Set { return risk.PointwiseNorm{Weight: k.Weight} }).
		Add("LInf", "weight", func(k riskKeys) risk.Set { return risk.LInf{Weight: k.Weight} })
}

func (riskKeys) Variants() (string, []keys.Variant) { return risks().By("type") }

func (k *riskKeys) set() risk.Set {
	if k == nil {
		return nil
	}
	return risks()[k.Variant].Build(*k)
}
