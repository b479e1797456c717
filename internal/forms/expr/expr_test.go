package expr_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/forms/expr"
)

func at(g *expr.Graph, e expr.Expr, point ...float64) float64 {
	return g.Substitution(func(i int) expr.Expr { return expr.Const(point[i]) })(e).Factor
}

func TestEqualPartsAreShared(t *testing.T) {
	g := expr.NewGraph()
	a, b := g.Var(0, 0), g.Var(1, 0)
	assert.Equal(t, g.Mul(a.Scale(2), b).Scale(3), g.Mul(b.Scale(6), a))
	assert.Equal(t, g.Sum(a, b).Scale(-2), g.Sum(b.Scale(-2), a.Scale(-2)))
	assert.True(t, g.Sub(g.Apply(expr.Pow, a, expr.Const(2)), g.Mul(a, a)).IsZero())
	assert.Equal(t, a, g.Select(expr.Const(1), a, b))
	assert.ElementsMatch(t, []expr.Expr{a.Scale(3), b.Scale(2)}, g.Terms(g.Sum(a, g.Sum(a, b).Scale(2))))
}

// Each function gets arguments that are not linear, so that all of the chain rule counts.
func TestDerivativesMatchDifferences(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for f := expr.Reciprocal; f <= expr.Guard; f++ {
		g := expr.NewGraph()
		a, b := g.Var(0, 0), g.Var(1, 0)
		e := g.Apply(f, []expr.Expr{g.Mul(a, b).Scale(0.7), g.Sum(g.Mul(a, a), b.Scale(-0.5))}[:f.Arity()]...)
		e = g.Sum(g.Mul(e, e), g.Mul(e, a))
		for range 10 {
			point := []float64{0.2 + 0.8*random.Float64(), 0.2 + 0.8*random.Float64()}
			for order, d := 1, e; order <= 3; order++ {
				const h = 1e-6
				i, moved := random.IntN(2), []float64{point[0], point[1]}
				moved[i] += h
				ahead := at(g, d, moved...)
				moved[i] -= 2 * h
				want := (ahead - at(g, d, moved...)) / (2 * h)
				d = g.Partial(i)(d)
				require.InDelta(t, want, at(g, d, point...), 1e-6*(1+math.Abs(want)), "function %d, order %d", f, order)
			}
		}
	}
}

func TestEvalAllMatchesEval(t *testing.T) {
	a, b := []float64{0, 0, 0.5, math.Inf(-1), math.NaN()}, []float64{math.Inf(1), math.NaN(), 3, 1, 1}
	for f := expr.Reciprocal; f <= expr.Guard; f++ {
		got := make([]float64, len(a))
		f.EvalAll(got, a, b)
		for i := range a {
			want := f.Eval(a[i], b[i])
			assert.True(t, want == got[i] || math.IsNaN(want) && math.IsNaN(got[i]), "function %d, entry %d", f, i)
		}
	}
	assert.True(t, math.IsNaN(expr.Less.Eval(math.NaN(), 1)), "a condition must not hide a NaN")
}

func TestDegree(t *testing.T) {
	g := expr.NewGraph()
	x, u, k := g.Var(0, 0), g.Var(1, expr.Unknown), g.Var(2, 0)
	degree := func(e expr.Expr) expr.Degree {
		return g.Degree(e, func(i int) expr.Degree { return expr.Degree{Value: 1 - i/2} })
	}
	cubic := g.Sum(g.Mul(x, g.Mul(u, u)), k)
	assert.Equal(t, expr.Degree{Value: 3}, degree(g.Mul(cubic, g.Apply(expr.Exp, k))))
	assert.Equal(t, expr.Degree{Value: 3}, degree(g.Select(g.Apply(expr.Less, k, expr.Const(1)), cubic, x)))
	assert.Equal(t, expr.Degree{Value: 4, Estimated: true}, degree(g.Mul(u, g.Apply(expr.Abs, x))))
	for _, e := range []expr.Expr{g.Apply(expr.Abs, u), g.Apply(expr.Less, x, k)} {
		assert.Greater(t, degree(e).Value, 16)
	}
}

func TestArbitrarySeesAllBranches(t *testing.T) {
	g := expr.NewGraph()
	a := g.Var(0, 0)
	hidden := g.Sum(g.Apply(expr.Max, g.Sub(a, expr.Const(5)), expr.Expr{}), g.Select(g.Apply(expr.Less, expr.Const(5), a), a, expr.Expr{}))
	assert.Zero(t, at(g, hidden, 0.5))
	assert.Equal(t, 0.75, g.Arbitrary(func() float64 { return 0.5 })(hidden).Factor)
}

func TestDet(t *testing.T) {
	g := expr.NewGraph()
	entries := make([]expr.Expr, 9)
	for i := range entries {
		entries[i] = g.Var(i, 0)
	}
	assert.Equal(t, -306.0, at(g, g.Det(entries, 3), 6, 1, 1, 4, -2, 5, 2, 8, 7))
}
