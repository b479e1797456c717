package tape

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/forms/expr"
)

func positive(rng *rand.Rand, n int) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = 1 + rng.Float64()
	}
	return values
}

func TestKernelsAgreeWithPureGo(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for op := ScaleAdd; op <= MaxAbs; op++ {
		for range 50 { // registers overlap in every way
			var code Code
			code.Emit(Sqrt, rng.IntN(3), rng.IntN(3), 0, 0)
			code.Emit(op, rng.IntN(3), rng.IntN(3), rng.IntN(3), rng.IntN(3))
			got, scalars := positive(rng, 3*Width), positive(rng, 3)
			want := slices.Clone(got)
			code.Run(got, scalars)
			runGo(code.instructions, want, scalars)
			require.InDeltaSlice(t, want, got, 1e-15, "operation %d", op)
		}
	}
	a, b, got := positive(rng, 5*Width), positive(rng, 5*Width), positive(rng, 5*Width)
	want := slices.Clone(got)
	Step(got, a, At(b, 1), b)
	stepGo(want, a, At(b, 1), b)
	AddScaled(At(got, 0), 0.3, At(a, 0))
	addScaledGo(At(want, 0), 0.3, At(a, 0))
	AddProduct(At(got, 1), At(a, 0), At(b, 0))
	addProductGo(At(want, 1), At(a, 0), At(b, 0))
	SumSquares(At(got, 2), a)
	sumSquaresGo(At(want, 2), a)
	assert.InEpsilonSlice(t, want, got, 1e-15)
}

// A random expression is built twice, in the graph and as a Go function. Its compiled
// value must be that function's, and its derivative that function's difference quotient.
func TestCompiledExpressionsAndTheirDerivatives(t *testing.T) {
	type twin struct {
		expr.Expr
		at func(x []float64) float64
	}
	for seed := range uint64(200) {
		rng, g := rand.New(rand.NewPCG(seed, 2)), expr.NewGraph()
		pool := []twin{{expr.Const(1.5), func([]float64) float64 { return 1.5 }}}
		for i := range 3 {
			pool = append(pool, twin{g.Var(i, 1), func(x []float64) float64 { return x[i] }})
		}
		for range 10 {
			a, b, k := pool[rng.IntN(len(pool))], pool[len(pool)-1-rng.IntN(3)], float64(rng.IntN(5)-2)
			pool = append(pool, []twin{
				{g.Sum(a.Expr, b.Scale(k)), func(x []float64) float64 { return a.at(x) + k*b.at(x) }},
				{g.Mul(a.Expr, b.Expr), func(x []float64) float64 { return a.at(x) * b.at(x) }},
				{g.Apply(expr.Sin, b.Scale(k)), func(x []float64) float64 { return math.Sin(k * b.at(x)) }},
				{g.Div(a.Expr, g.Sum(expr.Const(1), g.Mul(b.Expr, b.Expr))), func(x []float64) float64 { return a.at(x) / (1 + b.at(x)*b.at(x)) }},
			}[rng.IntN(4)])
		}
		last := pool[len(pool)-1]
		program := Compile(g, []expr.Expr{last.Expr, g.Partial(0)(last.Expr)}, func(id expr.ID) Role {
			if g.Node(id).Op == expr.OpVar {
				return Loaded
			}
			return Computed
		})
		machine, x := program.NewMachine(), []float64{rng.Float64(), rng.Float64(), rng.Float64()}
		for _, in := range program.Loaded {
			machine.Register(in.Index)[7] = x[g.Node(in.Node).Index]
		}
		machine.Prepare(nil)
		machine.Run(nil)
		output := func(k int) float64 {
			return program.Outputs[k].Factor * machine.Register(program.Outputs[k].Register)[7]
		}
		const h = 1e-6
		quotient := (last.at([]float64{x[0] + h, x[1], x[2]}) - last.at([]float64{x[0] - h, x[1], x[2]})) / (2 * h)
		require.InDelta(t, last.at(x), output(0), 1e-12*(1+math.Abs(output(0))), "seed %d", seed)
		require.InDelta(t, quotient, output(1), 1e-7*(1+math.Abs(quotient)), "seed %d", seed)
	}
}

func TestRowsAndTransfersAgreeWithPureGo(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 7))
	wide, weights, columns := positive(rng, 5*Width), positive(rng, 3*Width), []int32{4, 0, 2}
	got := positive(rng, 5*Width)
	want := slices.Clone(got)
	for k, w := range [][]float64{weights[:3], weights} {
		AddRow(At(got, k), w, columns, wide)
		addRowGo(At(want, k), w, columns, wide)
		assert.Panics(t, func() { AddRow(new(Lanes), w, []int32{0, 5, 1}, wide) })
	}
	entries := []int32{3, -1, 3}
	transfer := NewRoutes(1, 3, func(_, k int) int { return int(entries[k]) }).NewTransfer()
	gotWide, routes := slices.Clone(wide), make([]route, 3)
	for k := range routes {
		transfer.Join(k, At(got, k), gotWide, weights[k])
		routes[k] = route{At(want, k), wide, weights[k]}
	}
	transfer.Add(0)
	depositGo(routes, entries)
	transfer.Load(0)
	loadGo(routes, entries)
	assert.InDeltaSlice(t, slices.Concat(want, wide), slices.Concat(got, gotWide), 1e-13)
	assert.Panics(t, func() { transfer.Join(0, new(Lanes), wide[:3*Width], 1) })
}
