package trust_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/trust"
)

// hidden keeps from the optimizer that each entry has its own unit.
type hidden struct {
	trust.Functions
	trust.SecondOrder
	n int
}

func (h hidden) Variables() []int { return []int{h.n} }

// bothWays solves with a variable for each entry, and with one for all.
func bothWays(t *testing.T, p trust.Problem, start []float64, check func(*trust.Result)) {
	t.Helper()
	for _, functions := range []trust.Functions{p.Functions, hidden{p.Functions, p.Functions.(trust.SecondOrder), len(start)}} {
		p.Functions = functions
		r, err := trust.Minimize(t.Context(), p, start, trust.Settings{})
		require.NoError(t, err)
		require.Equal(t, trust.Converged, r.Status, r.Message)
		for k, row := range r.History[1:] {
			before := r.History[k].Objective
			assert.LessOrEqual(t, row.Objective, before+1e-12*math.Abs(before), "iteration %d", row.Index)
		}
		check(r)
	}
}

func TestFlatValleysConstantsAndHugeStartsDoNotEndARun(t *testing.T) {
	for _, c := range []struct{ f, start, lower, want string }{
		{"(x1^2 + 1e-12*x2^2)/2", "0.01 5000", "", "0 0"},
		{"(x1 - 1)^4 + (x1 - 1)^2 + 1e-14*(x2 - 3)^2", "2 1", "-10", "1 3"},
		{"1e7*(x1^2 - 2)^2", "1", "", "1.4142135624"},
		{"1e10 + " + rosenbrock, "-1.2 1", "", "1 1"},
		{"exp(x1) - x1 + (x2 - 1)^2", "100 0", "", "0 1"},
		{"(x1 - 1)^2 + (x1 - 1)^4", "1e13", "", "1"},
		{"x1^2 - 2*x1 + 1 + (x2 - x1)^2", "3 0", "", "1 1"},
		{"(x1 - 1)^2 + (x2 - 2)^2", "1e-30 1", "0", "1 2"},
		{"x1^4 - 4*x1", "0", "", "1"},
	} {
		d, start := published{f: c.f, start: c.start, lower: c.lower}.dense(plainUnits())
		bothWays(t, must.Get(d.Problem(len(start))), start, func(r *trust.Result) {
			assert.InDeltaSlice(t, numbers(c.want), r.X, 1e-7, c.f)
		})
		d.Hessian = nil
		r := must.Get(d.Minimize(t.Context(), start, trust.Settings{}))
		require.Equal(t, trust.Converged, r.Status, "%s: %s", c.f, r.Message)
		assert.InDeltaSlice(t, numbers(c.want), r.X, 1e-5, "secant: %s", c.f)
	}
}

func TestAStartOnASymmetryIsLeft(t *testing.T) {
	for _, p := range []published{
		{f: "(x1^2 - 1)^2", start: "0", least: "0"},
		{f: "x1^4 - 2*x1^2", start: "0", least: "-1"},
		{f: "(x1^2 - 1)^2 + x2^2", start: "0 1", least: "0"},
		{f: "(x1*x2 + 3)^2 + x1^2 + x2^2", start: "0 0", least: "5"},
		{f: "(x1*x2 - 3)^2 + x1^2 + x2^2", start: "0 0", lower: "0", least: "5"},
		{f: "x2", start: "0 0", positive: "x2 - (x1^2 - 1)^2", least: "0"},
		{f: "-x1*x2", start: "0 0", positive: "2 - x1 - x2", lower: "0", least: "-1"},
		{f: "-x1*x2*x3", start: "0 0 0", zero: "3 - x1 - x2 - x3", lower: "0", least: "-1"},
		{f: "x1^2 + x2^2", start: "0 0", positive: "x1*x2 - 1", least: "2"},
		{f: "1 + x1^2 + x2^2", start: "0 0", least: "1"},
	} {
		for _, u := range []units{plainUnits(), {1e9, []float64{1e-7, 1e5}, []float64{1e-4}}, {1e-11, []float64{1e10, 1e3}, []float64{1e8}}} {
			d, start := p.dense(u)
			r := must.Get(d.Minimize(t.Context(), start, trust.Settings{}))
			assert.Equal(t, trust.Converged, r.Status, "%s: %s", p.f, r.Message)
			assert.InDelta(t, numbers(p.least)[0], r.Objective/u.objective, 1e-9, "%s in %v", p.f, u)
		}
	}
}

