package cli

import (
	"context"
	"errors"
	"reflect"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/problem"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/sample"
)

// Entry is something that a program offers: a [Definition], [Templates] or [Tables].
type Entry interface{ addTo(*program) error }

// Definition is a model with parameters. P is a struct: --set finds its exported
// fields by their json tags, and their help tags describe them.
type Definition[P any] struct {
	Name, Summary string
	Defaults      P
	// Build returns the model on the mesh m, which comes from --mesh or from a
	// refinement. A nil m asks for the model's own mesh.
	Build func(p P, m *mesh.Mesh) (reduced.Model, error)
	// Exact, if set, gives solutions by the names of states and controls. The
	// command refine then measures errors against them.
	Exact func(p P) fem.Data
	// Sampler, if set, draws the n independent samples of --validate-samples.
	Sampler func(p P, n int, seed uint64) (*sample.Set, error)
}

// Simple offers a model that has no parameters.
func Simple(name string, model reduced.Model) Definition[struct{}] {
	return Define(name, "", struct{}{}, func(struct{}) (reduced.Model, error) { return model, nil })
}

// Define offers a model with parameters. Another mesh simply replaces Model.Mesh,
// so a model whose data are made for its mesh needs a [Definition.Build] instead.
func Define[P any](name, summary string, defaults P, build func(P) (reduced.Model, error)) Definition[P] {
	d := Definition[P]{Name: name, Summary: summary, Defaults: defaults}
	if build != nil {
		d.Build = func(p P, m *mesh.Mesh) (reduced.Model, error) {
			model, err := build(p)
			if m != nil {
				model.Mesh = m
			}
			return model, err
		}
	}
	return d
}

// model is a Definition without its type.
type model struct {
	name, summary string
	defaults      []parameter
	configure     func(assignments []string) (*instance, error)
}

// instance is a model with its parameters set. Functions that it lacks are nil.
type instance struct {
	name       string
	parameters []parameter
	build      func(context.Context, *mesh.Mesh) (reduced.Model, error)
	exact      func() (solutions fem.Data, objective *float64, err error)
	sampler    func(m *mesh.Mesh, n int, seed uint64) (*sample.Set, error)
	// file is nil for a model in Go.
	file *problem.File
}

func (d Definition[P]) addTo(p *program) error {
	switch {
	case d.Name == "" || d.Build == nil:
		return errors.New("a model needs a name and a function that builds it")
	case reflect.TypeFor[P]().Kind() != reflect.Struct:
		return errors.New("the parameters of model " + d.Name + " must be a struct")
	case p.find(d.Name) != nil:
		return errors.New("two models are named " + d.Name)
	}
	p.models = append(p.models, &model{d.Name, d.Summary, parametersOf(&d.Defaults), d.configure})
	return nil
}

func (d Definition[P]) configure(assignments []string) (*instance, error) {
	p := d.Defaults
	in := &instance{name: d.Name, parameters: parametersOf(&p)}
	in.build = func(_ context.Context, m *mesh.Mesh) (reduced.Model, error) { return d.Build(p, m) }
	if d.Exact != nil {
		in.exact = func() (fem.Data, *float64, error) { return d.Exact(p), nil, nil }
	}
	if d.Sampler != nil {
		in.sampler = func(_ *mesh.Mesh, n int, seed uint64) (*sample.Set, error) { return d.Sampler(p, n, seed) }
	}
	_, err := assign(in.parameters, assignments)
	return in, err
}

// find returns nil if no model has the name.
func (p *program) find(name string) *model {
	for _, m := range p.models {
		if m.name == name {
			return m
		}
	}
	return nil
}
