package trust

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/prox"
)

// deblurring is ½‖K(x − solution)‖² + (α/2)‖x − solution‖², tilted so that the solution
// stays optimal under the L¹ term. K integrates, so the Hessian's condition is about 0.4/α.
func deblurring(t *testing.T, rng *rand.Rand, n int, alpha, weight float64) (p Problem, solution []float64) {
	space, tilt, phase := graded(t, n, 1), make([]float64, n), rng.Float64()
	w := space.Weights()
	for i := range n {
		wave := 1.5 * math.Sin(9*float64(i)/float64(n)+phase)
		shrunk := math.Copysign(max(math.Abs(wave)-0.2, 0), wave)
		solution = append(solution, min(max(shrunk, -1), 1))
		if tilt[i] = alpha*(shrunk-solution[i]) + math.Copysign(weight, wave); shrunk == 0 {
			tilt[i] = weight * wave / 0.2
		}
	}
	curve := func(v []float64) []float64 {
		product, sum := make([]float64, n), 0.0
		for i := range v {
			sum += w[i] * v[i]
			product[i] = sum
		}
		sum = 0
		for i := n - 1; i >= 0; i-- {
			sum += w[i] * product[i]
			product[i] = w[i] * (sum + alpha*v[i])
		}
		return product
	}
	offset := func(x []float64) []float64 {
		d := make([]float64, n)
		vec.Sub(d, x, solution)
		return d
	}
	vec.Mul(tilt, w, tilt)
	f := &functions{x: space, f: smooth{
		value: func(x []float64) float64 { return vec.Dot(curve(offset(x)), offset(x))/2 - vec.Dot(tilt, x) },
		first: func(dst, x []float64, by float64) {
			vec.AddScaled(dst, by, curve(offset(x)))
			vec.AddScaled(dst, -by, tilt)
		},
		second: func(dst, _, v []float64, by float64) { vec.AddScaled(dst, by, curve(v)) },
	}}
	return f.problem(nil, prox.L1{Weight: prox.Constant(weight), Lower: prox.Constant(-1), Upper: prox.Constant(1)}), solution
}

func TestActiveSetsSaveProductsWhereKinksRestartCG(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, weight := range []float64{0, 1e-5, 1e-4} {
		p, solution := deblurring(t, rng, 400, 1e-4, weight)
		result := minimize(t, p, nil, Settings{})
		require.Equal(t, Converged, result.Status)
		assert.InDeltaSlice(t, solution, result.X, 1e-6)
		for i, x := range solution {
			if math.Abs(x) == 1 || x == 0 && weight > 0 {
				require.Equal(t, x, result.X[i], "entry %d", i)
			}
		}
		// A limit on the iterations keeps nonlinear CG.
		plain := minimize(t, p, nil, Settings{SubproblemIterations: 100})
		assert.Less(t, 2*result.Counts.Hessians, plain.Counts.Hessians)
	}
}
