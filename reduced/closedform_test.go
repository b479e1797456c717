package reduced_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/sample"
)

// scalarMinimizer finds the minimizer of a convex function by ternary search.
func scalarMinimizer(f func(float64) float64, lo, hi float64) float64 {
	for range 80 {
		if a, b := lo+(hi-lo)/3, hi-(hi-lo)/3; f(a) < f(b) {
			hi = b
		} else {
			lo = a
		}
	}
	return lo
}

// With −Δu = a·z and the target s = sin(πx)·sin(πy), the best control is a multiple of s.
func TestRiskAversePoisson(t *testing.T) {
	const alpha = 1e-3
	samples := uneven(9)
	space := must.Get(inner.Weighted(samples.Weights()))
	for _, set := range []risk.Set{
		risk.Expectation{}, risk.AVaR{P: 0.7}, risk.MeanAVaR{Lambda: 0.6, P: 0.8}, risk.WorstCase{},
		risk.MeanSemideviation{Weight: 0.8, Order: 1}, risk.MeanSemideviation{Weight: 0.8, Order: 2},
		risk.HigherMoment{P: 0.4}, risk.EVaR{P: 0.5}, risk.Mixture{{Weight: 0.3, P: 0}, {Weight: 0.3, P: 0.5}, {Weight: 0.4, P: 0.8}},
	} {
		t.Run(fmt.Sprintf("%T%v", set, set), func(t *testing.T) {
			objective := func(c float64) float64 {
				misfits := make([]float64, samples.Len())
				for i := range misfits {
					misfits[i] = math.Pow(samples.At(i)[0]*c/(2*math.Pi*math.Pi)-1, 2) / 8
				}
				return set.Support(space, nil, misfits) + alpha*c*c/8
			}
			c := scalarMinimizer(objective, 0, 50)
			var distances, objectives [2]float64
			for level, n := range []int{8, 16} {
				r := solve(t, compile(t, reduced.Model{
					Mesh: must.Get(mesh.Rectangle(1, 1, n, n)), State: state(), Control: fem.Variables{{Name: "z"}}, Samples: samples,
					Residual: "(dot(grad(u), grad(v)) - a*z*v)*dx", Dirichlet: fem.Dirichlet{"boundary": "0"},
					Cost:       "alpha/2*z^2*dx",
					Quantities: []reduced.Quantity{{Form: "(u - s)^2/2*dx", Risk: set}},
					Data:       fem.Data{"alpha": fem.Number(alpha), "s": fem.Formula("sin(pi*x[0])*sin(pi*x[1])")},
				}, reduced.Settings{}), reduced.SolveSettings{})
				distances[level] = must.Get(r.Control[0].Distance(t.Context(), fem.Formula(fmt.Sprintf("%v*sin(pi*x[0])*sin(pi*x[1])", c))))
				objectives[level] = r.Objective
			}
			assert.InDelta(t, 2, math.Log2(distances[0]/distances[1]), 0.25)
			assert.Less(t, distances[1], 0.01*c/2)
			assert.InEpsilon(t, objective(c), (4*objectives[1]-objectives[0])/3, 1e-3)
		})
	}
}

func TestTrescaFriction(t *testing.T) {
	const g = 0.4
	for f, want := range map[float64]float64{0.5: 0, -0.7: 0, 2: 0.6, -3: -1.1} {
		r := solve(t, compile(t, reduced.Model{
			Mesh: graded(1, 20), Control: fem.Variables{{Name: "u", ZeroOn: "left"}}, Metric: reduced.H1,
			Cost:       "(dot(grad(u), grad(u))/2 - f*u)*dx",
			Quantities: []reduced.Quantity{{Form: "u*ds(right)", Risk: risk.L1{Weight: g}}},
			Data:       fem.Data{"f": fem.Number(f)},
		}, reduced.Settings{}), reduced.SolveSettings{})
		assert.InDelta(t, want, must.Get(r.Control[0].At(1))[0], 1e-7, "f = %v", f)
	}
}

// With u = a·z everywhere, minimizing (z − 3)²/2 under a bound on u is a matter of arithmetic.
func scaledCopy(constraint reduced.Constraint) reduced.Model {
	return reduced.Model{
		Mesh: graded(1, 6), State: state(), Control: fem.Variables{{Name: "z"}},
		Samples:  must.Get(sample.New([]string{"a"}, []float64{1, 2}, []float64{3, 1})),
		Residual: "(u - a*z)*v*dx", Cost: "(z - 3)^2/2*dx", Constraints: []reduced.Constraint{constraint},
	}
}

