package dualprox_test

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/james-bowman/sparse"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// matrix is a dense Jacobian that counts its products.
type matrix struct {
	x, y              inner.Space
	rows              [][]float64
	applies, adjoints int
}

func (a *matrix) Apply(_ context.Context, dst, v []float64) error {
	a.applies++
	for i, row := range a.rows {
		dst[i] = vec.Dot(row, v)
	}
	return nil
}

func (a *matrix) Adjoint(_ context.Context, dst, w []float64) error {
	a.adjoints++
	dual := make([]float64, len(w))
	a.y.Dual(dual, w)
	clear(dst)
	for i, row := range a.rows {
		vec.AddScaled(dst, dual[i], row)
	}
	a.x.Riesz(dst, dst)
	return nil
}

type stored struct{ *matrix }

func (a stored) Rows(_ context.Context, dst []float64, indices []int) error {
	for k, i := range indices {
		copy(dst[k*a.x.Dim():], a.rows[i])
	}
	return nil
}

func normals(rng *rand.Rand, n int, scale float64) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = scale * rng.NormFloat64()
	}
	return v
}

// probabilities returns a space with unequal weights that sum to one.
func probabilities(t testing.TB, rng *rand.Rand, n int) inner.Space {
	w, sum := normals(rng, n, 0.7), 0.0
	for i := range w {
		w[i] = math.Exp(w[i])
		sum += w[i]
	}
	vec.Scale(w, 1/sum, w)
	space, err := inner.Weighted(w)
	require.NoError(t, err)
	return space
}

// consistentMass returns L² on a graded mesh of the unit interval.
func consistentMass(t testing.TB, n int) inner.Space {
	m := sparse.NewDOK(n, n)
	for i := range n - 1 {
		h := float64(2*i+1) / float64((n-1)*(n-1))
		m.Set(i, i, m.At(i, i)+h/3)
		m.Set(i+1, i+1, h/3)
		m.Set(i, i+1, h/6)
		m.Set(i+1, i, h/6)
	}
	space, err := inner.Matrix(m.ToCSR())
	require.NoError(t, err)
	return space
}

// solve runs one prox, and checks the result against its own duality gap: by weak
// duality, no step can beat the value of a θ that lies in the set.
func solve(t testing.TB, s *dualprox.Solver, p dualprox.Problem, a *matrix, r dualprox.Request, accuracy float64) ([]float64, dualprox.Report) {
	t.Helper()
	n, m := p.X.Dim(), p.Y.Dim()
	d, image := make([]float64, n), make([]float64, m)
	report, err := s.Step(context.Background(), d, image, r)
	require.NoError(t, err)
	uncounted, theta := *a, s.Theta()

	projected := make([]float64, m)
	p.Risk.Project(p.Y, projected, theta)
	require.InDeltaSlice(t, theta, projected, 1e-9, "θ is outside the set")

	lagrangian := func(d []float64) (value float64, mu []float64) {
		mu, y := make([]float64, m), make([]float64, n)
		require.NoError(t, uncounted.Apply(context.Background(), mu, d))
		vec.AddScaled(mu, 1, r.Values)
		value = p.X.Dot(r.Gradient, d) + p.X.Dot(d, d)/(2*r.Length) + p.Y.Dot(theta, mu)
		if vec.Combine(y, 1, r.X, 1, d); p.Nonsmooth != nil {
			value += p.Nonsmooth.Value(p.X, y)
		}
		return value, mu
	}
	best := make([]float64, n)
	require.NoError(t, uncounted.Adjoint(context.Background(), best, theta))
	vec.Combine(best, -r.Length, best, -r.Length, r.Gradient)
	if p.Nonsmooth != nil {
		vec.AddScaled(best, 1, r.X)
		p.Nonsmooth.Prox(p.X, best, best, r.Length)
		vec.Sub(best, best, r.X)
	}
	dual, _ := lagrangian(best)
	primal, mu := lagrangian(d)
	primal += p.Risk.Support(p.Y, nil, mu) - p.Y.Dot(theta, mu)
	require.LessOrEqual(t, primal-dual, accuracy*p.X.Dot(d, d)/r.Length+1e-11*(1+math.Abs(primal)), "%+v", report)

	vec.Sub(mu, mu, r.Values)
	require.InDeltaSlice(t, mu, image, 1e-10*(1+vec.Norm(mu)), "the image is not Ad")
	require.InDelta(t, inner.Norm(p.X, d), report.Norm, 1e-12*report.Norm)
	return d, report
}
