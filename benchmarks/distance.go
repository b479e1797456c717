package benchmarks

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/reduced"
)

func variableNames(m reduced.Model) string {
	var names []string
	for _, v := range slices.Concat(m.Control, m.State) {
		names = append(names, v.Name)
	}
	return strings.Join(names, ", ")
}

func (r *refiner) checkExact() error {
	variables := slices.Concat(r.first.Control, r.first.State)
	for _, name := range slices.Sorted(maps.Keys(r.Exact)) {
		if !slices.ContainsFunc(variables, func(v fem.Variable) bool { return v.Name == name }) {
			return fmt.Errorf("there is an exact solution for %q, but the variables are %s", name, variableNames(r.first))
		}
		if r.Exact[name] == nil {
			return fmt.Errorf("the exact solution for %q is nil", name)
		}
	}
	return nil
}

// measureErrors fills in a level's errors. The fields are its controls, then its states.
func (r *refiner) measureErrors(ctx context.Context, level *Level, fields []fem.Field) error {
	value, reference := level.Result.Objective, r.ExactObjective
	if reference == nil && level.Index > 0 {
		reference = &r.study.Levels[level.Index-1].Result.Objective
	}
	objective := Distance{Kind: "objective", Name: "J", Exact: r.ExactObjective != nil, noise: relativeNoise * math.Abs(value)}
	if reference != nil {
		objective.Value = ifFinite(math.Abs(value - *reference))
	}
	level.Errors = []Distance{objective}

	for k, field := range fields {
		other, exact := r.Exact[field.Name]
		d := Distance{Kind: "control", Name: field.Name, Exact: exact}
		share := 1.0 // of a step, where the field's value belongs
		if k >= len(level.Result.Control) {
			d.Kind = "state"
		} else if field.Times != nil && r.model.Time.Scheme == reduced.Midpoint {
			share = 0.5
		}
		if !exact && level.Index > 0 {
			other = r.fields[k]
		}
		// An exact solution is a function of the moved position, unless it is the displacement.
		if shape := level.Result.Shape; exact && shape != nil && !field.MovesMesh {
			field.Mesh = shape.Mesh
		}
		if other != nil {
			if err := d.measure(ctx, field, other, share); err != nil {
				return fmt.Errorf("the error of %q: %w", field.Name, err)
			}
		}
		level.Errors = append(level.Errors, d)
	}
	return nil
}

func (d *Distance) measure(ctx context.Context, field fem.Field, other fem.Datum, share float64) error {
	value, err := distance(ctx, field, other, share)
	if err != nil {
		return err
	}
	zero := field
	zero.Values = make([]float64, len(field.Values))
	norm, err := distance(ctx, field, zero, share)
	d.Value, d.noise = ifFinite(value), relativeNoise*norm
	return err
}

func ifFinite(x float64) *float64 {
	if !vec.Finite(x) {
		return nil
	}
	return &x
}
