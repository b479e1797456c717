package report

import (
	"bytes"
	"encoding/base64"
	"image"
	"image/png"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/mesh"
)

type function func(x []float64) float64

func onVertices(m *mesh.Mesh, name string, f function) Field {
	field := Field{Name: name}
	for x := range slices.Chunk(m.Coordinates(), m.Dim()) {
		field.Values = append(field.Values, f(x))
	}
	return field
}

func onCells(m *mesh.Mesh, name string, f function) Field {
	field, dim := Field{Name: name, OnCells: true}, m.Dim()
	centre := make([]float64, dim)
	for cell := range slices.Chunk(m.Cells(), dim+1) {
		clear(centre)
		for _, vertex := range cell {
			for k := range centre {
				centre[k] += m.Coordinates()[dim*int(vertex)+k] / float64(dim+1)
			}
		}
		field.Values = append(field.Values, f(centre))
	}
	return field
}

// side lists the facets on which coordinate k is zero.
func side(m *mesh.Mesh, k int) (facets []int32) {
	for cell := range slices.Chunk(m.Cells(), m.Dim()+1) {
		on := slices.DeleteFunc(slices.Clone(cell), func(v int32) bool { return m.Coordinates()[m.Dim()*int(v)+k] != 0 })
		if len(on) == m.Dim() {
			facets = append(facets, on...)
		}
	}
	return facets
}

func only(where bool, value float64) float64 {
	if where {
		return value
	}
	return math.NaN()
}

// drawing is a chart with its picture decoded.
type drawing struct {
	*chart
	pixels *image.Paletted
}

func drawField(t *testing.T, m *mesh.Mesh, f Field) drawing {
	c, err := fieldChart(m, f, fullDetail)
	require.NoError(t, err)
	_, encoded, _ := strings.Cut(string(c.Images[0].Data), ",")
	decoded, err := png.Decode(base64.NewDecoder(base64.StdEncoding, strings.NewReader(encoded)))
	require.NoError(t, err)
	return drawing{c, decoded.(*image.Paletted)}
}

// at returns the palette entry where the axes say x and y.
func (d drawing) at(x, y float64) uint8 {
	size := d.pixels.Rect.Size()
	return d.pixels.ColorIndexAt(int(d.x.fraction(x)*float64(size.X)), int((1-d.y.fraction(y))*float64(size.Y)))
}

func (d drawing) coloured() (pixels int) {
	for _, index := range d.pixels.Pix {
		if index >= firstShade {
			pixels++
		}
	}
	return pixels
}

func TestLinearFieldsAreDrawnExactly(t *testing.T) {
	for _, c := range []struct {
		mesh  *mesh.Mesh
		level float64 // the value at x = y = 0
		top   float64
	}{{grid(t, 7, 5), 0, 3}, {grid(t, 3, 3, 3), 2, 7}, {grid(t, 2, 2, 2), 2, 7}} {
		d := drawField(t, c.mesh, onVertices(c.mesh, "u", func(x []float64) (sum float64) {
			for k := range x {
				sum += x[k] * float64(int(1)<<k)
			}
			return sum
		}))
		for x := 0.005; x < 1; x += 0.03 {
			for y := 0.005; y < 1; y += 0.03 {
				require.InDelta(t, firstShade+shades*(c.level+x+2*y)/c.top, d.at(x, y), 1.5, "at %v, %v", x, y)
			}
		}
		assert.EqualValues(t, outside, d.at(-0.01, 0.5))
		assert.InDelta(t, 4*viewHeight*viewHeight, d.coloured(), 0, "no cracks")
	}
}

func TestSubregionsAndMixedSigns(t *testing.T) {
	m := grid(t, 8, 8)
	d := drawField(t, m, onCells(m, "z", func(x []float64) float64 {
		return only(x[0] < 0.75, []float64{-1, 0, 4, 0}[int(4*x[0])])
	}))
	assert.EqualValues(t, firstShade+shades*3/8, d.at(0.1, 0.5))
	assert.EqualValues(t, firstShade+shades/2, d.at(0.4, 0.5))
	assert.EqualValues(t, firstShade+shades-1, d.at(0.6, 0.5))
	assert.EqualValues(t, undefined, d.at(0.9, 0.5))
	assert.Equal(t, "Grey: not defined there. Values from −1 to 4.", d.Caption)
}

