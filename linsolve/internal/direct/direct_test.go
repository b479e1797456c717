package direct

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/testkit/testmatrix"
)

func analyze(t testing.TB, a matrix) *Symbolic {
	t.Helper()
	s, err := Analyze(t.Context(), a.rowStart, a.columns, a.symmetric)
	require.NoError(t, err)
	return s
}

func factorize(t testing.TB, a matrix) *Factor {
	t.Helper()
	f := analyze(t, a).NewFactor()
	require.NoError(t, f.Factorize(t.Context(), a.values))
	return f
}

func solution(f *Factor) []float64 {
	x := randomVector(f.symbolic.size())
	f.Solve(x, x, false)
	return x
}

// assertSolves checks that each equation holds to round-off, with A and with Aᵀ.
func assertSolves(t *testing.T, a matrix, f *Factor) {
	t.Helper()
	for _, transposed := range []bool{false, true} {
		b, _ := a.times(randomVector(a.size()), transposed)
		x := make([]float64, len(b))
		f.Solve(x, b, transposed)
		product, bound := a.times(x, transposed)
		var worst float64
		for i := range b {
			worst = max(worst, math.Abs(product[i]-b[i])/(bound[i]+math.Abs(b[i])))
		}
		assert.Less(t, worst, 1e-12, "transposed: %v", transposed)
	}
}

// withIdentityRows replaces the equations at x = 0, and their columns too if symmetric.
func withIdentityRows(g grid, a matrix, symmetric bool) matrix {
	return a.mapped(symmetric, func(i, j int, v float64) float64 {
		switch {
		case i == j && i%g.nx == 0:
			return 1
		case i%g.nx == 0, symmetric && j%g.nx == 0:
			return 0
		}
		return v
	})
}

func arrow(n int) matrix {
	b := make(builder, n)
	for i := 1; i < n; i++ {
		b.spring(0, i, float64(i))
	}
	return b.build(true).shifted(1)
}

func TestSolvesToRoundOff(t *testing.T) {
	g := grid{41, 30, 1}
	unequalRows := func(i, _ int, v float64) float64 { return v * math.Pow(10, float64(i*7%21-10)) }
	cases := map[string]struct {
		a       matrix
		pivoted bool
	}{
		"one unknown":       {grid{1, 1, 1}.poisson(), false},
		"interval":          {grid{5000, 1, 1}.poisson(), false},
		"square":            {g.poisson(), false},
		"cube":              {grid{12, 11, 10}.poisson(), false},
		"dense row":         {arrow(900), false},
		"elasticity":        {g.truss(2), false},
		"stiff inclusion":   {g.diffusion(1, g.inclusion), false},
		"graded":            {g.diffusion(1, func(p [3]int) float64 { return math.Pow(0.4, float64(p[0])) }), false},
		"weak reaction":     {g.diffusion(0, rough).shifted(1e-11), false},
		"identity rows":     {withIdentityRows(g, g.poisson().scaled(1e11), true), false},
		"stiff free rows":   {withIdentityRows(g, g.convection(1).scaled(1e11), false), true},
		"soft free rows":    {withIdentityRows(g, g.convection(1).scaled(1e-11), false), true},
		"unequal rows":      {g.convection(1).mapped(false, unequalRows), true},
		"negative":          {g.diffusion(1, g.inclusion).scaled(-1), true},
		"Helmholtz":         {g.poisson().shifted(-1.3), true},
		"Helmholtz in 3D":   {grid{11, 10, 9}.poisson().shifted(-9.1), true},
		"convection":        {g.convection(1e-6), true},
		"saddle":            {g.saddle(1, true), true},
		"viscous saddle":    {g.saddle(1e12, true), true},
		"inviscid saddle":   {g.saddle(1e-12, true), true},
		"stabilized saddle": {g.saddle(1, true).shifted(-1e-10), true},
	}
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			f := analyze(t, c.a).NewFactor()
			for _, scale := range []float64{1, 1e12, 1e-12} {
				a := c.a.scaled(scale)
				require.NoError(t, f.Factorize(t.Context(), a.values))
				assert.Equal(t, c.pivoted, f.pivoted)
				assertSolves(t, a, f)
			}
		})
	}
}

