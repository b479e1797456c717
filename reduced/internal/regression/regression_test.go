package regression

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"gonum.org/v1/gonum/floats"
)

func predict(b Basis, values, xi []float64) (sum float64) {
	functions := make([]float64, len(b.Weights))
	b.Evaluate(functions, xi)
	for k, weights := range b.Weights {
		sum += functions[k] * floats.Dot(weights, values)
	}
	return sum
}

func fitted(f func(xi []float64) float64) (b Basis, missed float64, values []float64) {
	random := rand.New(rand.NewPCG(1, 2))
	points := make([][]float64, 200)
	for i := range points {
		points[i] = []float64{1e6 * random.Float64(), 7, random.NormFloat64(), 1e-6 * random.Float64(), random.Float64()}
		values = append(values, f(points[i]))
	}
	b, missed = Polynomial(points, [][]float64{append([]float64{}, values...)})
	return b, missed, values
}

func TestSparsePolynomialIsFoundInAnyUnits(t *testing.T) {
	f := func(xi []float64) float64 { a := xi[0] / 1e6; return 1 + a + a*a*a*a + (1+a)*1e5*xi[3] }
	b, missed, values := fitted(f)
	assert.Less(t, missed, 1e-10)
	xi := []float64{3e5, 7, 1, 4e-7, 0.5}
	assert.InDelta(t, f(xi), predict(b, values, xi), 1e-9)
	assert.Less(t, predict(b, values, []float64{1e9, 7, 1, 4e-7, 0.5}), 4.0, "far from the points it must stay tame")
}

func TestNoiseIsNotFitted(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	b, missed, _ := fitted(func([]float64) float64 { return random.NormFloat64() })
	assert.LessOrEqual(t, len(b.Weights), 3)
	assert.Greater(t, missed, 0.9)
}

func TestNearest(t *testing.T) {
	b := Nearest([][]float64{{0, 0}, {1, 1000}, {1, 0}})
	assert.Equal(t, 30.0, predict(b, []float64{10, 20, 30}, []float64{0.9, 400}))
}
