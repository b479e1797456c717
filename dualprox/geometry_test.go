package dualprox

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/risk"
)

// One geometry sees points of all sizes in turn, so that it starts both near and far.
func TestGeometriesAgreeWithTheirSets(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	normals := func(n int) []float64 {
		v := make([]float64, n)
		for i := range v {
			v[i] = rng.NormFloat64()
		}
		return v
	}
	for _, set := range []risk.Set{
		risk.EVaR{P: 0.01}, risk.EVaR{P: 0.6}, risk.EVaR{P: 0.99},
		risk.Mixture{{Weight: 0.3, P: 0.9}, {Weight: 0.2}, {Weight: 0.5, P: 0.5}}, risk.Mixture{{Weight: 1, P: 0.7}},
	} {
		for _, m := range []int{2, 7, 300} {
			w := normals(m)
			for i := range w {
				w[i] = math.Exp(w[i])
			}
			floats.Scale(1/floats.Sum(w), w)
			space := must.Get(inner.Weighted(w))
			g, shape := geometryOf(space, set, diameter(space, set)), normals(m)
			y, theta, want, moved := make([]float64, m), make([]float64, m), make([]float64, m), make([]float64, m)
			for range 30 {
				vec.AddScaled(shape, math.Pow(10, -3*rng.Float64()), normals(m))
				size := math.Pow(10, 7*rng.Float64()-2)
				vec.Scale(y, size, shape)
				g.project(theta, y)
				set.Project(space, want, y)
				require.InDeltaSlice(t, want, theta, 1e-9*slices.Max(want), "%v, m = %d", set, m)

				mu := slices.Clone(y)
				g.center(theta, mu)
				exact := set.Support(space, nil, y) - space.Dot(theta, y)
				require.GreaterOrEqual(t, g.gap(theta, mu), exact-1e-11*size, "%v, m = %d", set, m)
				require.LessOrEqual(t, g.gap(theta, mu), 2*exact+1e-11*size, "%v, m = %d", set, m)

				v, h := normals(m), 1e-6*max(1, math.Sqrt(size))
				vec.Combine(moved, 1, y, h, v)
				set.Project(space, moved, moved)
				vec.Combine(moved, 1/h, moved, -1/h, want)
				g.differentiate(y, theta)
				g.tangent(v)
				require.InDeltaSlice(t, moved, v, 1e-3, "%v, m = %d", set, m)
			}
		}
	}
}
