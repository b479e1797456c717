package dualprox_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/risk"
)

var sets = []risk.Set{
	risk.Expectation{}, risk.AVaR{P: 0.8}, risk.MeanAVaR{Lambda: 0.75, P: 0.9}, risk.WorstCase{},
	risk.Hinge{Weight: 3}, risk.L1{Weight: 20}, risk.L2{Weight: 2}, risk.LInf{Weight: 2},
	risk.HigherMoment{P: 0.5}, risk.MeanSemideviation{Weight: 0.7, Order: 1}, risk.EVaR{P: 0.6},
	risk.Mixture{{Weight: 0.3, P: 0.9}, {Weight: 0.2}, {Weight: 0.5, P: 0.5}},
}

var terms = []prox.Term{
	nil,
	prox.L1{Weight: prox.Constant(0.3), Lower: prox.Constant(-1), Upper: prox.Constant(2)},
	prox.Bounds{Lower: prox.Constant(0)},
	prox.Ball{Radius: 0.7},
	prox.Budget{Lower: prox.Constant(0), Upper: prox.Constant(1), Volume: 0.3, Equal: true},
	prox.GroupSparsity{Groups: [][]int{{0, 1}, {2, 3, 4}}, Weight: prox.Constant(0.2)},
}

// randomProblem has unequal weights, and every fifth row and value repeats the last.
func randomProblem(t testing.TB, rng *rand.Rand, set risk.Set, term prox.Term, m int) (dualprox.Problem, *matrix, dualprox.Request) {
	n := 5 + rng.IntN(8)
	p := dualprox.Problem{X: probabilities(t, rng, n), Y: probabilities(t, rng, m), Risk: set, Nonsmooth: term}
	r := dualprox.Request{X: normals(rng, n, 1), Values: normals(rng, m, 1), Gradient: normals(rng, n, 1)}
	if term == nil {
		p.X = consistentMass(t, n)
	} else {
		term.Prox(p.X, r.X, r.X, 0)
	}
	a := &matrix{x: p.X, y: p.Y}
	for i := range m {
		if a.rows = append(a.rows, normals(rng, n, 0.2)); i%5 == 4 {
			a.rows[i], r.Values[i] = a.rows[i-1], r.Values[i-1]
		}
	}
	return p, a, r
}

func TestStepClosesTheDualityGap(t *testing.T) {
	for i, set := range sets {
		for k, term := range terms {
			t.Run(fmt.Sprintf("%T/%T", set, term), func(t *testing.T) {
				rng := rand.New(rand.NewPCG(uint64(i), uint64(k)))
				sizes := []int{1, 3, 30}
				switch set.(type) {
				case risk.Slab, risk.Mixture:
					sizes = append(sizes, 400)
				}
				for _, m := range sizes {
					p, a, r := randomProblem(t, rng, set, term, m)
					for _, jacobian := range []dualprox.Jacobian{a, stored{a}} {
						s, err := dualprox.New(p, dualprox.Settings{})
						require.NoError(t, err)
						s.SetJacobian(jacobian)
						for _, r.Length = range []float64{1, 1e-3, 100} {
							_, report := solve(t, s, p, a, r, 2e-6)
							require.False(t, report.Capped, "m=%d r=%g %+v", m, r.Length, report)
						}
					}
				}
			})
		}
	}
}

func TestAscentClosesTheDualityGap(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, set := range sets {
		for _, term := range terms[:3] {
			for _, m := range []int{1, 6} {
				p, a, r := randomProblem(t, rng, set, term, m)
				s, err := dualprox.New(p, dualprox.Settings{Ascent: true, MaxIterations: 50000})
				require.NoError(t, err)
				s.SetJacobian(a)
				r.Length = 0.5
				_, report := solve(t, s, p, a, r, 1e-6)
				assert.False(t, report.Capped, "%T %T", set, term)
				assert.LessOrEqual(t, a.applies, report.Iterations+1)
			}
		}
	}
}