func TestConstraints(t *testing.T) {
	for name, c := range map[string]struct {
		constraint               reduced.Constraint
		z, multiplier, violation float64
	}{
		"every sample":     {reduced.Constraint{Form: "u*dx - 1", Penalty: 10}, 0.5, 5, 0},
		"every point":      {reduced.Constraint{Form: "u - 1", Pointwise: true, Penalty: 10}, 0.5, 5, 0},
		"in the mean":      {reduced.Constraint{Form: "u*dx - 1", InMean: true, Penalty: 10}, 0.8, 1.76, 0},
		"equality":         {reduced.Constraint{Form: "u - 5", Pointwise: true, InMean: true, Equality: true, Penalty: 10}, 4, 0.8, 0},
		"inactive":         {reduced.Constraint{Form: "u*dx - 7", Penalty: 10}, 3, 0, 0},
		"too weak":         {reduced.Constraint{Form: "u - 1", Pointwise: true, Penalty: 1}, 1.75, 1, 2.5},
		"the control only": {reduced.Constraint{Form: "z*dx - 1", Penalty: 10}, 1, 2, 0},
	} {
		t.Run(name, func(t *testing.T) {
			r := solve(t, compile(t, scaledCopy(c.constraint), reduced.Settings{}), reduced.SolveSettings{})
			for _, z := range r.X {
				require.InDelta(t, c.z, z, 1e-6)
			}
			report := r.Constraints[0]
			assert.InDelta(t, c.multiplier, report.LargestMultiplier, 1e-4)
			assert.InDelta(t, c.violation, report.Violation, 1e-6)
			assert.Equal(t, c.violation > 0, report.PenaltyTooSmall)
			assert.Equal(t, c.constraint.Pointwise, report.Multiplier != nil)
		})
	}
}

func TestMomentsAndValidation(t *testing.T) {
	m := scaledCopy(reduced.Constraint{Form: "u*dx - 7", Penalty: 1})
	m.Quantities = []reduced.Quantity{{Name: "mass", Form: "u*dx", Risk: risk.AVaR{P: 0.5}}}
	m.Control[0].Start = "2"
	p := compile(t, m, reduced.Settings{})
	u := must.Get(p.State(t.Context(), p.Start()))
	assert.InDelta(t, 2.5, u.Mean[0].Values[3], 1e-12)
	assert.InDelta(t, 2*math.Sqrt(3)/4, u.Deviation[0].Values[3], 1e-12)
	// The adjoint of θ·∫u under (u − a·z)·v is −θ.
	adjoint := must.Get(p.Adjoint(t.Context(), p.Start(), []float64{1, 5, 0, 0}))
	assert.Equal(t, "v", adjoint.Mean[0].Name)
	assert.InDelta(t, -2, adjoint.Mean[0].Values[3], 1e-12)

	v, err := p.Validate(t.Context(), p.Start(), must.Get(uneven(3000).Select("b", "a")), risk.SummarySettings{Confidence: 0.999})
	require.NoError(t, err)
	// The mass 2a is uniform on (1, 3).
	for want, got := range map[float64]risk.Estimate{2: v.Outcomes[0].Mean, 2.5: v.Outcomes[0].Risk} {
		assert.True(t, got.Lower < want && want < got.Upper && got.Upper-got.Lower < 0.1, "%v is not near %v", got, want)
	}
	assert.InDelta(t, 0.5+v.Outcomes[0].Risk.Value, v.Objective, 1e-12)
}

func TestForwardSolveNeedsNoControl(t *testing.T) {
	fields, err := reduced.Forward(t.Context(), reduced.Model{
		Mesh: graded(1, 7), State: state(),
		Residual:  "(dot(grad(u), grad(v)) - 2*v)*dx + (u + 1)*v*ds(right)",
		Dirichlet: fem.Dirichlet{"left": "1"},
	})
	require.NoError(t, err)
	for i, x := range must.Get(fields[0].Nodes()) {
		assert.InDelta(t, 1+x/2-x*x, fields[0].Values[i], 1e-13)
	}
}
