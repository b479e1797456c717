package sample

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/proxfem/proxfem/internal/numeric/vec"

	"gonum.org/v1/gonum/stat/distuv"
)

// Distribution is the law of one parameter. Most types of gonum's distuv are
// one; [FromCDF] and [FromRand] adapt the rest.
type Distribution interface {
	// Quantile returns the least x whose cumulative probability is at least p,
	// for 0 < p < 1.
	Quantile(p float64) float64
}

// Parameter is a named random number, independent of the others.
type Parameter struct {
	Name string
	Distribution
}

// FromCDF adapts a distribution that has only a cumulative distribution
// function, such as distuv.Poisson, Binomial or Categorical. The quantile is found
// by bisection to the last bit, so the values of a discrete law are exact.
func FromCDF(law interface{ CDF(x float64) float64 }) Distribution { return inverted{law.CDF} }

type inverted struct{ cdf func(float64) float64 }

func (d inverted) Quantile(p float64) float64 {
	x := d.search(p)
	// A CDF that takes floor(x + 1) jumps an ulp before the whole number.
	if whole := math.Ceil(x); whole-x <= 0x1p-51*math.Abs(whole) {
		return whole
	}
	return x
}

func (d inverted) search(p float64) float64 {
	reached := func(x float64) bool { return d.cdf(x) >= p }
	sign := 1.0
	if reached(0) {
		if sign = -1; !reached(-math.SmallestNonzeroFloat64) {
			return 0
		}
	}
	// Search on |x|, starting from 1 because many CDFs fail at huge arguments.
	beyond := func(size float64) bool { return reached(sign*size) == (sign > 0) }
	near, far := 0.0, 1.0
	for !beyond(far) {
		if near, far = far, 2*far; !vec.Finite(far) {
			return math.NaN()
		}
	}
	lo, hi := math.Float64bits(near), math.Float64bits(far)
	for hi-lo > 1 {
		if middle := lo + (hi-lo)/2; beyond(math.Float64frombits(middle)) {
			hi = middle
		} else {
			lo = middle
		}
	}
	if sign < 0 {
		return -math.Float64frombits(lo)
	}
	return math.Float64frombits(hi)
}

// FromRand adapts a distribution that can only draw, such as distuv.AlphaStable.
// build returns it with the given source, so that the sampler's seed decides the
// draws. Its Quantile turns a uniform p into a draw, but not monotonically:
// [QuasiMonteCarlo] gains nothing on it, and [Gauss] refuses it.
func FromRand(build func(src rand.Source) distuv.Rander) Distribution { return drawn{build} }

type drawn struct {
	build func(rand.Source) distuv.Rander
}

func (d drawn) Quantile(p float64) float64 { return d.build(stream(math.Float64bits(p), 0)).Rand() }

// stream returns one of many unrelated generators for a seed.
func stream(seed uint64, index int) *rand.Rand {
	mixer := rand.NewPCG(seed, uint64(index))
	mixer.Uint64()
	return rand.New(rand.NewPCG(mixer.Uint64(), mixer.Uint64()))
}

func namesOf(params []Parameter) ([]string, error) {
	names := make([]string, len(params))
	for j, param := range params {
		names[j] = param.Name
	}
	return names, checkNames(names)
}

// use runs body, which calls the distribution, once that is seen to be sound.
// Gonum's distributions panic on bad parameters; that comes back as an error.
func (p Parameter) use(body func() error) (err error) {
	if p.Distribution == nil {
		return fmt.Errorf("sample: parameter %s has no distribution", p.Name)
	}
	defer func() {
		if failure := recover(); failure != nil {
			err = fmt.Errorf("sample: parameter %s: the distribution failed: %v", p.Name, failure)
		}
	}()
	if _, onlyDraws := p.Distribution.(drawn); !onlyDraws {
		if a, b := p.Quantile(0.25), p.Quantile(0.75); !(a <= b && vec.Finite(a) && vec.Finite(b)) {
			return fmt.Errorf("sample: parameter %s: the distribution is not valid: its quartiles are %v and %v", p.Name, a, b)
		}
	}
	if err := body(); err != nil {
		return fmt.Errorf("sample: parameter %s: %w", p.Name, err)
	}
	return nil
}
