package prolong_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/meshtest"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/reduced/internal/prolong"
)

func withRegions(m *mesh.Mesh, lo, hi float64) *mesh.Mesh {
	within := func(x []float64) bool { return lo < x[0] && x[0] < hi }
	m = must.Get(m.WithRegion("part", m.Dim(), within))
	m = must.Get(m.WithRegion("patch", m.Dim()-1, func(x []float64) bool { return x[m.Dim()-1] == 0 && (m.Dim() == 1 || within(x)) }))
	return must.Get(m.WithRegion("corner", 0, func(x []float64) bool { return slices.Max(x) == 0 }))
}

func fineMeshes(dim int) map[string]*mesh.Mesh {
	grid := func(n int, power float64) *mesh.Mesh {
		return must.Get(mesh.Grid(slices.Repeat([][]float64{mesh.Graded(0, 1, n, power)}, dim)...))
	}
	return map[string]*mesh.Mesh{
		"even grid":           withRegions(grid(8, 1), 0.125, 0.625),
		"odd, graded grid":    withRegions(grid(7, 1.3), 0, 0.45),
		"refined":             must.Get(withRegions(meshtest.Unstructured(dim, 3, 1), 0.3, 1).Refine()),
		"refined, then named": withRegions(must.Get(grid(4, 1).Refine()), 0.25, 0.75),
	}
}

func TestCoarserMeshesHaveTheSameRegions(t *testing.T) {
	for dim := 1; dim <= 3; dim++ {
		for name, fine := range fineMeshes(dim) {
			coarse := fine.Coarser()
			require.NotNil(t, coarse, "%s in %d dimensions", name, dim)
			assert.LessOrEqual(t, 3*coarse.NumCells(), 2*fine.NumCells())
			for _, form := range []string{"(1 + dot(x, x))*dx(part)", "(1 + dot(x, x))*ds(patch)", "(1 + dot(x, x))*ds(right)"} {
				assert.InEpsilon(t, must.Get(fem.Integrate(t.Context(), fine, form, nil)), must.Get(fem.Integrate(t.Context(), coarse, form, nil)), 1e-13, name)
			}
			assert.Equal(t, []int32{0}, must.Get(coarse.Region("corner")).Vertices)
		}
	}
}

func TestNoCoarserMeshIsMadeUp(t *testing.T) {
	slope := func(x []float64) bool { return x[0] > x[1] }
	for _, m := range []*mesh.Mesh{
		meshtest.Unstructured(2, 4, 1), must.Get(mesh.Rectangle(1, 1, 1, 1)),
		must.Get(must.Get(mesh.Rectangle(1, 1, 8, 8)).WithRegion("slope", 2, slope)),
		must.Get(must.Get(must.Get(mesh.Rectangle(1, 1, 3, 2)).Refine()).WithRegion("slope", 2, slope)),
	} {
		assert.Nil(t, m.Coarser())
	}
}

func TestFieldsArriveAsTransferGivesThem(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for dim := 1; dim <= 3; dim++ {
		for name, fine := range fineMeshes(dim) {
			coarse := fine.Coarser()
			for _, v := range []fem.Variable{
				{}, {Element: fem.P2, Components: 2, ZeroOn: "right"}, {Region: "part"}, {Element: fem.P2, Region: "patch"},
				{Element: fem.P0}, {Element: fem.P0, Region: "part"}, {Element: fem.P0, Region: "patch"}, {Element: fem.Real, Components: 3},
			} {
				if v.Element == fem.P0 && name == "even grid" && dim > 1 {
					continue // centres lie on coarse diagonals, where either side is right
				}
				p := must.Get(prolong.New(v, coarse, fine))
				f := fem.Field{Variable: v, Mesh: coarse, Times: []float64{0, 1, 2}, Values: make([]float64, 2*p.Coarse*max(1, v.Components))}
				for i := range f.Values {
					f.Values[i] = random.Float64()
				}
				want, got := must.Get(f.Transfer(fine)).Values, must.Get(prolong.Field(f, fine)).Values
				require.True(t, slices.EqualFunc(want, got, func(a, b float64) bool { return math.Abs(a-b) < 1e-12 }), fmt.Sprint(name, dim, v))
			}
		}
	}
}
