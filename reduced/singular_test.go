package reduced_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

// singularCost is a convex function whose slope has no limit at zero, with the inverse of that slope.
type singularCost struct {
	form           string
	value, inverse func(float64) float64
	// The price of z runs between these two across the interval.
	prices [2]float64
}

func singularCosts() []singularCost {
	power := func(p, least, most float64) singularCost {
		sign := math.Copysign(1, p*(p-1))
		return singularCost{
			fmt.Sprintf("%v*z^(%v)", sign, p), func(z float64) float64 { return sign * math.Pow(z, p) },
			func(slope float64) float64 { return math.Pow(slope/sign/p, 1/(p-1)) }, [2]float64{least, most},
		}
	}
	return []singularCost{
		power(0.5, -30, -0.1), power(0.7, -3, -0.3), power(-1, -300, -0.01), power(-3, -300, -0.01),
		{"-log(z)", func(z float64) float64 { return -math.Log(z) }, func(slope float64) float64 { return -1 / slope }, [2]float64{-300, -0.01}},
		{"z*log(z)", func(z float64) float64 { return z * math.Log(z) }, func(slope float64) float64 { return math.Exp(slope - 1) }, [2]float64{-20, 4}},
	}
}

// Near zero these costs have a vast curvature, and a model there promises nothing. Each cell has its own closed form.
func TestSingularCostsReachTheirOptimum(t *testing.T) {
	const cells = 20
	random := rand.New(rand.NewPCG(1, 1))
	pick := func(values ...float64) float64 { return values[random.IntN(len(values))] }
	for k := range 240 {
		cost, limit := singularCosts()[k%6], k/6%4
		unit, lower, start, multiplier := pick(1e-9, 1, 1e6), pick(0, 0, 1e-10), pick(0, 1, 20), 0.0
		if limit > 0 {
			multiplier = 0.1 + 0.9*random.Float64()
		}
		var want, volume float64
		for i := range cells {
			price := cost.prices[0] + (cost.prices[1]-cost.prices[0])*(float64(i)+0.5)/cells
			z := cost.inverse(price - multiplier)
			want, volume = want+(cost.value(z)-price*z)/cells, volume+z/cells
		}
		m := reduced.Model{
			Mesh: must.Get(mesh.Interval(1, cells)), Data: fem.Data{"z": fem.Formula(fmt.Sprint("q/", unit))},
			Control: fem.Variables{{Name: "q", Element: fem.P0, Lower: fmt.Sprint(lower * unit), Start: fmt.Sprint(start * unit)}},
			Cost:    fmt.Sprintf("(%s - (%v + %v*x[0])*u)*dx", cost.form, cost.prices[0], cost.prices[1]-cost.prices[0]),
		}
		if k/24%2 == 0 {
			m.Data["u"] = fem.Formula("z")
		} else {
			m.State, m.Residual = fem.Variables{{Name: "u", Test: "v", Element: fem.P0}}, "(u - z)*v*dx"
		}
		if limit == 1 {
			m.Nonsmooth = prox.Budget{Volume: volume * unit}
		} else if limit > 1 {
			m.Constraints = []reduced.Constraint{{Form: fmt.Sprint("z*dx - ", volume), Equality: limit == 3}}
		}
		label := fmt.Sprintf("%d: %s from %v above %v", k, cost.form, start, lower)
		r, err := reduced.Solve(t.Context(), m)
		require.NoError(t, err, label)
		assert.Equal(t, trust.Converged, r.Status, label)
		assert.InEpsilon(t, want, r.Objective, 1e-8, label)
	}
}

// The returns rise without limit, so only the budget says how far inside the start should move.
func TestDiminishingReturnsShareABudget(t *testing.T) {
	sum := 0.0
	for i := range 100 {
		sum += math.Pow(1+9*(float64(i)+0.5)/100, 1/0.3) / 100
	}
	for _, unit := range []float64{1e-9, 1, 1e9} {
		r := solveModel(t, reduced.Model{
			Mesh: must.Get(mesh.Interval(1, 100)), Control: fem.Variables{{Name: "q", Element: fem.P0, Lower: "0"}}, Data: fem.Data{"s": fem.Number(unit)},
			Cost: "-(1 + 9*x[0])*(q/s)^0.7*dx", Constraints: []reduced.Constraint{{Form: "q/s*dx - 3"}},
		})
		assert.InEpsilon(t, -math.Pow(3, 0.7)*math.Pow(sum, 0.3), r.Objective, 1e-9, unit)
	}
}

func TestEntropyIsSolvedFromATinyBound(t *testing.T) {
	want := 0.0
	for i := range 50 {
		want -= math.Exp(-1-30*((float64(i)+0.5)/50-0.1)) / 50
	}
	r := solveModel(t, reduced.Model{
		Mesh: must.Get(mesh.Interval(1, 50)), Control: fem.Variables{{Name: "z", Element: fem.P0, Lower: "1e-30", Start: "5"}},
		Cost: "(z*log(z) + 30*(x[0] - 0.1)*z)*dx",
	})
	assert.InEpsilon(t, want, r.Objective, 1e-9)
}

func TestEntropyOfMixingHasOneOptimumWhereverItsBoundsLie(t *testing.T) {
	var least []float64
	for _, margin := range []string{"0", "1e-15"} {
		m := heat(graded(2, 8))
		m.Control[0].Lower, m.Control[0].Upper = margin, "1 - "+margin
		m.Residual, m.Cost = "(dot(grad(u), grad(v)) - 30*z*v)*dx", "((u - 9*sin(6*x[0]))^2/2 + (z*log(z) + (1 - z)*log(1 - z))/9)*dx"
		least = append(least, solveModel(t, m).Objective)
	}
	assert.InEpsilon(t, least[0], least[1], 1e-9)
}

func TestARunThatBacksOffABoundResumesToTheBit(t *testing.T) {
	m := heat(graded(1, 8))
	m.Control[0].Lower, m.Control[0].Start, m.Cost = "0", "9", "((u + 1)^2/2 - sqrt(z)/9)*dx"
	want, files := everyCheckpoint(t, m, trust.Settings{})
	for _, file := range files {
		assertIdentical(t, want, solve(t, compile(t, m, reduced.Settings{}), reduced.SolveSettings{Checkpoint: planted(t, file), Resume: true}))
	}
}
