package sample_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"

	"github.com/proxfem/proxfem/sample"
)

func newField(t *testing.T, s sample.FieldSettings) *sample.KarhunenLoeve {
	field, err := sample.NewKarhunenLoeve(s)
	require.NoError(t, err)
	return field
}

func unit(k, n int) []float64 {
	xi := make([]float64, n)
	xi[k] = 1
	return xi
}

// nystrom returns the eigenvalues of exp(−|x − y|/length) on an interval, the
// largest first, by the midpoint rule with Richardson extrapolation.
func nystrom(t *testing.T, width, length float64, count int) []float64 {
	solve := func(n int) []float64 {
		h, kernel := width/float64(n), mat.NewSymDense(n, nil)
		for i := range n {
			for j := range i + 1 {
				kernel.SetSym(j, i, h*math.Exp(-h*float64(i-j)/length))
			}
		}
		var eigen mat.EigenSym
		require.True(t, eigen.Factorize(kernel, false))
		values := eigen.Values(nil)
		slices.Reverse(values)
		return values[:count]
	}
	coarse, fine := solve(100), solve(200)
	for k := range fine {
		fine[k] += (fine[k] - coarse[k]) / 3
	}
	return fine
}

func TestModesAreOrthogonalEigenfunctionsOfTheCovariance(t *testing.T) {
	const modes, lower, upper, length, variance = 6, 1, 3, 0.7, 4
	field := newField(t, sample.FieldSettings{
		Lower: []float64{lower}, Upper: []float64{upper}, StandardDeviation: 2, CorrelationLength: length, Modes: modes})
	mode := func(k int, x float64) float64 { return field.At([]float64{x}, unit(k, modes)) }
	integral := func(f func(float64) float64, a, b float64) float64 { return quad.Fixed(f, a, b, 40, nil, 0) }
	for k, want := range nystrom(t, upper-lower, length, modes) {
		eigenvalue := integral(func(x float64) float64 { return mode(k, x) * mode(k, x) }, lower, upper)
		assert.InEpsilon(t, variance*want, eigenvalue, 1e-5)
		for j := range k {
			assert.InDelta(t, 0, integral(func(x float64) float64 { return mode(j, x) * mode(k, x) }, lower, upper), 1e-12)
		}
		for _, x := range []float64{1.1, 2.3} {
			weighted := func(y float64) float64 { return variance * math.Exp(-math.Abs(x-y)/length) * mode(k, y) }
			assert.InDelta(t, eigenvalue*mode(k, x), integral(weighted, lower, x)+integral(weighted, x, upper), 1e-12)
		}
	}
}

func TestABoxKeepsTheLargestProducts(t *testing.T) {
	const modes = 8
	widths, shares := []float64{2, 1, 0.5}, []float64{1}
	for axis, width := range widths {
		var products []float64
		for _, eigenvalue := range nystrom(t, width, 0.6, modes) {
			for _, share := range shares {
				products = append(products, share*eigenvalue/width)
			}
		}
		shares = slices.Sorted(slices.Values(products))
		field := newField(t, sample.FieldSettings{Upper: widths[:axis+1], StandardDeviation: 1, CorrelationLength: 0.6, Modes: modes})
		assert.InEpsilon(t, floats.Sum(shares[len(shares)-modes:]), field.Captured(), 1e-5)
		assert.Equal(t, "xi8", field.Parameters()[modes-1].Name)
	}
}

func TestManyModesGiveTheCovariance(t *testing.T) {
	const modes = 2000
	field := newField(t, sample.FieldSettings{Upper: []float64{1, 2}, StandardDeviation: 3, CorrelationLength: 2, Modes: modes})
	points := []float64{0.2, 0.3, 0.7, 1.4}
	tabulated, values := field.OnPoints(points), make([]float64, 2)
	var covariance float64
	for k := range modes {
		tabulated(values, unit(k, modes))
		covariance += values[0] * values[1]
	}
	assert.InEpsilon(t, 9*math.Exp(-1.6/2), covariance, 1e-3)
	xi := floats.Span(make([]float64, modes), -1, 1)
	tabulated(values, xi)
	assert.InDeltaSlice(t, []float64{field.At(points[:2], xi), field.At(points[2:], xi)}, values, 1e-12)
}

func TestFieldSettingsAreChecked(t *testing.T) {
	for message, spoil := range map[string]func(*sample.FieldSettings){
		"0 and 0 coordinates":    func(s *sample.FieldSettings) { s.Upper = nil },
		"2 and 1 coordinates":    func(s *sample.FieldSettings) { s.Lower = []float64{0, 0} },
		"lower=2 must be below":  func(s *sample.FieldSettings) { s.Lower = []float64{2} },
		"standard deviation=-1":  func(s *sample.FieldSettings) { s.StandardDeviation = -1 },
		"correlation length=NaN": func(s *sample.FieldSettings) { s.CorrelationLength = math.NaN() },
		"modes=0":                func(s *sample.FieldSettings) { s.Modes = 0 },
	} {
		s := sample.FieldSettings{Upper: []float64{1}, StandardDeviation: 1, CorrelationLength: 1, Modes: 1}
		spoil(&s)
		_, err := sample.NewKarhunenLoeve(s)
		assert.ErrorContains(t, err, message)
	}
}