func TestSliceFindsTheField(t *testing.T) {
	m := grid(t, 4, 4, 4)
	for want, where := range map[string]func(z float64) bool{
		"z = 0.875.":         func(z float64) bool { return z > 0.75 },
		"z = 0.(125|875)\\.": func(z float64) bool { return z < 0.25 || z > 0.75 },
	} {
		d := drawField(t, m, onCells(m, "z", func(x []float64) float64 { return only(where(x[2]), 1) }))
		assert.Regexp(t, want, d.Caption)
		assert.EqualValues(t, firstShade+shades/2, d.at(0.3, 0.6))
	}
}

func TestBoundaryFieldsAreVisible(t *testing.T) {
	for _, m := range []*mesh.Mesh{grid(t, 6, 6), grid(t, 3, 3, 3)} {
		for k := range m.Dim() {
			masked := onVertices(m, "g", func(x []float64) float64 { return only(x[k] == 0, 1) })
			nodal := onVertices(m, "g", func(x []float64) float64 { return 1 + x[k] })
			nodal.Facets = side(m, k)
			constant := Field{OnCells: true, Facets: nodal.Facets, Values: slices.Repeat([]float64{1}, len(nodal.Facets)/m.Dim())}
			for _, f := range []Field{masked, nodal, constant} {
				d := drawField(t, m, f)
				assert.Greater(t, d.coloured(), 5000)
				assert.Contains(t, d.Caption, "Constant at 1.")
				if m.Dim() == 2 {
					assert.EqualValues(t, firstShade+shades/2, d.at(0.5*float64(k), 0.5*float64(1-k)))
					assert.EqualValues(t, undefined, d.at(0.5, 0.5))
				}
			}
		}
	}
}

func TestVectorsShowTheirMagnitude(t *testing.T) {
	c, err := fieldChart(grid(t, 1), Field{Components: 2, Values: []float64{3, -4, -5, 12}}, fullDetail)
	require.NoError(t, err)
	assert.Equal(t, "Magnitude of the vector. Values from 5 to 13.", c.Caption)
}

func TestLinePlotKeepsSpikesAndGaps(t *testing.T) {
	m := grid(t, 20_000)
	f := onVertices(m, "u", func(x []float64) float64 { return only(math.Abs(x[0]-0.5) > 0.1, 0) })
	f.Values[1234] = 1
	c, err := fieldChart(m, f, fullDetail)
	require.NoError(t, err)
	line := c.Paths[len(c.Paths)-1].D
	assert.Equal(t, 2, strings.Count(line, "M"))
	assert.Contains(t, line, "20.5", "the top of the plot, less the padding")
	assert.Less(t, len(line), 15_000)
}

func TestInconsistentFieldsAreRefused(t *testing.T) {
	m := grid(t, 1, 1)
	for want, f := range map[string]Field{
		"3 values do not fit 4 vertices": {Values: make([]float64, 3)},
		"2 values do not fit 2 cells":    {Values: make([]float64, 2), OnCells: true, Components: 2},
		"2 values do not fit 1 facets":   {Values: make([]float64, 2), OnCells: true, Facets: []int32{0, 1}},
		"a facet has vertex 4":           {Facets: []int32{0, 4}},
		"1 vertex numbers":               {Facets: []int32{0}},
	} {
		var out bytes.Buffer
		f.Name = "u"
		assert.ErrorContains(t, Write(&out, Run{Mesh: m, Fields: []Field{f}}), `report: field "u": `+want)
		assert.Zero(t, out.Len())
	}
	assert.ErrorContains(t, Write(nil, Run{Fields: []Field{{}}}), "need a mesh")
}

// grid returns the unit interval, square or cube with so many cells along each axis.
func grid(t *testing.T, cells ...int) *mesh.Mesh {
	var axes [][]float64
	for _, n := range cells {
		axes = append(axes, mesh.Graded(0, 1, n, 1))
	}
	m, err := mesh.Grid(axes...)
	require.NoError(t, err)
	return m
}
