package assemble_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/internal/topology"
	"github.com/proxfem/proxfem/mesh"
)

// inclusion returns the unit interval, square or cube with the cells "core" in
// [¼, ¾]^dim, the other cells "shell", "all" of them, and the facets "skin" between.
func inclusion(dim int) *mesh.Mesh {
	m := must.Get(mesh.Grid(slices.Repeat([][]float64{{0, 0.25, 0.4, 0.75, 1}}, dim)...))
	inCore := func(x []float64) bool { return slices.Min(x) > 0.25 && slices.Max(x) < 0.75 }
	m = must.Get(m.WithRegion("core", dim, inCore))
	m = must.Get(m.WithRegion("shell", dim, func(x []float64) bool { return !inCore(x) }))
	m = must.Get(m.WithRegion("all", dim, func([]float64) bool { return true }))
	var facets []topology.Key
	for _, cell := range must.Get(m.Region("core")).Cells {
		for opposite := range dim + 1 {
			key := topology.FacetKey(m.Cells()[int(cell)*(dim+1):][:dim+1], opposite)
			if k := slices.Index(facets, key); k >= 0 {
				facets = slices.Delete(facets, k, k+1)
			} else {
				facets = append(facets, key)
			}
		}
	}
	skin := mesh.Region{Name: "skin", Dim: dim - 1}
	for _, key := range facets {
		skin.Vertices = append(skin.Vertices, key[:dim]...)
	}
	return must.Get(mesh.New(dim, m.Coordinates(), m.Cells(), append(slices.Clone(m.Regions()), skin)...))
}

func cube(dim int, lo, hi float64) fem.Box {
	return fem.Box{Min: slices.Repeat([]float64{lo}, dim), Max: slices.Repeat([]float64{hi}, dim)}
}

func checkIntegrals(t *testing.T, m *mesh.Mesh, data fem.Data, wants map[string]float64) {
	t.Helper()
	for form, want := range wants {
		got, err := fem.Integrate(t.Context(), m, form, data)
		if assert.NoError(t, err, "%s in %dD", form, m.Dim()) {
			assert.InDelta(t, want, got, 1e-12, "%s in %dD", form, m.Dim())
		}
	}
}

func TestInterfacesAreSeenFromTheNamedSide(t *testing.T) {
	for dim := 1; dim <= 3; dim++ {
		m, d := inclusion(dim), float64(dim)
		field := func(v fem.Variable, formula string) fem.Field {
			return must.Get(fem.Interpolate(t.Context(), m, v, formula, nil))
		}
		volume, area := math.Pow(0.5, d), 2*d*math.Pow(0.5, d-1)
		data := fem.Data{
			"k": field(fem.Variable{Element: fem.P0, Region: "core"}, "3"), "middle": cube(dim, 0.25, 0.75),
			"in": field(fem.Variable{Element: fem.P2, Region: "core"}, "dot(x, x)"), "out": field(fem.Variable{Region: "shell"}, "2"),
			"normal": field(fem.Variable{Element: fem.P0, Region: "skin, side=shell", Components: dim}, "n"),
			"film":   field(fem.Variable{Region: "skin"}, "x[0]"),
		}
		checkIntegrals(t, m, data, map[string]float64{
			"n[0]*ds(skin, side=core)": 0, "dot(x, n)*ds(skin, side=core)": d * volume, "dot(x, n)*ds(side=shell, skin)": -d * volume,
			"dot(x, n)*ds(skin, side=middle)": d * volume, "k*ds(skin, side=core)": 3 * area, "k*ds(skin, side=shell)": 0,
			"dot(grad(in), n)*ds(skin, side=core)": 2 * d * volume, "dot(x, normal)*ds(skin)": -d * volume,
			// These are the same from both sides.
			"ds(skin)": area, "dot(n, n)*ds(skin)": area, "(in - dot(x, x) + out)*ds(skin)": 2 * area, "out*ds(skin, side=core)": 2 * area,
			"grad(film)[0]*ds(skin)": area * (d - 1) / d,
		})
		assert.InDelta(t, 0, must.Get(data["normal"].(fem.Field).Distance(t.Context(), fem.Formula("n"))), 1e-15)
		for form, want := range map[string]string{
			"n[0]*ds(skin)": "the normal n differs between the two sides of an interface; name the region of cells on one side, as in ds(skin, side=CELLS)",
			"h*ds(skin)":    "side=", "k*ds(skin)": "the P0 field k", "grad(out)[0]*ds(left, skin)": "the gradient of out",
			"grad(in)[0]*ds(skin, side=shell)": "from a cell outside", "ds(skin, side=all)": "both sides", "ds(left, side=core)": "does not touch",
			"ds(skin, side=left)": "a side is a region of cells", "dx(core, side=core)": "only ds", "ds(side=core)": "outer boundary",
		} {
			_, err := fem.Integrate(t.Context(), m, form, data)
			assert.ErrorContains(t, err, want, form)
		}
		_, err := fem.Interpolate(t.Context(), m, fem.Variable{Element: fem.P0, Region: "skin"}, "k", data)
		assert.ErrorContains(t, err, `"skin, side=CELLS"`)
	}
}

