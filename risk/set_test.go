package risk_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/james-bowman/sparse"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/testkit/testvec"
	"github.com/proxfem/proxfem/risk"
)

const (
	trials    = 300
	tolerance = 1e-10
)

// eachCase runs check on random sets, spaces and vectors. The longest vectors
// exceed the shortlists of the selection and of the level search.
func eachCase(t *testing.T, count int, check func(t *testing.T, m measure, space inner.Diagonal, y []float64, label string)) {
	run := func(measures map[string]func(*rand.Rand) measure, totals ...float64) {
		for name, draw := range measures {
			t.Run(name, func(t *testing.T) {
				for trial := range count {
					r := rand.New(rand.NewPCG(uint64(trial), 5))
					n := testvec.Pick(r, 1, 2, 3, 4, 10, 20, 37)
					if trial%40 == 39 {
						n = 1500
					}
					m, scale := draw(r), testvec.Scale(r)
					label := fmt.Sprintf("trial %d: %+v, n=%d, scale %g", trial, m.set, n, scale)
					space := testvec.Space(r, n, testvec.Pick(r, totals...))
					require.NoError(t, m.set.Check(space), label)
					check(t, m, space, testvec.Vector(r, n, scale), label)
				}
			})
		}
	}
	run(riskMeasures, 1)
	run(penalties, 0.01, 1, 30)
}

func TestSupportIsTheTextbookFormula(t *testing.T) {
	eachCase(t, trials, func(t *testing.T, m measure, space inner.Diagonal, y []float64, label string) {
		w, size := space.Weights(), floats.Norm(y, math.Inf(1))
		theta := slices.Repeat([]float64{math.NaN()}, len(y))
		value := m.set.Support(space, theta, y)
		require.InDelta(t, m.sigma(w, y), value, tolerance*size, label)
		require.InDelta(t, value, space.Dot(theta, y), tolerance*size, label)
		require.LessOrEqual(t, m.outside(w, theta), tolerance, label)
		require.Equal(t, value, m.set.Support(space, nil, y), label)
		require.Equal(t, value, m.set.Support(space, y, y), label)
		require.Equal(t, theta, y, label)
	})
}

// The variational inequality (y − p, θ − p) ≤ 0 holds for every θ in the set
// exactly when σ(y − p) = (y − p, p), so the formula checks all of them at once.
func TestProjectionSolvesItsVariationalInequality(t *testing.T) {
	eachCase(t, trials, func(t *testing.T, m measure, space inner.Diagonal, y []float64, label string) {
		w := space.Weights()
		p, normal := make([]float64, len(y)), make([]float64, len(y))
		m.set.Project(space, p, y)
		require.LessOrEqual(t, m.outside(w, p), tolerance, label)
		floats.SubTo(normal, y, p)
		size := max(floats.Norm(y, math.Inf(1)), floats.Norm(p, math.Inf(1)))
		require.InDelta(t, m.sigma(w, normal), space.Dot(normal, p), tolerance*size, label)

		m.set.Project(space, y, y)
		require.Equal(t, p, y, label)
		m.set.Project(space, y, p)
		floats.Sub(y, p)
		require.LessOrEqual(t, testvec.Norm(w, y), tolerance*max(1, testvec.Norm(w, p)), "projected again, %s", label)
	})
}

func TestEqualOutcomesGetEqualMultipliers(t *testing.T) {
	eachCase(t, 39, func(t *testing.T, m measure, space inner.Diagonal, y []float64, label string) {
		last := len(y) - 1
		y[0] = y[last]
		theta := make([]float64, len(y))
		m.set.Support(space, theta, y)
		require.Equal(t, theta[0], theta[last], label)
		m.set.Project(space, theta, y)
		require.Equal(t, theta[0], theta[last], label)
	})
}

func TestNaNIsNeverHidden(t *testing.T) {
	eachCase(t, 40, func(t *testing.T, m measure, space inner.Diagonal, y []float64, label string) {
		theta := make([]float64, len(y))
		for _, bad := range []float64{math.Inf(-1), math.Inf(1), math.NaN()} {
			y[len(y)/2] = bad
			m.set.Project(space, theta, y)
			value := m.set.Support(space, theta, y)
			if math.IsNaN(bad) {
				require.True(t, math.IsNaN(value), label)
			}
		}
	})
}

