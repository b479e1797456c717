package twogrid

import (
	"context"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/trust"
)

// waves returns D + K on n equal cells of the unit interval, times a factor, where K scales sin(kπx) by sign/k⁴.
func waves(n int, diagonal, sign, factor float64) trust.Operator {
	return func(_ context.Context, dst, v []float64) error {
		vec.Scale(dst, factor*diagonal, v)
		wave := make([]float64, n)
		for k := 1.0; k <= 8; k++ {
			for i := range wave {
				wave[i] = math.Sin(k * math.Pi * (float64(i) + 0.5) / float64(n))
			}
			vec.AddScaled(dst, factor*sign*2*vec.Dot(wave, v)/float64(n)/(k*k*k*k), wave)
		}
		return nil
	}
}

func wavesModel(objective, control, sign float64) Model {
	const fine, coarse, alpha = 400, 100, 1e-2
	curvature := objective / control / control
	m := Model{
		Control: make([]float64, fine), Volumes: slices.Repeat([]float64{1.0 / fine}, fine), Diagonal: slices.Repeat([]float64{alpha * curvature}, fine),
		Nonsmooth: prox.L1{Weight: prox.Constant(0.02 * objective / control), Lower: prox.Constant(-3 * control), Upper: prox.Constant(control)},
		Hessian:   waves(fine, alpha, sign, curvature), Coarse: waves(coarse, 0, sign, curvature/coarse),
		Transfer: Transfer{Size: coarse, Width: 1}, Value: objective,
	}
	for i := range fine {
		m.Gradient = append(m.Gradient, objective/control*math.Sin(9*float64(i)/fine)/10)
		m.Transfer.Columns, m.Transfer.Weights = append(m.Transfer.Columns, int32(i*coarse/fine)), append(m.Transfer.Weights, 1)
	}
	return m
}

func TestTheSolutionIsAFixedPointOfTheProxInAnyUnits(t *testing.T) {
	var products []int
	for _, units := range [][2]float64{{1, 1}, {1e-12, 1e12}, {1e12, 1e-12}} {
		objective, control := units[0], units[1]
		m := wavesModel(objective, control, 1)
		s, err := Solve(t.Context(), m)
		require.NoError(t, err)
		require.Subset(t, s.Control, []float64{-3 * control, 0, control})
		gradient := make([]float64, len(s.Control))
		require.NoError(t, m.Hessian(t.Context(), gradient, s.Control))
		for i, z := range s.Control {
			y := z/control - (gradient[i]+m.Gradient[i])*control/objective
			y = math.Copysign(max(math.Abs(y)-0.02, 0), y)
			require.InDelta(t, z/control, min(max(y, -3), 1), 1e-8)
		}
		products = append(products, s.Products)
	}
	assert.Equal(t, slices.Repeat(products[:1], 3), products)
	assert.Less(t, products[0], 10)
}

func TestAConcaveModelIsDeclined(t *testing.T) {
	s, err := Solve(t.Context(), wavesModel(1, 1, -1))
	require.NoError(t, err)
	assert.Nil(t, s.Control)
}