// Samples of a PDE have gradients that are nearly dependent.
func TestWorkingSetNeedsFewFullProducts(t *testing.T) {
	for _, set := range []risk.Set{
		risk.MeanAVaR{Lambda: 0.75, P: 0.9},
		risk.Mixture{{Weight: 0.3, P: 0.9}, {Weight: 0.2}, {Weight: 0.5, P: 0.5}},
		risk.Mixture{{Weight: 0.3, P: 0.999}, {Weight: 0.3, P: 0.8}, {P: 0.4}, {Weight: 0.4, P: 0.8}},
	} {
		t.Run(fmt.Sprint(set), func(t *testing.T) { countFullProducts(t, set) })
	}
}

func countFullProducts(t *testing.T, set risk.Set) {
	const m, n, proxes = 4000, 40, 12
	rng := rand.New(rand.NewPCG(3, 4))
	p := dualprox.Problem{X: consistentMass(t, n), Y: probabilities(t, rng, m), Risk: set}
	a := &matrix{x: p.X, y: p.Y}
	r := dualprox.Request{X: make([]float64, n), Gradient: make([]float64, n), Length: 50}
	for range m {
		u, v, row := rng.Float64(), rng.Float64(), make([]float64, n)
		for k := range row {
			row[k] = 0.05 * math.Exp(-3*u*float64(k)/n) * (1 + 0.1*v)
		}
		p.X.Dual(row, row)
		a.rows, r.Values = append(a.rows, row), append(r.Values, 0.02*(1-u)+0.001*v)
	}
	s, err := dualprox.New(p, dualprox.Settings{})
	require.NoError(t, err)
	s.SetJacobian(stored{a})
	image := make([]float64, m)
	for range proxes {
		// Proximal gradient steps on ‖x‖²/200 + σ(Ax + b).
		d, report := solve(t, s, p, a, r, 2e-6)
		require.False(t, report.Capped)
		vec.AddScaled(r.Gradient, 0.01, d)
		uncounted := *a
		require.NoError(t, uncounted.Apply(context.Background(), image, d))
		vec.AddScaled(r.Values, 1, image)
	}
	assert.LessOrEqual(t, a.applies, 2*proxes)
	assert.Equal(t, 1, a.adjoints)
}

// A is the solution operator of −u″ = z, and σ penalizes u > 0.05.
func TestPointwisePenaltyNeedsFewProducts(t *testing.T) {
	for _, term := range []prox.Term{nil, prox.Bounds{Lower: prox.Constant(0.1), Upper: prox.Constant(0.9)}} {
		for _, n := range []int{50, 200} {
			h := 1 / float64(n+1)
			w, r := make([]float64, n), dualprox.Request{X: make([]float64, n), Length: 1}
			vec.Fill(w, h)
			space, err := inner.Weighted(w)
			require.NoError(t, err)
			p := dualprox.Problem{X: space, Y: space, Risk: risk.Hinge{Weight: 1000}, Nonsmooth: term}
			a := &matrix{x: space, y: space}
			for i := range n {
				row := make([]float64, n)
				for k := range row {
					row[k] = h * float64(min(i, k)+1) * h * (1 - float64(max(i, k)+1)*h)
				}
				a.rows, r.Values, r.Gradient = append(a.rows, row), append(r.Values, -0.05), append(r.Gradient, -2)
			}
			s, err := dualprox.New(p, dualprox.Settings{})
			require.NoError(t, err)
			s.SetJacobian(a)
			_, report := solve(t, s, p, a, r, 2e-6)
			assert.False(t, report.Capped)
			assert.Less(t, a.applies, 200)
		}
	}
}

func TestScalarDualTakesOneProduct(t *testing.T) {
	p, a, r := randomProblem(t, rand.New(rand.NewPCG(5, 6)), risk.L1{Weight: 50}, terms[1], 1)
	s, err := dualprox.New(p, dualprox.Settings{})
	require.NoError(t, err)
	s.SetJacobian(a)
	for _, r.Length = range []float64{1, 10, 1000} {
		solve(t, s, p, a, r, 2e-6)
	}
	assert.Equal(t, 1, a.applies+a.adjoints)
}

