package reduced

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/forms/form"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/sample"
)

// Case is a load case. Cases count as samples do: the cost is their weighted mean, a
// risk measure runs over them, and a constraint holds in each.
type Case struct {
	Name string
	// Weight is relative to those of the other cases. Zero means 1.
	Weight float64
	// Data adds to the model's data, or replaces some of it.
	Data fem.Data
}

// caseParameter is the last parameter of the samples of a model with cases. It counts them from 0.
const caseParameter = "load_case"

// Cases returns the names of the load cases.
func (p *Problem) Cases() []string {
	var names []string
	for _, c := range p.samples.cases {
		names = append(names, c.Name)
	}
	return names
}

// CaseState is [Problem.State] for load case k alone.
func (p *Problem) CaseState(ctx context.Context, x []float64, k int) (Moments, error) {
	if k < 0 || k >= len(p.samples.cases) {
		return Moments{}, fmt.Errorf("there is no load case %d; the model has %d", k, len(p.samples.cases))
	}
	weights := slices.Clone(p.samples.weights)
	var values []float64
	for i := range weights {
		if values = append(values, p.samples.at(i)...); p.samples.caseOf(i) != k {
			weights[i] = 0
		}
	}
	set, err := sample.New(p.samples.set.Names(), values, weights)
	if err != nil {
		return Moments{}, err
	}
	alone, err := p.variant(ctx, p.mesh, set)
	if err != nil {
		return Moments{}, err
	}
	return alone.State(ctx, x)
}

// expandCases turns the model's cases into samples, and their data into formulas
// that choose by the sample. It returns the samples.
func expandCases(m *Model) (samples, error) {
	cases := slices.Clone(m.Cases)
	if len(cases) == 0 {
		return newSamples(m.Samples), nil
	}
	for k := range cases {
		c := &cases[k]
		c.Name, c.Weight = cmp.Or(c.Name, fmt.Sprintf("case %d", k+1)), cmp.Or(c.Weight, 1)
		if !(c.Weight > 0 && vec.Finite(c.Weight)) {
			return samples{}, fmt.Errorf("load case %q: the weight is %v, but must be positive and finite", c.Name, c.Weight)
		}
		if slices.ContainsFunc(cases[:k], func(other Case) bool { return other.Name == c.Name }) {
			return samples{}, fmt.Errorf("load case %q: the name is used twice", c.Name)
		}
	}
	data, err := mergeData(m.Data, cases, m.Mesh.Dim())
	if err != nil {
		return samples{}, err
	}
	set, err := inEachCase(m.Samples, cases)
	if err != nil {
		return samples{}, err
	}
	m.Data, m.Samples, m.Cases = data, set, nil
	return samples{set, set.Weights(), cases}, nil
}

// inEachCase pairs each case with each random sample, of which there may be none.
func inEachCase(random *sample.Set, cases []Case) (*sample.Set, error) {
	s := newSamples(random)
	if slices.Contains(s.names(), caseParameter) {
		return nil, fmt.Errorf("samples: the name %q is reserved in a model with load cases", caseParameter)
	}
	if err := CheckSize(1, float64(s.len())*float64(len(cases))); err != nil {
		return nil, err
	}
	var values, weights []float64
	for k, c := range cases {
		for i, weight := range s.weights {
			values, weights = append(append(values, s.at(i)...), float64(k)), append(weights, c.Weight*weight)
		}
	}
	return sample.New(append(s.names(), caseParameter), values, weights)
}

// mergeData returns data in which each name that a case gives has that case's meaning.
func mergeData(shared fem.Data, cases []Case, dim int) (fem.Data, error) {
	merged, own := fem.Data{}, fem.Data{}
	maps.Copy(merged, shared)
	for _, c := range cases {
		maps.Copy(own, c.Data)
	}
	for _, name := range slices.Sorted(maps.Keys(own)) {
		variants := make([]fem.Datum, len(cases))
		for k, c := range cases {
			if variants[k] = c.Data[name]; variants[k] == nil {
				variants[k] = shared[name]
			}
			if err := checkVariant(variants[k], variants[0]); err != nil {
				return nil, fmt.Errorf("load case %q: data %q: %w", c.Name, name, err)
			}
		}
		if _, isPoints := variants[0].(fem.Points); !isPoints {
			chooseByCase(merged, name, variants)
		} else if k, err := joinPoints(merged, name, variants, dim); err != nil {
			return nil, fmt.Errorf("load case %q: data %q: %w", cases[k].Name, name, err)
		}
	}
	return merged, nil
}

func checkVariant(datum, first fem.Datum) error {
	_, isBox := datum.(fem.Box)
	_, isPoints := datum.(fem.Points)
	_, wantPoints := first.(fem.Points)
	switch {
	case datum == nil:
		return errors.New("it is missing; give it in every case, or a default in the model's data")
	case isBox:
		return errors.New("a box cannot differ between cases; multiply by a condition, such as (x[0] < 0.5), instead")
	case isPoints != wantPoints:
		return errors.New("it must be a set of points in every case or in none")
	}
	return nil
}

func chooseByCase(data fem.Data, name string, variants []fem.Datum) {
	choices := make([]string, len(variants))
	for k, datum := range variants {
		alias := fmt.Sprintf("%s_in_case_%d", name, k+1)
		data[alias], choices[k] = datum, alias
	}
	data[name] = fem.Formula(choose(choices, 0))
}

// choose returns a formula for choices[case − first], nested no deeper than it must be.
func choose(choices []string, first int) string {
	half := len(choices) / 2
	if half == 0 {
		return choices[0]
	}
	return fmt.Sprintf("conditional(%s < %d, %s, %s)", caseParameter, first+half, choose(choices[:half], first), choose(choices[half:], first+half))
}

// joinPoints lists the points of all cases in one set, of which each case counts its
// own. With an error it returns the case at fault.
func joinPoints(data fem.Data, name string, variants []fem.Datum, dim int) (int, error) {
	first, owner := variants[0].(fem.Points), "case_of_"+name
	keys, all := slices.Sorted(maps.Keys(first.Values)), fem.Points{Values: map[string][]float64{}}
	for k, datum := range variants {
		points := datum.(fem.Points)
		if len(points.At) == 0 || len(points.At)%dim != 0 {
			return k, fmt.Errorf("%d coordinates do not make points in %d dimension(s)", len(points.At), dim)
		}
		if !slices.Equal(slices.Sorted(maps.Keys(points.Values)), keys) {
			return k, fmt.Errorf("the points must have the same values as in the first case: %s", cmp.Or(strings.Join(keys, ", "), "none"))
		}
		count := len(points.At) / dim
		for _, key := range keys {
			values, each := points.Values[key], max(1, len(first.Values[key])*dim/len(first.At))
			if len(values) != count*each {
				return k, fmt.Errorf("%s has %d values, but %d are needed", key, len(values), count*each)
			}
			all.Values[key] = append(all.Values[key], values...)
		}
		all.At, all.Values[owner] = append(all.At, points.At...), append(all.Values[owner], slices.Repeat([]float64{float64(k)}, count)...)
	}
	data[name], data[form.PointFilter(name)] = all, fem.Formula(owner+" == "+caseParameter)
	return 0, nil
}