func TestRecoversKnownSolutionsOnRandomPatterns(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for trial := range 150 {
		a := scattered(random, 1+random.IntN(2*trial+1), random.IntN(5))
		f, want := factorize(t, a), randomVector(a.size())
		for _, transposed := range []bool{false, true} {
			x, _ := a.times(want, transposed)
			f.Solve(x, x, transposed)
			require.InDeltaSlice(t, want, x, 1e-12, "trial %d", trial)
		}
	}
}

func TestEmptyMatrix(t *testing.T) {
	for _, symmetric := range []bool{false, true} {
		assert.Empty(t, solution(factorize(t, builder{}.build(symmetric))))
	}
}

func TestSingularMatrices(t *testing.T) {
	for _, g := range []grid{{2, 2, 1}, {4, 3, 1}, {9, 7, 1}, {40, 31, 1}} {
		floating := g.diffusion(0, rough)
		cases := map[string]matrix{
			"Neumann":          floating,
			"uniform Neumann":  g.diffusion(0, func([3]int) float64 { return 1 }),
			"Neumann jumps":    g.diffusion(0, g.inclusion),
			"unequal rows":     floating.mapped(false, func(i, _ int, v float64) float64 { return v * float64(1+i*i) }),
			"floating body":    g.truss(0),
			"hinged body":      g.truss(1),
			"enclosed flow":    g.saddle(1, false),
			"enclosed viscous": g.saddle(1e9, false),
			"zero":             floating.scaled(0),
		}
		for name, a := range cases {
			f := analyze(t, a).NewFactor()
			for _, scale := range []float64{1, -1, 0.7e12, 1.3e-12} {
				assert.ErrorIs(t, f.Factorize(t.Context(), a.scaled(scale).values), ErrSingular, "%s on %v times %g", name, g, scale)
			}
		}
	}
}

func TestTellsSingularFromIllConditionedWhenLarge(t *testing.T) {
	g := grid{1000, 100, 1}
	floating, held := g.diffusion(0, rough), g.diffusion(1, g.inclusion)
	f := factorize(t, held)
	assertSolves(t, held, f)
	assert.ErrorIs(t, f.Factorize(t.Context(), floating.values), ErrSingular)
}

func TestSingularErrorNamesAnUndeterminedUnknown(t *testing.T) {
	b := make(builder, 6)
	for _, i := range []int{0, 1, 2, 5} {
		b.add(i, i, 1)
	}
	empty := slices.Clone(b)
	empty.add(3, 3, 1)
	b.spring(3, 4, 0.1)
	for want, a := range map[string]matrix{"unknown [34]$": b.build(true), "unknown 4$": empty.build(false)} {
		err := analyze(t, a).NewFactor().Factorize(t.Context(), a.values)
		require.ErrorIs(t, err, ErrSingular)
		assert.Regexp(t, want, err.Error())
	}
}

func TestBadInput(t *testing.T) {
	for _, c := range []struct {
		pattern
		want string
	}{
		{pattern{}, "row starts"},
		{pattern{[]int32{0, 2}, []int32{0}}, "row starts"},
		{pattern{[]int32{0, 3, 2}, []int32{0, 1}}, "row starts"},
		{pattern{[]int32{0, 1}, []int32{1}}, "row 0 of the matrix has column 1"},
		{pattern{[]int32{0, 1}, []int32{-1}}, "row 0 of the matrix has column -1"},
		{pattern{[]int32{0, 0, 2}, []int32{1, 0}}, "row 1 of the matrix has column 0"},
	} {
		_, err := Analyze(t.Context(), c.rowStart, c.columns, false)
		assert.ErrorContains(t, err, c.want)
	}
	a := grid{3, 1, 1}.poisson()
	f := analyze(t, a).NewFactor()
	assert.ErrorContains(t, f.Factorize(t.Context(), a.values[1:]), "6 values for a pattern of 7")
	for _, bad := range []float64{math.NaN(), math.Inf(-1)} {
		a.values[2] = bad
		assert.EqualError(t, f.Factorize(t.Context(), a.values), fmt.Sprint("matrix entry (1, 0) is ", bad))
	}
}

