package sample_test

import (
	"math"
	"math/rand/v2"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmv"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/sample"
)

type sampler func(params []sample.Parameter, n int, seed uint64) (*sample.Set, error)

var samplers = map[string]sampler{"MonteCarlo": sample.MonteCarlo, "QuasiMonteCarlo": sample.QuasiMonteCarlo}

// independent names the laws a, b, c and so on.
func independent(laws ...sample.Distribution) (params []sample.Parameter) {
	for j, law := range laws {
		params = append(params, sample.Parameter{Name: string(rune('a' + j)), Distribution: law})
	}
	return params
}

func expect(set *sample.Set, f func(xi []float64) float64) (sum float64) {
	for i, w := range set.Weights() {
		sum += w * f(set.At(i))
	}
	return sum
}

func TestSamplersHaveTheMomentsOfTheirLaws(t *testing.T) {
	const n = 4000
	params := independent(
		distuv.Uniform{Min: -1, Max: 3}, distuv.Normal{Mu: 2, Sigma: 3}, distuv.Exponential{Rate: 2},
		sample.FromCDF(distuv.Poisson{Lambda: 3}), sample.FromCDF(distuv.Normal{Mu: -1, Sigma: 2}),
		sample.FromRand(func(src rand.Source) distuv.Rander { return distuv.Gamma{Alpha: 4, Beta: 2, Src: src} }))
	means, deviations := []float64{1, 2, 0.5, 3, -1, 2}, []float64{math.Sqrt(4.0 / 3), 3, 0.5, math.Sqrt(3), 2, 1}
	noise := 1 / math.Sqrt(n)
	for name, draw := range samplers {
		set, err := draw(params, n, 1)
		require.NoError(t, err)
		for j := range params {
			standard := func(xi []float64, j int) float64 { return (xi[j] - means[j]) / deviations[j] }
			assert.InDelta(t, 0, expect(set, func(xi []float64) float64 { return standard(xi, j) }), 4*noise, "%s: mean %d", name, j)
			for k := range j + 1 {
				want, spread := 0.0, noise
				if k == j { // the exponential law has the heaviest tail, with a kurtosis of 9
					want, spread = 1, math.Sqrt(8)*noise
				}
				got := expect(set, func(xi []float64) float64 { return standard(xi, j) * standard(xi, k) })
				assert.InDelta(t, want, got, 4*spread, "%s: covariance %d, %d", name, j, k)
			}
		}
		assert.Zero(t, expect(set, func(xi []float64) float64 { return math.Mod(xi[3], 1) }), "Poisson values are whole")
	}
}

func TestSamplersAreUnbiasedAndConvergeAtTheirRates(t *testing.T) {
	const seeds = 60
	params := independent(distuv.UnitUniform, distuv.UnitUniform, distuv.UnitUniform)
	for name, rates := range map[string][2]float64{"MonteCarlo": {0.4, 0.6}, "QuasiMonteCarlo": {0.85, 1.2}} {
		rootMeanSquare := func(n int) float64 {
			var bias, square float64
			for seed := range uint64(seeds) {
				set, err := samplers[name](params, n, seed)
				require.NoError(t, err)
				miss := expect(set, func(x []float64) float64 { return math.Exp(x[0] + x[1] + x[2]) }) - (math.E-1)*(math.E-1)*(math.E-1)
				bias, square = bias+miss/seeds, square+miss*miss/seeds
			}
			assert.InDelta(t, 0, bias, 4*math.Sqrt(square/seeds), "%s, n=%d", name, n)
			return math.Sqrt(square)
		}
		rate := math.Log10(rootMeanSquare(53)/rootMeanSquare(5300)) / 2
		t.Logf("%s: rate %.2f", name, rate)
		assert.True(t, rate > rates[0] && rate < rates[1], "%s has rate %v", name, rate)
	}
}

func TestOnlyTheSeedDecidesTheSamples(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	params := independent(distuv.UnitNormal, distuv.UnitUniform)
	for name, draw := range samplers {
		fingerprint := func(cores int, seed uint64) [32]byte {
			runtime.GOMAXPROCS(cores)
			set, err := draw(params, 40_000, seed)
			require.NoError(t, err)
			return set.Fingerprint()
		}
		assert.Equal(t, fingerprint(1, 1), fingerprint(3, 1), name)
		assert.NotEqual(t, fingerprint(1, 1), fingerprint(1, 2), name)
	}
	small, err := sample.MonteCarlo(params[:1], 10, 1)
	require.NoError(t, err)
	large, err := sample.MonteCarlo(params, 20, 1)
	require.NoError(t, err)
	assert.Equal(t, small.At(9), large.At(9)[:1])
}

func correlated(src rand.Source) distmv.Rander {
	law, _ := distmv.NewNormal([]float64{0, 0}, mat.NewSymDense(2, []float64{1, 0.8, 0.8, 1}), src)
	return law
}

