package reduced

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/proxfem/proxfem/reduced/internal/equation"
	"github.com/proxfem/proxfem/sample"
)

// samples is a sample set, or the one sample without parameters of a deterministic model.
type samples struct {
	set     *sample.Set
	weights []float64
	// cases is nil unless the last parameter is caseParameter.
	cases []Case
}

func newSamples(set *sample.Set) samples {
	if set == nil {
		return samples{weights: []float64{1}}
	}
	return samples{set: set, weights: set.Weights()}
}

func (s samples) len() int { return len(s.weights) }

func (s samples) at(i int) []float64 {
	if s.set == nil {
		return nil
	}
	return s.set.At(i)
}

func (s samples) names() []string {
	if s.set == nil {
		return nil
	}
	return s.set.Names()
}

// randomNames returns the names of the parameters that the user gave.
func (s samples) randomNames() []string { return s.names()[:len(s.names())-min(len(s.cases), 1)] }

func (s samples) caseOf(i int) int { return int(s.at(i)[len(s.at(i))-1]) }

// validation returns fresh samples with the parameters of s. Load cases take them in
// turn, which keeps the outcomes independent.
func (s samples) validation(fresh *sample.Set) (*sample.Set, error) {
	if len(s.randomNames()) == 0 || fresh == nil {
		return nil, errors.New("validation needs a model with random parameters, and fresh samples of them")
	}
	fresh, err := fresh.Select(s.randomNames()...)
	if err != nil || s.cases == nil {
		return fresh, err
	}
	n := len(s.cases)
	if fresh.Len() < n {
		return nil, fmt.Errorf("validation needs at least as many samples as there are load cases, which is %d", n)
	}
	var values []float64
	weights, totals := slices.Clone(fresh.Weights()), make([]float64, n)
	for i, weight := range weights {
		values, totals[i%n] = append(append(values, fresh.At(i)...), float64(i%n)), totals[i%n]+weight
	}
	for i := range weights {
		weights[i] *= s.cases[i%n].Weight / totals[i%n]
	}
	return sample.New(s.names(), values, weights)
}

// blame names the sample of a batch that caused an error.
func (s samples) blame(batch []int, err error) error {
	failure, ok := errors.AsType[*equation.LaneError](err)
	if !ok || s.set == nil {
		return err
	}
	return fmt.Errorf("%s: %w", s.describe(batch[min(failure.Lane, len(batch)-1)]), err)
}

func (s samples) describe(i int) string {
	const most = 12
	var parameters, parts []string
	for k, name := range s.randomNames() {
		if k == most {
			parameters = append(parameters, "…")
			break
		}
		parameters = append(parameters, fmt.Sprintf("%s = %g", name, s.at(i)[k]))
	}
	if s.cases != nil {
		parts = append(parts, fmt.Sprintf("load case %q", s.cases[s.caseOf(i)].Name))
	}
	if parameters != nil {
		parts = append(parts, fmt.Sprintf("sample %d (%s)", i, strings.Join(parameters, ", ")))
	}
	return strings.Join(parts, ", ")
}