func TestLimitsDescribeTheSet(t *testing.T) {
	eachCase(t, 39, func(t *testing.T, m measure, space inner.Diagonal, y []float64, label string) {
		slab, ok := m.set.(risk.Slab)
		if !ok {
			return
		}
		// Solve the knapsack problem that the limits pose.
		lower, upper, normalized := slab.Limits(space)
		w, order := space.Weights(), make([]int, len(y))
		floats.Argsort(slices.Clone(y), order)
		value, left := lower*floats.Dot(w, y), 1-lower
		for _, i := range slices.Backward(order) {
			if mass := w[i] * (upper - lower); normalized {
				value, left = value+min(mass, left)*y[i], max(0, left-mass)
			} else {
				value += mass * max(y[i], 0)
			}
		}
		require.InDelta(t, m.sigma(w, y), value, tolerance*floats.Norm(y, math.Inf(1)), label)
	})
}

func TestResultsDoNotDependOnTheNumberOfCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	const n = 70_000
	r := rand.New(rand.NewPCG(1, 1))
	space, y := testvec.Space(r, n, 1), mapped(make([]float64, n), func(float64) float64 { return r.NormFloat64() })
	for _, m := range []measure{box(risk.L1{Weight: 1}, -1, 1), meanAVaR(risk.AVaR{P: 0.9}, 1, 0.9), semideviation(0.5, 2)} {
		var results [2][]float64
		for k, cores := range []int{1, 3} {
			runtime.GOMAXPROCS(cores)
			p := make([]float64, n)
			m.set.Project(space, p, y)
			assert.LessOrEqual(t, m.outside(space.Weights(), p), tolerance)
			results[k] = append(p, m.set.Support(space, nil, y))
		}
		assert.True(t, slices.Equal(results[0], results[1]), "%T", m.set)
		assert.InDelta(t, m.sigma(space.Weights(), y), results[0][n], tolerance)
	}
}

func weighted(t testing.TB, w ...float64) inner.Diagonal {
	space, err := inner.Weighted(w)
	require.NoError(t, err)
	return space
}

func consistentMass(t *testing.T) inner.Space {
	space, err := inner.Matrix(sparse.NewCSR(2, 2, []int{0, 2, 4}, []int{0, 1, 0, 1}, []float64{2, 1, 1, 2}))
	require.NoError(t, err)
	return space
}

func TestProductActsOnEachBlock(t *testing.T) {
	space := weighted(t, 0.25, 0.75, 2, 3)
	product := risk.Product{{Set: risk.AVaR{P: 0.5}, Size: 2}, {Set: risk.Hinge{Weight: 10}, Size: 2}}
	require.NoError(t, product.Check(space))
	y, theta := []float64{4, 2, 1, -1}, make([]float64, 4)
	assert.InDelta(t, 3+20, product.Support(space, theta, y), 1e-14)
	assert.InDeltaSlice(t, []float64{2, 2.0 / 3, 10, 0}, theta, 1e-14)
	assert.InDelta(t, 3+20, product.Support(space, nil, y), 1e-14)
	product.Project(space, y, y)
	assert.InDeltaSlice(t, []float64{2, 2.0 / 3, 1, 0}, y, 1e-14)
}

func TestARareOutcomeCostsTheProjectionNoDigits(t *testing.T) {
	for _, rare := range []float64{1e-6, 1e-9, 1e-12, 1e-15} {
		for seed := range uint64(300) {
			r := rand.New(rand.NewPCG(seed, 9))
			w := append(slices.Clone(testvec.Space(r, 36, 1-rare).Weights()), rare)
			p := testvec.Vector(r, len(w), 1)
			p[36] = floats.Max(p) + r.Float64()
			risk.WorstCase{}.Project(weighted(t, w...), p, p)
			require.InDelta(t, 1, floats.Dot(w, p), 1e-13, "weight %g, seed %d", rare, seed)
		}
	}
}