func TestJointKeepsTheCorrelation(t *testing.T) {
	set, err := sample.Joint([]string{"a", "b"}, correlated, 10_000, 1)
	require.NoError(t, err)
	assert.InDelta(t, 0.8, expect(set, func(x []float64) float64 { return x[0] * x[1] }), 4*math.Sqrt(1.64/10_000))
	again, err := sample.Joint([]string{"a", "b"}, correlated, 10_000, 1)
	require.NoError(t, err)
	assert.Equal(t, set.Fingerprint(), again.Fingerprint())
}

func failure(_ *sample.Set, err error) error { return err }

func TestHugeSetsAreRefusedWithTheEstimateAndTheLimit(t *testing.T) {
	params := independent(distuv.UnitNormal, distuv.UnitNormal, distuv.UnitNormal, distuv.UnitNormal)
	if memory.Limit() >= 64e9 {
		t.Skip("these sets may fit")
	}
	for _, err := range []error{
		failure(sample.MonteCarlo(params, 2_000_000_000, 1)),
		failure(sample.QuasiMonteCarlo(params, 2_000_000_000, 1)),
		failure(sample.Joint([]string{"a", "b", "c", "d"}, correlated, 2_000_000_000, 1)),
	} {
		require.ErrorIs(t, err, memory.ErrTooLarge)
		assert.ErrorContains(t, err, "2000000000 samples")
		assert.ErrorContains(t, err, "80 GB")
		assert.ErrorContains(t, err, memory.Format(float64(memory.Limit())))
	}
	assert.ErrorIs(t, failure(sample.Gauss(params, 200)), memory.ErrTooLarge)
	assert.ErrorIs(t, failure(sample.MonteCarlo(params, math.MaxInt, 1)), memory.ErrTooLarge)
}

func TestErrorsNameTheFault(t *testing.T) {
	a, two, normal := []string{"a"}, []float64{1, 2}, independent(distuv.UnitNormal)
	onlyDraws := sample.FromRand(func(src rand.Source) distuv.Rander { return distuv.Normal{Sigma: 1, Src: src} })
	for message, err := range map[string]error{
		"no parameters":                failure(sample.New(nil, two, nil)),
		"no samples":                   failure(sample.New(a, nil, nil)),
		"has no name":                  failure(sample.New([]string{""}, two, nil)),
		`two parameters are named "a"`: failure(sample.New([]string{"a", "a"}, two, nil)),
		"whole samples":                failure(sample.New([]string{"a", "b", "c"}, two, nil)),
		"1 weights for 2":              failure(sample.New(a, two, two[:1])),
		"a is NaN in sample 1":         failure(sample.New(a, []float64{0, math.NaN()}, nil)),
		"sample 1 has weight -1":       failure(sample.New(a, two, []float64{2, -1})),
		"all weights are zero":         failure(sample.New(a, two, []float64{0, 0})),
		"samples=0":                    failure(sample.MonteCarlo(normal, 0, 1)),
		"samples=-5":                   failure(sample.QuasiMonteCarlo(normal, -5, 1)),
		"a has no distribution":        failure(sample.MonteCarlo(independent(nil), 1, 1)),
		"is not valid":                 failure(sample.MonteCarlo(independent(distuv.Normal{Sigma: -1}), 1, 1)),
		"the distribution failed":      failure(sample.MonteCarlo(independent(distuv.Beta{Alpha: -1, Beta: 1}), 1, 1)),
		"has dimension 2":              failure(sample.Joint(a, correlated, 1, 1)),
		"points=0":                     failure(sample.Gauss(normal, 0)),
		"2 numbers of points for 1":    failure(sample.Gauss(normal, 2, 2)),
		"tails are too heavy":          failure(sample.Gauss(independent(distuv.StudentsT{Sigma: 1, Nu: 3}), 3)),
		"needs a quantile function":    failure(sample.Gauss(independent(onlyDraws), 3)),
	} {
		assert.ErrorContains(t, err, message)
	}
}

func TestNewNormalizesAndCopies(t *testing.T) {
	values, weights := []float64{1, 2, 3, 4, 5, 6}, []float64{0.5e308, 0, 1.5e308}
	set, err := sample.New([]string{"a", "b"}, values, weights)
	require.NoError(t, err)
	clear(values)
	assert.Equal(t, 0.5e308, weights[0])
	assert.InDeltaSlice(t, []float64{0.25, 0.75}, set.Weights(), 1e-15)
	swapped, err := set.Select("b", "a")
	require.NoError(t, err)
	assert.Equal(t, []float64{6, 5}, swapped.At(1))
	assert.NotEqual(t, set.Fingerprint(), swapped.Fingerprint())
	assert.ErrorContains(t, failure(set.Select("c")), "the samples have a, b")
}
