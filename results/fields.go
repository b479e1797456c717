package results

import (
	"context"
	"io"
	"math"
	"slices"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/mesh/vtk"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/results/internal/report"
)

// fieldSet is the fields of one VTU file.
type fieldSet struct {
	file, title string
	fields      []fem.Field
}

// momentFields marks names with a space, which no variable's name holds.
func momentFields(m reduced.Moments) (fields []fem.Field) {
	if m.Deviation == nil {
		return m.Mean
	}
	for k, mean := range m.Mean {
		fields = append(fields, renamed(mean, mean.Name+" mean"), renamed(m.Deviation[k], mean.Name+" deviation"))
	}
	return fields
}

func multiplierFields(r *reduced.Result) (fields []fem.Field) {
	for _, c := range r.Constraints {
		if c.Multiplier != nil {
			fields = append(fields, renamed(*c.Multiplier, c.Name+" multiplier"))
		}
	}
	return fields
}

func renamed(f fem.Field, name string) fem.Field {
	f.Name = name
	return f
}

// mostConstantComponents bounds a Real variable that is repeated on every cell.
const mostConstantComponents = 9

func (d *Dir) writeVTU(ctx context.Context, m *mesh.Mesh, set fieldSet) error {
	if m == nil {
		return nil
	}
	var arrays []vtk.Array
	for _, f := range set.fields {
		values, err := f.OnMesh(math.NaN())
		if err != nil {
			return err
		}
		if f.Element == fem.Real {
			if len(values) > mostConstantComponents {
				continue
			}
			values = slices.Repeat(values, m.NumCells())
		}
		arrays = append(arrays, vtk.Array{Name: f.Name, OnCells: f.Element != fem.P1, Components: f.Components, Values: values})
	}
	if arrays == nil {
		return nil
	}
	return d.write(ctx, set.file, func(w io.Writer) error { return vtk.Write(w, m, arrays...) })
}

// picture draws a field on facets there, and not on the cells beside them.
func picture(title string, f fem.Field) (p report.Field, err error) {
	p = report.Field{Name: title + " " + f.Name, OnCells: f.Element == fem.P0, Components: f.Components}
	if f.Region != "" {
		if region, err := f.Mesh.Region(f.Region); err == nil && region.Dim == f.Mesh.Dim()-1 {
			if p.Facets = region.Vertices; p.OnCells {
				p.Values = f.Values
				return p, nil
			}
		}
	}
	p.Values, err = f.OnMesh(math.NaN())
	return p, err
}
