package assemble_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
)

// With u = z = offset + x, each form is ∫x⁴ = 1/5. An expanded square would lose offset²·ε.
func TestMisfitsKeepTheirDigitsBesideALargeOffset(t *testing.T) {
	meshes := []*mesh.Mesh{must.Get(mesh.Interval(1, 3)), must.Get(mesh.Rectangle(1, 1, 3, 2)), must.Get(mesh.Box(1, 1, 1, 2, 1, 1))}
	for _, m := range meshes {
		for _, element := range []fem.Element{fem.P1, fem.P2} {
			for _, offset := range []float64{0, 1e6} {
				data := fem.Data{"c": fem.Number(offset)}
				s := must.Get(fem.Declare(m, fem.Variables{{Name: "u", Test: "v", Element: element}}, fem.Variables{{Name: "z"}}, data))
				output := s.NewOutput()
				var in assemble.Inputs
				in.Vectors[assemble.State] = must.Get(fem.Interpolate(t.Context(), m, fem.Variable{Element: element}, "c + x[0]", data)).Values
				in.Vectors[assemble.Control] = must.Get(fem.Interpolate(t.Context(), m, fem.Variable{}, "c + x[0]", data)).Values
				for _, form := range []string{"(u - c - x[0] + x[0]^2)^2", "(3*u - 3*z + x[0]^2)^2", "2*(u - z - x[0]^2)^2 - (z - c - x[0] - x[0]^2)^2"} {
					terms, value := s.Weighted(must.Get(s.Terms("("+form+")*dx(degree=6)", false)), output), []float64{0}
					assert.NoError(t, must.Get(s.NewVector(t.Context(), terms, assemble.Multiplier, false)).Add(t.Context(), value, &in))
					assert.InDelta(t, 0.2, value[0], 1e-14*(1+offset), fmt.Sprint(form, m.Dim(), element, offset))
				}
			}
		}
	}
}
