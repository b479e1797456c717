package reduced

import (
	"strings"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/mesh"
)

// place says where the coefficients of a variable lie in a vector.
type place struct {
	fem.Variable
	nodes, components int
	offset, stride    int
}

// layout is the places of all variables in a vector.
type layout []place

func newLayout(variables fem.Variables, fields []*assemble.Field) layout {
	l := make(layout, len(variables))
	for k, f := range fields {
		l[k] = place{variables[k], f.Space.Nodes, f.Components, f.Offset, f.Stride}
	}
	return l
}

// plainLayout is that of n numbers which belong to no mesh.
func plainLayout(name string, n int) layout {
	return layout{{fem.Variable{Name: name, Test: name + "_adjoint", Element: fem.Real, Components: n}, 1, n, 0, n}}
}

func (l layout) size() (size int) {
	for _, p := range l {
		size += p.size()
	}
	return size
}

func (l layout) names() string {
	names := make([]string, len(l))
	for k, p := range l {
		names[k] = p.Name
	}
	return strings.Join(names, ", ")
}

// fields copies a vector into its variables.
func (l layout) fields(m *mesh.Mesh, vector []float64) []fem.Field {
	fields := make([]fem.Field, len(l))
	for k, p := range l {
		values := memory.Make[float64](p.size())
		for i := range values {
			values[i] = vector[p.index(i)]
		}
		fields[k] = fem.Field{Variable: p.Variable, Mesh: m, Values: values}
	}
	return fields
}

func (p place) size() int { return p.nodes * p.components }

func (p place) index(i int) int { return p.offset + i/p.components*p.stride + i%p.components }

func (p place) put(vector, values []float64) {
	for i, value := range values {
		vector[p.index(i)] = value
	}
}
