package trust

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/risk"
)

// smooth is a scalar function with plain partial derivatives.
type smooth struct {
	value func(x []float64) float64
	// first and second add weight times the derivative, or its product with v, to dst.
	first  func(dst, x []float64, weight float64)
	second func(dst, x, v []float64, weight float64)
}

// functions makes f and the entries of F into SecondOrder Functions.
type functions struct {
	x, y    inner.Space
	f       smooth
	entries []smooth
}

func (p *functions) Value(_ context.Context, dst, x []float64, _ float64) (float64, error) {
	for i, entry := range p.entries {
		dst[i] = entry.value(x)
	}
	return p.f.value(x), nil
}

func (p *functions) Linearize(_ context.Context, dst, x []float64, _ float64) (dualprox.Jacobian, error) {
	clear(dst)
	p.f.first(dst, x, 1)
	p.x.Riesz(dst, dst)
	if p.y == nil {
		return nil, nil
	}
	a := &matrix{x: p.x, y: p.y}
	for _, entry := range p.entries {
		row := make([]float64, len(x))
		entry.first(row, x, 1)
		a.rows = append(a.rows, row)
	}
	return a, nil
}

func (p *functions) Hessian(_ context.Context, x, theta []float64, _ float64) (Operator, error) {
	x, weights := slices.Clone(x), slices.Clone(theta)
	if p.y != nil {
		p.y.Dual(weights, weights)
	}
	return func(_ context.Context, dst, v []float64) error {
		clear(dst)
		p.f.second(dst, x, v, 1)
		for i, entry := range p.entries {
			entry.second(dst, x, v, weights[i])
		}
		p.x.Riesz(dst, dst)
		return nil
	}, nil
}

func (p *functions) problem(set risk.Set, term prox.Term) Problem {
	return Problem{X: p.x, Y: p.y, Functions: p, Risk: set, Nonsmooth: term}
}

type matrix struct {
	x, y inner.Space
	rows [][]float64
}

func (a *matrix) Apply(_ context.Context, dst, v []float64) error {
	for i, row := range a.rows {
		dst[i] = vec.Dot(row, v)
	}
	return nil
}

func (a *matrix) Adjoint(_ context.Context, dst, w []float64) error {
	dual := make([]float64, len(w))
	a.y.Dual(dual, w)
	clear(dst)
	for i, row := range a.rows {
		vec.AddScaled(dst, dual[i], row)
	}
	a.x.Riesz(dst, dst)
	return nil
}

func (a *matrix) Rows(_ context.Context, dst []float64, indices []int) error {
	for k, i := range indices {
		copy(dst[k*a.x.Dim():], a.rows[i])
	}
	return nil
}

// separable is Σ wᵢ·g(i, xᵢ), where g returns its value and two derivatives.
func separable(space inner.Diagonal, g func(i int, x float64) (value, first, second float64)) smooth {
	w := space.Weights()
	return smooth{
		value: func(x []float64) (sum float64) {
			for i := range x {
				value, _, _ := g(i, x[i])
				sum += w[i] * value
			}
			return sum
		},
		first: func(dst, x []float64, weight float64) {
			for i := range x {
				_, first, _ := g(i, x[i])
				dst[i] += weight * w[i] * first
			}
		},
		second: func(dst, x, v []float64, weight float64) {
			for i := range x {
				_, _, second := g(i, x[i])
				dst[i] += weight * w[i] * second * v[i]
			}
		},
	}
}

// scalarProblem minimizes g over ℝ.
func scalarProblem(g func(x float64) (value, first, second float64)) Problem {
	space := inner.Euclidean(1)
	f := separable(space, func(_ int, x float64) (float64, float64, float64) { return g(x) })
	return (&functions{x: space, f: f}).problem(nil, nil)
}

// rosenbrock has its minimum at (1, …, 1).
func rosenbrock(n int) *functions {
	return &functions{x: inner.Euclidean(n), f: smooth{
		value: func(x []float64) (sum float64) {
			for i := range n - 1 {
				valley := x[i+1] - x[i]*x[i]
				sum += 100*valley*valley + (1-x[i])*(1-x[i])
			}
			return sum
		},
		first: func(dst, x []float64, _ float64) {
			for i := range n - 1 {
				dst[i] += -400*x[i]*(x[i+1]-x[i]*x[i]) - 2*(1-x[i])
				dst[i+1] += 200 * (x[i+1] - x[i]*x[i])
			}
		},
		second: func(dst, x, v []float64, _ float64) {
			for i := range n - 1 {
				dst[i] += (1200*x[i]*x[i]-400*x[i+1]+2)*v[i] - 400*x[i]*v[i+1]
				dst[i+1] += 200*v[i+1] - 400*x[i]*v[i]
			}
		},
	}}
}

func normals(rng *rand.Rand, n int, scale float64) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = scale * rng.NormFloat64()
	}
	return v
}