func TestResultIgnoresHistoryAndOtherFactors(t *testing.T) {
	definite := grid{23, 19, 1}.poisson()
	sequence := []matrix{definite, definite.shifted(-2.2), definite.scaled(1e300), definite.shifted(-5.9), definite.shifted(1)}
	var want [][]float64
	for _, a := range sequence {
		want = append(want, solution(factorize(t, a)))
	}
	shared := analyze(t, definite)
	var workers sync.WaitGroup
	for worker := range 4 {
		workers.Go(func() {
			f := shared.NewFactor()
			for step := range 10 {
				i := step * (worker + 1) % len(sequence)
				if step%3 == 0 {
					assert.Error(t, f.Factorize(t.Context(), definite.scaled(0).values))
				}
				assert.NoError(t, f.Factorize(t.Context(), sequence[i].values))
				assert.Equal(t, want[i], solution(f))
			}
		})
	}
	workers.Wait()
}

func TestResultIgnoresCoreCount(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	definite := grid{21, 21, 21}.poisson()
	var results [2][][]float64
	for i, cores := range []int{1, 3} {
		runtime.GOMAXPROCS(cores)
		f := analyze(t, definite).NewFactor()
		require.Greater(t, len(f.symbolic.parts), 2)
		for _, a := range []matrix{definite, definite.shifted(-3.3)} {
			require.NoError(t, f.Factorize(t.Context(), a.values))
			assertSolves(t, a, f)
			results[i] = append(results[i], solution(f))
		}
	}
	assert.Equal(t, results[0], results[1])
}

func TestCancellationAtAnyPointLeavesTheFactorUsable(t *testing.T) {
	g := grid{8, 8, 7}
	for _, a := range []matrix{g.poisson(), g.convection(0.01)} {
		f := factorize(t, a)
		want := solution(f)
		for checks := 0; ; checks += 1 + checks/4 {
			err := f.Factorize(testmatrix.Expiring(t.Context(), checks), a.values)
			if err == nil {
				require.Greater(t, checks, 3)
				break
			}
			require.ErrorIs(t, err, context.Canceled)
		}
		assert.Equal(t, want, solution(f))
		_, err := Analyze(testmatrix.Expiring(t.Context(), 0), a.rowStart, a.columns, false)
		assert.ErrorIs(t, err, context.Canceled)
	}
}

func TestRefactorizationDoesNotAllocate(t *testing.T) {
	g := grid{70, 70, 1}
	for _, a := range []matrix{g.poisson(), g.convection(0.01), g.poisson().shifted(-2.2)} {
		f, ctx, x := factorize(t, a), t.Context(), randomVector(a.size())
		fewest := math.Inf(1)
		for trial := 0; trial < 100 && fewest > 0; trial++ { // a pool may drop its items at any time
			fewest = min(fewest, testing.AllocsPerRun(1, func() {
				if err := f.Factorize(ctx, a.values); err != nil {
					t.Error(err)
				}
				f.Solve(x, x, true)
			}))
		}
		assert.Zero(t, fewest)
	}
}

func TestBytesIsWhatAFactorKeeps(t *testing.T) {
	g := grid{50, 40, 1}
	for _, a := range []matrix{g.poisson(), g.convection(1)} {
		f, kept := factorize(t, a), 0
		for _, s := range []side{f.lower, f.upper} {
			kept += 4*cap(s.order) + 8*cap(s.scale)
			for _, t := range s.triangles {
				kept += 8 * cap(t.Values)
			}
			for _, rows := range s.rows {
				kept += 4 * cap(rows)
			}
		}
		assert.InEpsilon(t, kept, f.symbolic.Bytes(), 0.03)
	}
}

func TestZeroMatrixFailsBeforeAnyFront(t *testing.T) {
	a := grid{30, 30, 1}.poisson().scaled(0)
	f := analyze(t, a).NewFactor()
	require.ErrorIs(t, f.Factorize(t.Context(), a.values), ErrSingular)
	assert.Empty(t, f.lower.triangles[0].Values)
}