func TestCappedSolveSaysSoAndBoundsItsError(t *testing.T) {
	p, a, r := randomProblem(t, rand.New(rand.NewPCG(7, 8)), risk.L1{Weight: 20}, nil, 30)
	r.Length = 10
	exact, err := dualprox.New(p, dualprox.Settings{Accuracy: 1e-12})
	require.NoError(t, err)
	exact.SetJacobian(a)
	want, _ := solve(t, exact, p, a, r, 1e-11)
	for _, ascent := range []bool{false, true} {
		s, err := dualprox.New(p, dualprox.Settings{Ascent: ascent, MaxIterations: 2})
		require.NoError(t, err)
		s.SetJacobian(a)
		d, report := solve(t, s, p, a, r, math.MaxFloat32)
		assert.True(t, report.Capped)
		vec.Sub(d, d, want)
		assert.LessOrEqual(t, inner.Norm(p.X, d), math.Sqrt(2*r.Length*report.Gap))
	}
}

// faulty spoils every product from a given one on.
type faulty struct {
	stored
	from int
	err  error
}

func (f faulty) spoil(dst []float64) error {
	if f.applies+f.adjoints < f.from {
		return nil
	}
	vec.Fill(dst, math.NaN())
	return f.err
}

func (f faulty) Apply(ctx context.Context, dst, v []float64) error {
	return errors.Join(f.stored.Apply(ctx, dst, v), f.spoil(dst))
}

func (f faulty) Adjoint(ctx context.Context, dst, w []float64) error {
	return errors.Join(f.stored.Adjoint(ctx, dst, w), f.spoil(dst))
}

func TestFaultyProductsGiveErrors(t *testing.T) {
	broken := errors.New("broken")
	rng := rand.New(rand.NewPCG(9, 10))
	for _, set := range []risk.Set{risk.AVaR{P: 0.5}, risk.L2{Weight: 1}} {
		for _, term := range terms[:2] {
			for _, m := range []int{1, 20, 600} {
				for trial := range 12 {
					p, a, r := randomProblem(t, rng, set, term, m)
					s, err := dualprox.New(p, dualprox.Settings{Ascent: trial%2 == 1})
					require.NoError(t, err)
					f := faulty{stored{a}, 1 + trial/4, []error{nil, broken}[trial/2%2]}
					s.SetJacobian(f)
					r.Length = 1
					_, err = s.Step(context.Background(), make([]float64, len(r.X)), make([]float64, m), r)
					if require.Equal(t, a.applies+a.adjoints >= f.from, err != nil, "%T %T %d %d", set, term, m, trial); err != nil && f.err != nil {
						require.ErrorIs(t, err, broken)
					}
				}
			}
		}
	}
}

func TestBadInputIsRefused(t *testing.T) {
	x := inner.Euclidean(2)
	for message, p := range map[string]dualprox.Problem{
		"X is missing":   {},
		"given together": {X: x, Y: x},
		"Y is empty":     {X: x, Y: inner.Euclidean(0), Risk: risk.L1{Weight: 1}},
		"diagonal":       {X: consistentMass(t, 3), Nonsmooth: terms[1]},
		"risk":           {X: x, Y: x, Risk: risk.AVaR{P: 2}},
	} {
		_, err := dualprox.New(p, dualprox.Settings{})
		assert.ErrorContains(t, err, message)
	}
	_, err := dualprox.New(dualprox.Problem{X: x}, dualprox.Settings{Accuracy: math.NaN()})
	assert.ErrorContains(t, err, "Accuracy")

	s, err := dualprox.New(dualprox.Problem{X: x, Y: x, Risk: risk.L1{Weight: 1}}, dualprox.Settings{})
	require.NoError(t, err)
	v := make([]float64, 2)
	for message, r := range map[string]dualprox.Request{
		"Gradient have": {X: v, Values: v, Length: 1},
		"Values have":   {X: v, Gradient: v, Length: 1},
		"Length is 0":   {X: v, Values: v, Gradient: v},
		"no Jacobian":   {X: v, Values: v, Gradient: v, Length: 1},
	} {
		_, err := s.Step(context.Background(), make([]float64, 2), make([]float64, 2), r)
		assert.ErrorContains(t, err, message)
	}
}
