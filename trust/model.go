package trust

import (
	"context"
	"math"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/memory"
)

// The spectral step length stays between these two.
const (
	shortestLength = 1e-12
	longestLength  = 1e12
)

// model is m(y) = ½(B(y−x), y−x) + (g, y−x) + ψ(y), and a point y that moves
// downhill on it. Moving takes no product with A, whose images are carried along.
type model struct {
	problem Problem
	dual    *dualprox.Solver
	counts  *Counts
	hessian Operator
	x       []float64
	// negligible is a residual that is too small to matter.
	negligible float64

	position
	// spectral is the step length for the next prox.
	spectral   float64
	iterations int
	onBoundary bool

	// step = prox_{tψ}(y − tq) − y for t = length, and stepImage = A·step.
	step, stepImage []float64
	length          float64
	report          dualprox.Report

	line               line
	probe, probeValues []float64
	// saved and spare are made by the methods that need them.
	saved position
	spare line
}

// position is a point y, with q = g + B(y − x) and values = b + A(y − x).
type position struct {
	y, q, values []float64
	// psi is ψ(y), psiSize the size of its terms, and decrease is m(x) − m(y).
	psi, psiSize, decrease float64
}

func (p *position) copyFrom(source *position) {
	*p = position{
		append(p.y[:0], source.y...), append(p.q[:0], source.q...), append(p.values[:0], source.values...),
		source.psi, source.psiSize, source.decrease,
	}
}

func newModel(p Problem, dual *dualprox.Solver, counts *Counts) model {
	n, m := dimensions(p)
	return model{
		problem: p, dual: dual, counts: counts, line: newLine(n, m),
		position: position{y: memory.Make[float64](n), q: memory.Make[float64](n), values: newVector(m)},
		step:     memory.Make[float64](n), stepImage: newVector(m),
		probe: memory.Make[float64](n), probeValues: newVector(m),
	}
}

// reset puts y at the center x of a new model.
func (m *model) reset(x, gradient, values []float64, negligible float64) {
	m.x, m.negligible = x, negligible
	copy(m.y, x)
	copy(m.q, gradient)
	copy(m.values, values)
	m.decrease, m.iterations, m.onBoundary = 0, 0, false
}

func (m *model) sigma(values []float64) float64 {
	if m.problem.Risk == nil {
		return 0
	}
	return m.problem.Risk.Support(m.problem.Y, nil, values)
}

func (m *model) phi(y []float64) float64 {
	if m.problem.Nonsmooth == nil {
		return 0
	}
	return m.problem.Nonsmooth.Value(m.problem.X, y)
}

// project moves y into the domain of φ.
func (m *model) project(y []float64) {
	if m.problem.Nonsmooth != nil {
		m.problem.Nonsmooth.Prox(m.problem.X, y, y, 0)
	}
}

// prox computes the proximal gradient step of the given length from y.
func (m *model) prox(ctx context.Context, length float64) (err error) {
	m.length = length
	m.report, err = m.solveDual(ctx, m.step, m.stepImage, m.q)
	return err
}

func (m *model) solveDual(ctx context.Context, step, image, gradient []float64) (dualprox.Report, error) {
	report, err := m.dual.Step(ctx, step, image, dualprox.Request{
		X: m.y, Values: m.values, Gradient: gradient, Length: m.length, Negligible: m.negligible,
	})
	m.counts.Prox++
	m.counts.DualIterations += report.Iterations
	if report.Capped && err == nil {
		m.counts.CappedDuals++
	}
	return report, err
}

// residual is the stationarity measure of the model at the last prox.
func (m *model) residual() float64 { return m.report.Norm / m.length }

// noise is the error in a difference of two values of ψ.
func (m *model) noise() float64 {
	noise := 16*epsilon*max(m.psiSize, math.Abs(m.psi)) + m.report.Roundoff
	if !m.report.Capped {
		noise += m.report.Gap
	}
	return noise
}

// distance returns ‖y − x‖.
func (m *model) distance() float64 {
	vec.Sub(m.probe, m.y, m.x)
	return inner.Norm(m.problem.X, m.probe)
}

// correct moves y back to the kinks of σ that it was on, given that F(y) is
// actual. It declines a correction longer than limit.
func (m *model) correct(ctx context.Context, actual []float64, limit float64) (moved bool, err error) {
	// This q makes y stationary, so that only the change of values moves it.
	if err := m.prox(ctx, m.length); err != nil {
		return false, err
	}
	vec.AddScaled(m.q, 1/m.length, m.step)
	copy(m.values, actual)
	if err := m.prox(ctx, m.length); err != nil || m.report.Norm > limit {
		return false, err
	}
	vec.AddScaled(m.y, 1, m.step)
	return true, nil
}
