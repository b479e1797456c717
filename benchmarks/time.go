package benchmarks

import (
	"context"
	"math"
	"regexp"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/reduced"
)

// states returns the mean states. In time they are fields over the first level's steps,
// with the values at their ends, so that a study never holds a whole fine trajectory.
func (r *refiner) states(ctx context.Context, p *reduced.Problem, level Level) (fields []fem.Field, err error) {
	var steps []int
	var times []float64
	for step, all := 0, p.Times(); step < len(all); step += 1 << level.Index {
		if times = append(times, all[step]); step > 0 {
			steps = append(steps, step)
		}
	}
	err = p.States(ctx, level.Result.X, steps, func(_ int, m reduced.Moments) error {
		if fields == nil {
			fields = m.Mean
			return nil
		}
		for k, f := range m.Mean {
			fields[k].Values = append(fields[k].Values, f.Values...)
		}
		return nil
	})
	for k := range fields {
		fields[k].Times = times
	}
	return fields, err
}

// distance is the L² norm of field − other, in space and, if the field varies in it, in
// time. Then other is taken at the given share of each step.
func distance(ctx context.Context, field fem.Field, other fem.Datum, share float64) (float64, error) {
	if field.Times == nil {
		return field.Distance(ctx, other)
	}
	if coarse, ok := other.(fem.Field); ok && len(coarse.Times) > 1 && len(field.Times) == 2*len(coarse.Times)-1 {
		field = meanOfPairs(field, coarse.Times)
	}
	var norm float64
	for k, end := range field.Times[1:] {
		length, then := end-field.Times[k], other
		switch other := other.(type) {
		case fem.Formula:
			then = atTime(other, end-(1-share)*length)
		case fem.Field:
			if len(other.Times) == len(field.Times) {
				then = other.Step(k)
			}
		}
		d, err := field.Step(k).Distance(ctx, then)
		if err != nil {
			return 0, err
		}
		norm = math.Hypot(norm, math.Sqrt(length)*d)
	}
	return norm, nil
}

// meanOfPairs returns a field on the steps that its own are the halves of.
func meanOfPairs(f fem.Field, times []float64) fem.Field {
	var values []float64
	for k := range len(times) - 1 {
		first, second := f.Step(2*k).Values, f.Step(2*k+1).Values
		values = append(values, floats.AddTo(make([]float64, len(first)), first, second)...)
	}
	floats.Scale(0.5, values)
	f.Values, f.Times = values, times
	return f
}

var word = regexp.MustCompile(`[\pL\pM\pN_]+`)

// atTime puts a number in place of t.
func atTime(formula fem.Formula, t float64) fem.Formula {
	return fem.Formula(word.ReplaceAllStringFunc(string(formula), func(name string) string {
		if name == "t" {
			return "(" + strconv.FormatFloat(t, 'g', -1, 64) + ")"
		}
		return name
	}))
}