func TestSolvedProblemConvergesAtOnce(t *testing.T) {
	degenerate := []string{"HS13", "HS17", "HS30"} // Newton's method converges linearly on these
	for _, p := range collection(t) {
		d, start := p.dense(plainUnits())
		if first := must.Get(d.Minimize(t.Context(), start, trust.Settings{})); p.least != "0" && !slices.Contains(degenerate, p.name) {
			again := must.Get(d.Minimize(t.Context(), first.X, trust.Settings{}))
			assert.Equal(t, trust.Converged, again.Status, p.name)
			assert.LessOrEqual(t, again.Iterations, 3, p.name)
		}
	}
}

func named(name string) published {
	all := hockSchittkowski()
	return all[slices.IndexFunc(all, func(p published) bool { return p.name == name })]
}

// penalized gives all constraints one penalty.
func penalized(d trust.Dense, n int, weight float64) trust.Problem {
	p := must.Get(d.Problem(n))
	product := risk.Product{{Set: risk.L1{Weight: weight}, Size: d.Equalities}, {Set: risk.Hinge{Weight: weight}, Size: d.Inequalities}}
	p.Risk = slices.DeleteFunc(product, func(b risk.Block) bool { return b.Size == 0 })
	return p
}

func TestSecantRunsFindKnownMultipliers(t *testing.T) {
	root := math.Sqrt(7)
	for name, want := range map[string]struct{ x, theta []float64 }{
		"HS6":  {[]float64{1, 1}, []float64{0}},
		"HS14": {[]float64{(root - 1) / 2, (root + 1) / 4}, []float64{1.5 + root/28, 23*root/14 - 2.5}},
		"HS71": {[]float64{1, 4.7429996, 3.8211500, 1.3794083}, []float64{0.1614686, 0.5522937}},
	} {
		d, start := named(name).dense(plainUnits())
		d.Hessian = nil
		for _, weight := range []float64{2, 10, 100} {
			for _, s := range []trust.Settings{{}, {Subproblem: trust.SPG}, {Subproblem: trust.Dogleg}, {Cauchy: trust.SearchedCauchy}} {
				r := must.Get(trust.Minimize(t.Context(), penalized(d, len(start), weight), start, s))
				assert.Equal(t, trust.Converged, r.Status, "%s, penalty %v, %+v", name, weight, s)
				assert.InDeltaSlice(t, want.x, r.X, 1e-7)
				assert.InDeltaSlice(t, want.theta, r.Theta, 1e-7)
			}
		}
	}
}

func TestSmallPenaltyShowsInTheMultiplier(t *testing.T) {
	d, start := named("HS14").dense(plainUnits())
	r := must.Get(trust.Minimize(t.Context(), penalized(d, 2, 1), start, trust.Settings{}))
	assert.Greater(t, r.Values[1], 0.01)
	assert.Equal(t, 1.0, r.Theta[1])
	assert.False(t, r.Satisfied[1])
}

func TestGivenPenaltiesOfAnySizeGiveTheSolution(t *testing.T) {
	program := published{f: "x1 + 2*x2", start: "1 1", zero: "x1 + x2 - 1", positive: "0.5 - x1 + x2", lower: "0", least: "1.25"}
	for _, c := range []struct {
		published
		units
		penalty float64
	}{
		{program, units{1, []float64{1e-4}, []float64{1}}, 1e5},
		{program, units{1, []float64{1e4}, []float64{1}}, 1e8},
		{named("HS71"), units{1, []float64{1}, []float64{1, 1e4}}, 100},
		{named("HS106"), plainUnits(), 1e4},
	} {
		d, start := c.dense(c.units)
		r := must.Get(trust.Minimize(t.Context(), penalized(d, len(start), c.penalty), start, trust.Settings{}))
		assert.Equal(t, trust.Converged, r.Status, "%s: %s", c.name, r.Message)
		assert.True(t, c.reaches(r, c.units), "%s: %v", c.name, r.Objective)
		assert.NotContains(t, r.Satisfied, false)
		for k, row := range r.History[1:] {
			assert.LessOrEqual(t, row.Objective, r.History[k].Objective*(1+1e-12), "%s, iteration %d", c.name, row.Index)
		}
	}
}

