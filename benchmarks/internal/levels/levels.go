// Package levels puts a model on the meshes of a refinement study.
package levels

import (
	"errors"
	"fmt"
	"maps"
	"math"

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

// Next returns the model on the refinement of a mesh.
func Next(build Builder, coarse *mesh.Mesh) (reduced.Model, error) {
	fine, err := coarse.Refine()
	if err != nil {
		return reduced.Model{}, err
	}
	model, err := build(fine)
	if err != nil {
		return model, err
	}
	// Fields that rely on the model's own mesh must keep it, to be transferred from it.
	model.Data = maps.Clone(model.Data)
	for name, datum := range model.Data {
		if field, ok := datum.(fem.Field); ok && field.Mesh == nil {
			field.Mesh = model.Mesh
			model.Data[name] = field
		}
	}
	model.Mesh = fine
	return model, nil
}