func TestL2UsesAConsistentMassMatrix(t *testing.T) {
	space, set, y := consistentMass(t), risk.L2{Weight: 2}, []float64{1, 1}
	require.NoError(t, set.Check(space))
	assert.InDelta(t, 2*math.Sqrt(6), set.Support(space, nil, y), 1e-14)
	set.Project(space, y, y)
	assert.InDeltaSlice(t, []float64{2 / math.Sqrt(6), 2 / math.Sqrt(6)}, y, 1e-14)
}

func TestCheckNamesTheFault(t *testing.T) {
	nan, inf, space := math.NaN(), math.Inf(1), weighted(t, 0.5, 0.5)
	for message, set := range map[string]risk.Set{
		"AVaR: p=1 must be at least 0 and below 1": risk.AVaR{P: 1},
		"AVaR: p=NaN":                risk.AVaR{P: nan},
		"mean-AVaR: p=-0.1":          risk.MeanAVaR{P: -0.1},
		"lambda=1.5 must be between": risk.MeanAVaR{Lambda: 1.5},
		"lambda=NaN":                 risk.MeanAVaR{Lambda: nan},
		"EVaR: p=1":                  risk.EVaR{P: 1},
		"higher moment: p=95":        risk.HigherMoment{P: 95},
		"order=0 must be 1 or 2":     risk.MeanSemideviation{Weight: 1},
		"semideviation: weight=2":    risk.MeanSemideviation{Weight: 2, Order: 1},
		"levels sum to 0;":           risk.Mixture{},
		"levels sum to 0.5":          risk.Mixture{{Weight: 0.5}},
		"level 1: weight=-1":         risk.Mixture{{Weight: 2}, {Weight: -1}},
		"level 0: p=1":               risk.Mixture{{Weight: 1, P: 1}},
		"lower=1 is above upper=0":   risk.Interval{Lower: 1},
		"lower=NaN":                  risk.Interval{Lower: nan},
		"upper=+Inf":                 risk.Interval{Upper: inf},
		"hinge penalty: weight=-1":   risk.Hinge{Weight: -1},
		"L1 penalty: weight=NaN":     risk.L1{Weight: nan},
		"L2 penalty: weight=+Inf":    risk.L2{Weight: inf},
		"LInf penalty: weight=-2":    risk.LInf{Weight: -2},
		"block 0 has no set":         risk.Product{{Size: 2}},
		"block 0 has size=3":         risk.Product{{Set: risk.L1{}, Size: 3}},
		"cover 1 of 2":               risk.Product{{Set: risk.L1{}, Size: 1}},
		"sum to 1 (block 1 of":       risk.Product{{Set: risk.L1{}, Size: 1}, {Set: risk.AVaR{}, Size: 1}},
	} {
		assert.ErrorContains(t, set.Check(space), message)
	}
	r := rand.New(rand.NewPCG(1, 1))
	for name, draw := range riskMeasures {
		assert.ErrorContains(t, draw(r).set.Check(inner.Euclidean(2)), "sum to 2", name)
		assert.ErrorContains(t, draw(r).set.Check(consistentMass(t)), "diagonal", name)
	}
	for _, set := range []risk.Set{risk.Interval{}, risk.Hinge{}, risk.L1{}, risk.LInf{}, risk.Product{}} {
		assert.ErrorContains(t, set.Check(consistentMass(t)), "diagonal")
	}
}

func BenchmarkProject(b *testing.B) {
	const n = 10_000
	r := rand.New(rand.NewPCG(1, 1))
	space, dst := testvec.Space(r, n, 1), make([]float64, n)
	y := mapped(dst, func(float64) float64 { return 100 * r.NormFloat64() })
	for _, set := range []risk.Set{
		risk.MeanAVaR{Lambda: 0.75, P: 0.9}, risk.MeanSemideviation{Weight: 1, Order: 2}, risk.HigherMoment{P: 0.5},
		risk.EVaR{P: 0.9}, risk.Mixture{{Weight: 0.5, P: 0.5}, {Weight: 0.5, P: 0.9}}, risk.LInf{Weight: 1},
	} {
		b.Run(fmt.Sprintf("%T", set), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				set.Project(space, dst, y)
			}
		})
	}
}
