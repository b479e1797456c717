package problem

import (
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/proxfem/proxfem/problem/internal/keys"
	"github.com/proxfem/proxfem/sample"
)

type lawKeys struct {
	keys.Table
	Name  string  `help:"its name in forms" is:"required bare"`
	Law   string  `help:"its distribution, which only drawing samples needs"`
	Min   float64 `help:"least value"`
	Mode  float64 `help:"likeliest value"`
	Max   float64 `help:"largest value"`
	Mu    float64 `help:"mean or location; for lognormal, that of the logarithm"`
	Sigma float64 `help:"standard deviation; for lognormal, that of the logarithm" is:"positive"`
	Rate  float64 `help:"rate" is:"positive"`
	Shape float64 `help:"shape" is:"positive"`
	Scale float64 `help:"scale" is:"positive"`
	Alpha float64 `help:"first shape" is:"positive"`
	Beta  float64 `help:"second shape" is:"positive"`
	Nu    float64 `help:"degrees of freedom" is:"positive"`
	P     float64 `help:"probability of the value 1" is:"nonnegative"`
}

func laws() keys.Builders[func(lawKeys) sample.Distribution] {
	type law = sample.Distribution
	return keys.Builders[func(lawKeys) law]{}.
		Add("uniform", "min max", func(k lawKeys) law { return distuv.Uniform{Min: k.Min, Max: k.Max} }).
		Add("normal", "mu sigma", func(k lawKeys) law { return distuv.Normal{Mu: k.Mu, Sigma: k.Sigma} }).
		Add("lognormal", "mu sigma", func(k lawKeys) law { return distuv.LogNormal{Mu: k.Mu, Sigma: k.Sigma} }).
		Add("triangular", "min mode max", func(k lawKeys) law { return distuv.NewTriangle(k.Min, k.Max, k.Mode, nil) }).
		Add("exponential", "rate", func(k lawKeys) law { return distuv.Exponential{Rate: k.Rate} }).
		Add("gamma", "shape rate", func(k lawKeys) law { return distuv.Gamma{Alpha: k.Shape, Beta: k.Rate} }).
		Add("beta", "alpha beta", func(k lawKeys) law { return distuv.Beta{Alpha: k.Alpha, Beta: k.Beta} }).
		Add("weibull", "shape scale", func(k lawKeys) law { return distuv.Weibull{K: k.Shape, Lambda: k.Scale} }).
		Add("gumbel", "mu scale", func(k lawKeys) law { return distuv.GumbelRight{Mu: k.Mu, Beta: k.Scale} }).
		Add("laplace", "mu scale", func(k lawKeys) law { return distuv.Laplace{Mu: k.Mu, Scale: k.Scale} }).
		Add("logistic", "mu scale", func(k lawKeys) law { return distuv.Logistic{Mu: k.Mu, S: k.Scale} }).
		Add("pareto", "shape scale", func(k lawKeys) law { return distuv.Pareto{Alpha: k.Shape, Xm: k.Scale} }).
		Add("student", "nu mu scale", func(k lawKeys) law { return distuv.StudentsT{Nu: k.Nu, Mu: k.Mu, Sigma: k.Scale} }).
		Add("bernoulli", "p", func(k lawKeys) law { return distuv.Bernoulli{P: k.P} }).
		Add("poisson", "rate", func(k lawKeys) law { return sample.FromCDF(distuv.Poisson{Lambda: k.Rate}) })
}

func (lawKeys) Variants() (string, []keys.Variant) { return laws().By("law") }

// Check refuses what gonum would take, or panic at.
func (k lawKeys) Check() error {
	switch {
	case k.Key("max") != nil && k.Min >= k.Max:
		return k.At("max").Errorf("the value is %v, but must be above min, which is %v", k.Max, k.Min)
	case k.Key("mode") != nil && (k.Mode < k.Min || k.Mode > k.Max):
		return k.At("mode").Errorf("the value is %v, but must lie between min and max", k.Mode)
	case k.P > 1:
		return k.At("p").Errorf("the value is %v, but must be at most 1", k.P)
	}
	return nil
}

func (k lawKeys) parameter() sample.Parameter {
	if k.Law == "" {
		return sample.Parameter{Name: k.Name}
	}
	return sample.Parameter{Name: k.Name, Distribution: laws()[k.Variant].Build(k)}
}