// graded returns a space with unequal weights that sum to total.
func graded(t testing.TB, n int, total float64) inner.Diagonal {
	w := make([]float64, n)
	for i := range w {
		w[i] = total * float64(2*i+1) / float64(n*n)
	}
	space, err := inner.Weighted(w)
	require.NoError(t, err)
	return space
}

// planted is a strictly convex problem with all three terms and a known solution.
// F has m curved entries under a mean-AVaR, or one under a hinge, and several of
// them sit on a kink. φ is an L¹ term with bounds. J is multiplied by scale, and
// the measure of the domain is volume.
type planted struct {
	Problem
	x, theta []float64
}

func plant(t testing.TB, seed uint64, n, m int, scale, volume float64) planted {
	rng := rand.New(rand.NewPCG(seed, 1))
	space, weight := graded(t, n, volume), scale
	p := &functions{x: space, y: graded(t, m, 1)}
	x, gradient := make([]float64, n), make([]float64, n)
	for i := range x {
		// gradient collects a subgradient of J at x, which f then cancels.
		switch x[i] = min(max(math.Round(4*rng.NormFloat64())/4, -1), 1); math.Abs(x[i]) {
		case 0:
			gradient[i] = 0.1 * (2*rng.Float64() - 1)
		case 1:
			gradient[i] = x[i] * (0.1 + rng.Float64())
		default:
			gradient[i] = math.Copysign(0.1, x[i])
		}
	}
	var set risk.Set = risk.Hinge{Weight: 1}
	theta, values := []float64{0.3}, []float64{0}
	if m > 1 {
		set, theta, values = risk.MeanAVaR{Lambda: 0.75, P: 0.8}, make([]float64, m), normals(rng, m, 1)
		set.Project(p.y, theta, normals(rng, m, 8))
		lower, upper, _ := set.(risk.Slab).Limits(p.y)
		for k := range values {
			values[k] = 0.1 * math.Abs(values[k]) * (math.Floor((theta[k]-lower)/(upper-lower)) - math.Floor((upper-theta[k])/(upper-lower)))
		}
	}
	for k := range m {
		slope, bend := normals(rng, n, 1), rng.Float64()
		vec.AddScaled(gradient, p.y.(inner.Diagonal).Weights()[k]*theta[k], slope)
		p.entries = append(p.entries, separable(space, func(i int, v float64) (float64, float64, float64) {
			d := v - x[i]
			return weight * (values[k] + slope[i]*d + bend*(math.Cosh(d)-1)), weight * (slope[i] + bend*math.Sinh(d)), weight * bend * math.Cosh(d)
		}))
	}
	p.f = separable(space, func(i int, v float64) (float64, float64, float64) {
		d, c := v-x[i], 0.1+float64(i%7)
		return weight * (1 + c*d*d/2 + d*d*d*d - gradient[i]*d), weight * (c*d + 4*d*d*d - gradient[i]), weight * (c + 12*d*d)
	})
	term := prox.L1{Weight: prox.Constant(0.1 * scale), Lower: prox.Constant(-1), Upper: prox.Constant(1)}
	return planted{p.problem(set, term), x, theta}
}

// variants returns every combination of subproblem solver and Cauchy point, and
// the other settings one at a time.
func variants() map[string]Settings {
	all := map[string]Settings{"paper": PaperSettings(), "secant": {Secant: true}, "inexact": {Inexact: true}, "ascent": {Dual: DualAscent}}
	for _, solver := range []Subproblem{CG, SPG, Dogleg} {
		for _, cauchy := range []Cauchy{SpectralCauchy, SearchedCauchy} {
			all[solver.String()+" "+cauchy.String()] = Settings{Subproblem: solver, Cauchy: cauchy}
		}
	}
	return all
}

func minimize(t testing.TB, p Problem, x0 []float64, s Settings) *Result {
	t.Helper()
	result, err := Minimize(context.Background(), p, x0, s)
	require.NoError(t, err)
	return result
}

// hooked calls functions of the test around those of a problem.
type hooked struct {
	*functions
	// value and gradient may change what was computed.
	value    func(f *float64, dst, x []float64, tol float64) error
	gradient func(dst, x []float64, a *matrix, tol float64) error
}

func (h hooked) Value(ctx context.Context, dst, x []float64, tol float64) (float64, error) {
	f, err := h.functions.Value(ctx, dst, x, tol)
	if h.value != nil {
		err = h.value(&f, dst, x, tol)
	}
	return f, err
}

func (h hooked) Linearize(ctx context.Context, dst, x []float64, tol float64) (dualprox.Jacobian, error) {
	jacobian, err := h.functions.Linearize(ctx, dst, x, tol)
	if h.gradient != nil {
		a, _ := jacobian.(*matrix)
		err = h.gradient(dst, x, a, tol)
	}
	return jacobian, err
}

func hook(p Problem, h hooked) Problem {
	h.functions = p.Functions.(*functions)
	p.Functions = h
	return p
}
