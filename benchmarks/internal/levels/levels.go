// Package levels puts a model on the meshes of a refinement study.
package levels

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/reduced"
)

// Builder makes a model on a mesh, or on one of its own choice if that is nil.
type Builder = func(*mesh.Mesh) (reduced.Model, error)

// First returns the model on its own mesh, or an error if it cannot have count levels.
func First(build Builder, count int) (reduced.Model, error) {
	switch {
	case build == nil:
		return reduced.Model{}, errors.New("there is no function that builds the model")
	case count < 1:
		return reduced.Model{}, fmt.Errorf("levels is %d, but must be at least 1", count)
	}
	model, err := build(nil)
	if err != nil {
		return model, err
	}
	if model.Mesh == nil {
		return model, errors.New("the model has no mesh; given nil, the function that builds it must choose one")
	}
	samples := 1
	if model.Samples != nil {
		samples = model.Samples.Len()
	}
	for level := range count {
		if err := reduced.CheckSize(Cells(model.Mesh, level), float64(samples)); err != nil {
			return model, fmt.Errorf("at most %d of the %d levels fit: %w", level, count, err)
		}
	}
	return model, nil
}

// Cells returns the number of cells after some refinements.
func Cells(m *mesh.Mesh, refinements int) float64 {
	return math.Ldexp(float64(m.NumCells()), refinements*m.Dim())
}

// Next returns the model on the refinement of a coarse one's mesh and time steps.
func Next(build Builder, coarse reduced.Model) (reduced.Model, error) {
	fine, err := coarse.Mesh.Refine()
	if err != nil {
		return reduced.Model{}, err
	}
	model, err := build(fine)
	if err != nil {
		return model, err
	}
	model.Data, model.Cases = boundTo(model.Mesh, model.Data), slices.Clone(model.Cases)
	for k, c := range model.Cases {
		model.Cases[k].Data = boundTo(model.Mesh, c.Data)
	}
	model.Mesh, model.Time = fine, coarse.Time.Refined()
	return model, nil
}

// boundTo gives fields that rely on the model's own mesh that mesh, to be transferred from it.
func boundTo(m *mesh.Mesh, data fem.Data) fem.Data {
	data = maps.Clone(data)
	for name, datum := range data {
		if field, ok := datum.(fem.Field); ok && field.Mesh == nil {
			field.Mesh = m
			data[name] = field
		}
	}
	return data
}
