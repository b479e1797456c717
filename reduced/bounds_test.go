package reduced_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/trust"
)

// Without a PDE each node has its own problem, which shrinking and clipping solve.
func TestBoundsAndSparsityBelongToTheirVariable(t *testing.T) {
	for _, m := range []*mesh.Mesh{graded(1, 9), must.Get(graded(1, 9).Refine())} {
		result, err := reduced.Solve(t.Context(), reduced.Model{
			Mesh: m, Data: fem.Data{"top": fem.Formula("1 + x[0]")},
			Control: fem.Variables{
				{Name: "free", Element: fem.Real},
				{Name: "z", Element: fem.P0, Lower: "-0.5", Upper: "conditional(x[0] < 0.8, top, inf)", Sparsity: "x[0]"},
				{Name: "w", Element: fem.Real, Components: 3, Lower: "[-inf, 2, -inf]", Upper: "2.5"},
			},
			Cost:      "(z - 8*x[0] + 2)^2/2*dx + (free + 7)^2 + dot(w - [-6, 1, 3], w - [-6, 1, 3])",
			Nonsmooth: prox.Bounds{Lower: prox.Constant(-6.5)},
		})
		require.NoError(t, err)
		require.Equal(t, trust.Converged, result.Status)
		assert.Equal(t, []float64{-6.5}, result.Control[0].Values)
		assert.InDeltaSlice(t, []float64{-6, 2, 2.5}, result.Control[2].Values, 1e-7)
		for i, x := range must.Get(result.Control[1].Nodes()) {
			want := max(math.Copysign(max(math.Abs(8*x-2)-x, 0), 8*x-2), -0.5)
			if x < 0.8 {
				want = min(want, 1+x)
			}
			assert.InDelta(t, want, result.Control[1].Values[i], 1e-7*math.Abs(want), "x = %v", x)
		}
	}
}

func TestBoundsOfVariablesJoinTheNonsmoothTerm(t *testing.T) {
	one, two := prox.Constant(1), prox.Constant(2)
	for _, c := range []struct {
		variable    fem.Variable
		given, want prox.Term
		fault       string
	}{
		{variable: fem.Variable{Upper: "2"}, want: prox.Bounds{Upper: two}},
		{variable: fem.Variable{Upper: "4*x[0]"}, given: prox.Budget{Upper: two, Volume: 1}, want: prox.Budget{Upper: prox.Values{1, 2}, Volume: 1}},
		{variable: fem.Variable{Sparsity: "1"}, given: prox.L1{Weight: one, Lower: one}, want: prox.L1{Weight: two, Lower: one}},
		{variable: fem.Variable{Sparsity: "1"}, given: prox.Budget{Volume: 1}, fault: "state the budget as a constraint"},
		{variable: fem.Variable{Upper: "1"}, given: prox.Ball{Radius: 1}, fault: "prox.Ball has no exact prox"},
		{variable: fem.Variable{Upper: "1"}, given: prox.Bounds{Lower: prox.Values{1, 2, 3}}, fault: "has 3 values"},
		{variable: fem.Variable{Lower: "x[0]", Upper: "0.5"}, fault: `variable "z": no value lies between lower = 0.75 and upper = 0.5`},
		{variable: fem.Variable{Sparsity: "0.5 - x[0]"}, fault: "sparsity: the weight is -0.25"},
		{variable: fem.Variable{Upper: "u"}, fault: `variable "z": upper: column 1, "u": unknown name`},
	} {
		model := heat(must.Get(mesh.Interval(1, 2)))
		c.variable.Name, c.variable.Element = "z", fem.P0
		model.Control, model.Nonsmooth = fem.Variables{c.variable}, c.given
		if p, err := reduced.Compile(t.Context(), model, reduced.Settings{}); c.fault != "" {
			assert.ErrorContains(t, err, c.fault)
		} else if assert.NoError(t, err) {
			assert.Equal(t, c.want, p.Optimization().Nonsmooth)
		}
	}
	model := heat(graded(1, 2))
	model.State[0].Upper = "1"
	_, err := reduced.Compile(t.Context(), model, reduced.Settings{})
	assert.ErrorContains(t, err, "bound a state by a pointwise constraint")
}

// The vector g(x) = (3, 4)·x[0] shrinks along itself, which no penalty on its components does.
func TestPointwiseNormShrinksVectors(t *testing.T) {
	result, err := reduced.Solve(t.Context(), reduced.Model{
		Mesh: graded(2, 3), Control: fem.Variables{{Name: "z", Element: fem.P0, Components: 2}},
		Data: fem.Data{"g": fem.Formula("[3, 4]*x[0]")}, Cost: "dot(z - g, z - g)/2*dx",
		Quantities: []reduced.Quantity{{Form: "z", Pointwise: true, Risk: risk.PointwiseNorm{Weight: 2}}},
	})
	require.NoError(t, err)
	assert.Equal(t, trust.Converged, result.Status)
	nodes := must.Get(result.Control[0].Nodes())
	for i := 0; i < len(nodes); i += 2 {
		size := max(5*nodes[i]-2, 0)
		assert.InDeltaSlice(t, []float64{0.6 * size, 0.8 * size}, result.Control[0].Values[i:i+2], 1e-6)
	}
}

func TestIsotropicTotalVariationIgnoresRotation(t *testing.T) {
	denoise := func(angle float64) float64 {
		square := graded(2, 5)
		x, turn := square.Coordinates(), make([]float64, 0)
		sin, cos := math.Sincos(angle)
		for i := 0; i < len(x); i += 2 {
			turn = append(turn, cos*x[i]-sin*x[i+1], sin*x[i]+cos*x[i+1])
		}
		result, err := reduced.Solve(t.Context(), reduced.Model{
			Mesh: must.Get(mesh.New(2, turn, square.Cells())), Control: fem.Variables{{Name: "q"}},
			Cost:       "(q - (dot(x, x) < 0.4))^2/2*dx",
			Quantities: []reduced.Quantity{{Form: "grad(q)", Pointwise: true, Risk: risk.PointwiseNorm{Weight: 0.05}}},
		})
		require.NoError(t, err)
		assert.Equal(t, trust.Converged, result.Status)
		return result.Objective
	}
	assert.InEpsilon(t, denoise(0), denoise(0.6), 1e-7)
}