func TestOverlapsCountOnce(t *testing.T) {
	for dim := 1; dim <= 3; dim++ {
		m, d := inclusion(dim), float64(dim)
		m = must.Get(m.WithRegion("corners", 0, func(x []float64) bool { return slices.Max(x) == 0 || slices.Min(x) == 1 }))
		if dim > 1 {
			m = must.Get(m.WithRegion("origin", 0, func(x []float64) bool { return slices.Max(x) == 0 }))
			checkIntegrals(t, m, nil, map[string]float64{"dp(origin, corners)": 2})
		}
		power := func(side float64) float64 { return math.Pow(side, d) }
		lowAndCore, lowFaces := power(0.3)+power(0.5)-power(0.05), d*math.Pow(0.3, d-1)
		checkIntegrals(t, m, fem.Data{"low": cube(dim, 0, 0.3), "high": cube(dim, 0.1, 1), "tiny": cube(dim, 0, 0.2)}, map[string]float64{
			"dx(core, all)": 1, "x[0]*dx(all, core, shell)": 0.5, "dx(core, shell)": 1, "dx(core) + dx(all)": 1 + power(0.5),
			"dx(low, core)": lowAndCore, "dx(core, low)": lowAndCore, "dx(tiny, core, low)": lowAndCore,
			"dx(low, high)": power(0.3) + power(0.9) - power(0.2), "ds(left, boundary)": 2 * d, "ds(tiny, low)": lowFaces,
			"ds(low, left)": 1 + lowFaces*(d-1)/d, "ds(left, low)": 1 + lowFaces*(d-1)/d,
			"ds(high, boundary, skin)": 2*d + 2*d*math.Pow(0.5, d-1),
		})
	}
}

func TestRegionsListsWhatTheMeasuresName(t *testing.T) {
	s := must.Get(fem.Declare(inclusion(2), nil, nil, fem.Data{"box": cube(2, 0, 0.3)}))
	must.Get(s.Terms("dx + ds + dx(shell, box) + ds(skin, side=core) + ds(skin, left)", false))
	var names []string
	for _, r := range s.Regions() {
		names = append(names, r.Name)
	}
	assert.Equal(t, []string{"left", "skin", "core", "shell"}, names)
}

// Each estimate must give the bits of the rule of its degree, and not those of the rule below.
func TestEstimatedQuadratureDegrees(t *testing.T) {
	meshes := []*mesh.Mesh{must.Get(mesh.Interval(1, 1)), must.Get(mesh.Rectangle(1, 1, 1, 1))}
	for integrand, degree := range map[string]int{"exp(x[0])": 3, "f": 2, "f*x[0]": 3, "exp(x[0])*x[0]": 4, "exp(u)": 4, "exp(grad(u)[0])": 3, "exp(u)*x[0]": 5, "exp(u)*u^4": 5} {
		sharp := false
		for _, m := range meshes {
			data := fem.Data{
				"f": fem.Func(func(x []float64) float64 { return math.Exp(x[0]) }),
				"u": must.Get(fem.Interpolate(t.Context(), m, fem.Variable{Element: fem.P2}, "x[0]^2", nil)),
			}
			with := func(options string) float64 {
				return must.Get(fem.Integrate(t.Context(), m, integrand+"*dx"+options, data))
			}
			assert.Equal(t, with(fmt.Sprintf("(degree=%d)", degree)), with(""), integrand)
			sharp = sharp || with(fmt.Sprintf("(degree=%d)", degree-1)) != with("")
		}
		require.True(t, sharp, integrand)
	}
}

func TestPolynomialsAreIntegratedExactly(t *testing.T) {
	for dim := 1; dim <= 3; dim++ {
		m := must.Get(mesh.Grid(slices.Repeat([][]float64{{0, 1}}, dim)...))
		data, wants := fem.Data{"u": must.Get(fem.Interpolate(t.Context(), m, fem.Variable{Element: fem.P2}, "x[0]^2", nil))}, map[string]float64{}
		for p := 1.0; p <= 6; p++ {
			wants[fmt.Sprintf("x[0]^%v*dx", p)], wants[fmt.Sprintf("u^%v*dx", p)] = 1/(p+1), 1/(2*p+1)
			wants[fmt.Sprintf("(grad(u)[0]/2)^%v*dx", p)] = 1 / (p + 1)
		}
		checkIntegrals(t, m, data, wants)
	}
}
