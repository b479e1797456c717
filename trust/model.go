package trust

import (
	"context"
	"errors"
	"math"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/memory"
)

const (
	// The published spectral step length stays between these two.
	shortestLength, longestLength = 1e-12, 1e12
	// mostCancellation bounds the terms of a proximal step, as a multiple of x.
	mostCancellation = 1e5
	// mostShortenings is how often a dual solve that falls short is tried at a tenth of the length.
	mostShortenings = 3
)

// model is m(y) = ½(B(y−x), y−x) + (g, y−x) + ψ(y), and a point y that moves
// downhill on it. Moving takes no product with A, whose images are carried along.
type model struct {
	problem Problem
	// ball is the inner product of the trust region, which a preconditioner leaves alone.
	ball    inner.Space
	bounds  bounds
	dual    *dualprox.Solver
	counts  *Counts
	hessian Operator
	x       []float64
	// negligible is a residual that is too small to matter.
	negligible float64
	// published selects the published limits of the length. Otherwise they follow from extent, the size of x.
	published bool
	extent    float64

	position
	// spectral is the step length for the next prox.
	spectral   float64
	iterations int
	// onBoundary says that y has met the ball, and atCenter that it is x, with its step in place.
	onBoundary, atCenter bool
	// shortfall is the gap that the last prox left at the length that was asked for.
	shortfall float64
	// rounding is the change in f that the inaccuracy of a projection can make.
	rounding float64

	// step = prox_{tψ}(y − tq) − y for t = length, and stepImage = A·step.
	step, stepImage []float64
	length          float64
	report          dualprox.Report

	line               line
	probe, probeValues []float64
	// These are made by the methods that need them.
	saved, origin position
	spare         line
}

// position is a point y, with q = g + B(y − x) and values = b + A(y − x).
type position struct {
	y, q, values []float64
	// psi is ψ(y), psiSize the size of its terms, and decrease is m(x) − m(y). convex
	// is that decrease without the help of negative curvature, and curved its quadratic part.
	psi, psiSize, decrease, convex, curved float64
}

func (p *position) copyFrom(source *position) {
	*p = position{
		append(p.y[:0], source.y...), append(p.q[:0], source.q...), append(p.values[:0], source.values...),
		source.psi, source.psiSize, source.decrease, source.convex, source.curved,
	}
}

func newModel(p Problem, dual *dualprox.Solver, counts *Counts) model {
	n, m := dimensions(p)
	return model{
		problem: p, ball: p.X, bounds: boundsOf(p.Nonsmooth), dual: dual, counts: counts, line: newLine(n, m),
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
	m.decrease, m.convex, m.curved, m.iterations, m.onBoundary, m.atCenter = 0, 0, 0, 0, false, false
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

// prox computes the proximal gradient step of the given length from y, or a shorter
// one if the dual solver cannot show that it leads downhill.
func (m *model) prox(ctx context.Context, length float64) (err error) {
	m.shortfall = 0
	for tries := 0; ; tries, length = tries+1, length/10 {
		m.length = length
		m.report, err = m.solveDual(ctx, m.step, m.stepImage, m.q)
		switch {
		case errors.Is(err, dualprox.ErrOverflow) && tries < 10*mostShortenings:
			m.shortfall = math.Inf(1)
		case err != nil || m.published || m.gap() <= max(m.report.Norm*m.residual(), m.length*m.negligible*m.negligible)/2:
			return err
		case m.report.Capped && tries < mostShortenings:
			m.shortfall = max(m.shortfall, m.gap())
		case m.report.Capped || tries >= 2*mostShortenings:
			return err
		}
	}
}

// gap is the part of the duality gap that the round-off in J does not hide.
func (m *model) gap() float64 { return max(m.report.Gap-2*m.report.Noise, 0) }

// limitLength keeps a prox where its step has digits.
func (m *model) limitLength(length float64) float64 {
	switch {
	case m.published:
		return min(max(length, shortestLength), longestLength)
	case m.problem.Y != nil && usable(m.extent/m.report.GradientSize):
		length = min(length, mostCancellation*m.extent/m.report.GradientSize)
	}
	return min(max(length, 1/largestRadius), largestRadius)
}

// available estimates the decrease that the model offers, after a solve that began with
// the given residual. Negative curvature does not count, as a saddle point is a solution.
func (m *model) available(first float64, g goal) (p proposal) {
	left := m.report.Norm * m.residual()
	p.available, p.curved = max(m.convex, 0)+left, m.curved+left
	if m.onBoundary {
		p.available = max(m.convex, 0)
		p.curved = p.available
	} else if m.residual() > max(forcing*first, g.floor) && m.report.Norm > g.rounding {
		// A solve that was cut off has seen only a part.
		p.available, p.curved = p.available/forcing, p.curved/forcing
	}
	p.available += max(m.gap(), m.shortfall)
	return p
}

// jump moves y from x to a point that another solver has found.
func (m *model) jump(ctx context.Context, point []float64, jacobian dualprox.Jacobian) error {
	l, x := &m.line, m.problem.X
	vec.Sub(l.d, point, m.y)
	if err := m.hessian(ctx, l.curved, l.d); err != nil {
		return err
	}
	before := m.sigma(m.values) + m.phi(m.y)
	if jacobian != nil {
		if err := jacobian.Apply(ctx, l.image, l.d); err != nil {
			return err
		}
		vec.AddScaled(m.values, 1, l.image)
	}
	copy(m.y, point)
	m.counts.Psi += 2
	m.psi = m.sigma(m.values) + m.phi(m.y)
	m.curved = x.Dot(l.curved, l.d) / 2
	m.decrease = before - m.psi - x.Dot(m.q, l.d) - m.curved
	return nil
}

func (m *model) solveDual(ctx context.Context, step, image, gradient []float64) (dualprox.Report, error) {
	report, err := m.dual.Step(ctx, step, image, dualprox.Request{
		X: m.y, Values: m.values, Gradient: gradient, Length: m.length, Negligible: m.negligible,
	})
	if err == nil {
		m.counts.add(report)
	}
	return report, err
}

func (n *Counts) add(report dualprox.Report) {
	n.Prox++
	if n.DualIterations += report.Iterations; report.Capped {
		n.CappedDuals++
	}
}

// residual is the stationarity measure of the model at the last prox.
func (m *model) residual() float64 { return m.report.Norm / m.length }

// noise is the error in a difference of two values of ψ.
func (m *model) noise() float64 {
	return 16*epsilon*max(m.psiSize, math.Abs(m.psi)) + m.report.Roundoff + m.rounding
}

// distance returns ‖y − x‖.
func (m *model) distance() float64 {
	vec.Sub(m.probe, m.y, m.x)
	return inner.Norm(m.ball, m.probe)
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
	if err := m.prox(ctx, m.length); err != nil || inner.Norm(m.ball, m.step) > limit {
		return false, err
	}
	vec.AddScaled(m.y, 1, m.step)
	return true, nil
}
