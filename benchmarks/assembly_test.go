package benchmarks_test

import (
	"math"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/internal/forms/quadrature"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
)

// handLoop assembles the residual of ∇u·∇v + u³v − zv and its Jacobian on triangles, as
// one would by hand: with fixed-size arrays and the places in the matrix looked up once.
type handLoop struct {
	mesh   *mesh.Mesh
	places [][9]int32
	rule   [6]struct {
		weight float64
		basis  [3]float64
	}
}

func newHandLoop(m *mesh.Mesh, p assemble.Pattern) *handLoop {
	h := &handLoop{mesh: m, places: make([][9]int32, m.NumCells())}
	for q, point := range quadrature.Rule(2, 4) {
		h.rule[q].weight, h.rule[q].basis = point.Weight, [3]float64(point.Barycentric)
	}
	for cell := range h.places {
		for k := range 9 {
			row, column := m.Cells()[3*cell+k/3], m.Cells()[3*cell+k%3]
			h.places[cell][k] = p.RowStart[row] + int32(slices.Index(p.Columns[p.RowStart[row]:], column))
		}
	}
	return h
}

func geometry(x []float64, v *[3]int32) (area float64, gx, gy [3]float64) {
	ax, ay, bx, by := x[2*v[1]]-x[2*v[0]], x[2*v[1]+1]-x[2*v[0]+1], x[2*v[2]]-x[2*v[0]], x[2*v[2]+1]-x[2*v[0]+1]
	det := ax*by - ay*bx
	r := 1 / det
	return det / 2, [3]float64{(ay - by) * r, by * r, -ay * r}, [3]float64{(bx - ax) * r, -bx * r, ax * r}
}

func (h *handLoop) residual(dst, u, z []float64) {
	clear(dst)
	x, cells := h.mesh.Coordinates(), h.mesh.Cells()
	for cell := range h.places {
		v := (*[3]int32)(cells[3*cell:])
		area, gx, gy := geometry(x, v)
		u0, u1, u2 := u[v[0]], u[v[1]], u[v[2]]
		ux, uy := gx[0]*u0+gx[1]*u1+gx[2]*u2, gy[0]*u0+gy[1]*u1+gy[2]*u2
		var local [3]float64
		for q := range h.rule {
			p := &h.rule[q]
			value := p.basis[0]*u0 + p.basis[1]*u1 + p.basis[2]*u2
			cubic := p.weight * value * value * value
			local[0], local[1], local[2] = local[0]+cubic*p.basis[0], local[1]+cubic*p.basis[1], local[2]+cubic*p.basis[2]
		}
		for i, vertex := range v {
			dst[vertex] += area * (local[i] + ux*gx[i] + uy*gy[i] - z[cell]*(1.0/3))
		}
	}
}

func (h *handLoop) jacobian(dst, u []float64) {
	clear(dst)
	x, cells := h.mesh.Coordinates(), h.mesh.Cells()
	for cell := range h.places {
		v := (*[3]int32)(cells[3*cell:])
		area, gx, gy := geometry(x, v)
		u0, u1, u2 := u[v[0]], u[v[1]], u[v[2]]
		var m00, m01, m02, m11, m12, m22 float64
		for q := range h.rule {
			b0, b1, b2 := h.rule[q].basis[0], h.rule[q].basis[1], h.rule[q].basis[2]
			value := b0*u0 + b1*u1 + b2*u2
			slope := 3 * h.rule[q].weight * value * value
			m00, m01, m02 = m00+slope*b0*b0, m01+slope*b0*b1, m02+slope*b0*b2
			m11, m12, m22 = m11+slope*b1*b1, m12+slope*b1*b2, m22+slope*b2*b2
		}
		local := [9]float64{m00, m01, m02, m01, m11, m12, m02, m12, m22}
		for i := range 3 {
			for j := range 3 {
				dst[h.places[cell][3*i+j]] += area * (local[3*i+j] + gx[i]*gx[j] + gy[i]*gy[j])
			}
		}
	}
}

// BenchmarkAssembly reports the time of a compiled form over that of the hand loop, on one core.
func BenchmarkAssembly(b *testing.B) {
	m := must.Get(mesh.Rectangle(0.6, 0.2, 960, 320))
	system := must.Get(fem.Declare(m, fem.Variables{{Name: "u", Test: "v"}}, fem.Variables{{Name: "z", Element: fem.P0}}, nil))
	terms := must.Get(system.Terms("(dot(grad(u), grad(v)) + u^3*v - z*v)*dx", true))
	vector := must.Get(system.NewVector(b.Context(), terms, assemble.Adjoint, false))
	matrix := must.Get(system.NewMatrix(b.Context(), terms, assemble.Adjoint, assemble.State, false, nil))
	u := must.Get(fem.Interpolate(b.Context(), m, fem.Variable{}, "sin(9*x[0]) + x[1]", nil)).Values
	z := must.Get(fem.Interpolate(b.Context(), m, fem.Variable{Element: fem.P0}, "x[0]", nil)).Values
	var in assemble.Inputs
	in.Vectors[assemble.State], in.Vectors[assemble.Control] = u, z
	hand := newHandLoop(m, matrix.Pattern)
	compare := func(name string, size int, byForm func(dst []float64) error, byHand func(dst []float64)) {
		b.Run(name, func(b *testing.B) {
			defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
			got, want := make([]float64, size), make([]float64, size)
			var form, loop time.Duration
			for b.Loop() {
				began := time.Now()
				require.NoError(b, byForm(got))
				between := time.Now()
				byHand(want)
				form, loop = form+between.Sub(began), loop+time.Since(between)
			}
			for i := range want {
				if !(math.Abs(got[i]-want[i]) <= 1e-12) {
					b.Fatalf("entry %d is %v, but %v by hand", i, got[i], want[i])
				}
			}
			b.ReportMetric(float64(form)/float64(loop), "form/hand")
			b.ReportMetric(float64(form)/float64(b.N*m.NumCells()), "ns/cell")
		})
	}
	compare("residual", len(u), func(dst []float64) error { return vector.Assemble(b.Context(), dst, &in) }, func(dst []float64) { hand.residual(dst, u, z) })
	compare("jacobian", len(matrix.Columns), func(dst []float64) error { return matrix.Assemble(b.Context(), dst, &in) }, func(dst []float64) { hand.jacobian(dst, u) })
}