func TestHardConstraintsGetTheirMultipliers(t *testing.T) {
	// The nearest point to (2, 2) on the unit disc, with x₁ = 0.6.
	d, start := published{f: "(x1 - 2)^2 + (x2 - 2)^2", start: "5 -3", zero: "x1 - 0.6", positive: "1 - x1^2 - x2^2; 9 - x2"}.dense(plainUnits())
	for _, s := range []trust.Settings{{}, {Secant: true}, {Inexact: true}, {Tolerance: 1e-9}, {Subproblem: trust.SPG}, trust.PaperSettings()} {
		r := must.Get(d.Minimize(t.Context(), start, s))
		require.Equal(t, trust.Converged, r.Status, "%+v: %s", s, r.Message)
		assert.InDeltaSlice(t, []float64{0.6, 0.8}, r.X, 1e-8)
		assert.InDeltaSlice(t, []float64{1, 1.5, 0}, r.Theta, 1e-6)
		assert.Equal(t, 34.0, r.InitialObjective, "the penalty is no part of it")
	}
}

func TestInfeasibleProblemsSaySoInAnyUnits(t *testing.T) {
	for _, p := range []published{
		{f: "x1^2", start: "3", positive: "-1 - x1", lower: "0"},
		{f: "x1 + x2", start: "1 2", positive: "-1 - x1^2 - x2^2"},
		{f: "(x1 - 5)^2 + x2^2", start: "0 0", positive: "1 - x1^2 - x2^2; x1 + x2 - 3"},
		{f: "x1*x2", start: "0 0", zero: "x1 + x2 - 1; x1 + x2 - 1.001", lower: "0"},
	} {
		for _, u := range systemsOfUnits() {
			d, start := p.dense(u)
			r := must.Get(d.Minimize(t.Context(), start, trust.Settings{}))
			assert.Equal(t, trust.Infeasible, r.Status, "%s: %s", p.f, r.Message)
			assert.Regexp(t, `equality \d is violated by`, r.Message)
		}
	}
}

func TestScalesServeManyEntriesInUnlikeUnits(t *testing.T) {
	const n = 40
	scales, start := make([]float64, n), make([]float64, n)
	for i := range scales {
		scales[i] = math.Pow(10, float64(i%25-12))
	}
	d := trust.Dense{
		Objective: func(x []float64) (sum float64) {
			for i, v := range x {
				sum += math.Cosh(v/scales[i] - 1)
			}
			return sum
		},
		Gradient: func(dst, x []float64) {
			for i, v := range x {
				dst[i] = math.Sinh(v/scales[i]-1) / scales[i]
			}
		},
		Nonsmooth: prox.Bounds{Lower: prox.Constant(0)},
	}
	p := must.Get(d.Problem(n))
	p.Functions = struct{ trust.Functions }{p.Functions}
	r := must.Get(trust.Minimize(t.Context(), p, start, trust.Settings{Scales: scales}))
	assert.Equal(t, trust.Converged, r.Status)
	assert.InEpsilonSlice(t, scales, r.X, 1e-7)

	_, err := trust.Minimize(t.Context(), p, start, trust.Settings{Scales: scales[1:]})
	assert.ErrorContains(t, err, "39 Scales")
	_, err = trust.Minimize(t.Context(), p, start, trust.Settings{Scales: start})
	assert.ErrorContains(t, err, "Scales[0] is 0")
	p.Nonsmooth = prox.Ball{Radius: 1}
	_, err = trust.Minimize(t.Context(), p, start, trust.Settings{Scales: scales})
	assert.ErrorContains(t, err, "each entry alone")
}

// squareNorm is a term of the user's own, Σ xᵢ²/sᵢ².
type squareNorm []float64

func (squareNorm) Check(inner.Space) error { return nil }

func (s squareNorm) Value(_ inner.Space, x []float64) float64 {
	plain := floats.DivTo(make([]float64, len(x)), x, s)
	return floats.Dot(plain, plain)
}

func (s squareNorm) Prox(_ inner.Space, dst, x []float64, r float64) {
	for i, v := range x {
		dst[i] = v / (1 + 2*r/(s[i]*s[i]))
	}
}

func TestOwnSeparableTermKeepsTheUnitsApart(t *testing.T) {
	u := units{1, []float64{1e11, 1e-9}, nil}
	d, start := published{f: "(x1 - 2)^2 + (x2 - 4)^2", start: "0 0"}.dense(u)
	d.Nonsmooth = squareNorm(u.unknowns)
	r := must.Get(d.Minimize(t.Context(), start, trust.Settings{}))
	assert.Equal(t, trust.Converged, r.Status)
	assert.InEpsilonSlice(t, []float64{1e11, 2e-9}, r.X, 1e-7)
}
