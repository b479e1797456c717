package trust

import (
	"context"
	"fmt"
	"math"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/vec"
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

// line is a direction d from y.
type line struct {
	// curved is Bd, and image is Ad.
	d, curved, image []float64
	// linear is (q, d), square is ‖d‖², and curvature is (Bd, d).
	linear, square, curvature float64
	// slope is (q, d) + ψ(y + d) − ψ(y), and end is ψ(y + d). If the line is quiet,
	// that difference is lost in round-off and slope is what the prox implies.
	slope, end float64
	quiet      bool
}

func newLine(n, m int) line {
	return line{d: make([]float64, n), curved: make([]float64, n), image: newVector(m)}
}

func newModel(p Problem, dual *dualprox.Solver, counts *Counts) model {
	n, m := dimensions(p)
	return model{
		problem: p, dual: dual, counts: counts, line: newLine(n, m),
		position: position{y: make([]float64, n), q: make([]float64, n), values: newVector(m)},
		step:     make([]float64, n), stepImage: newVector(m),
		probe: make([]float64, n), probeValues: newVector(m),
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

// psiAlong returns ψ(y + αd).
func (m *model) psiAlong(alpha float64) float64 {
	m.counts.Psi++
	if m.problem.Nonsmooth != nil {
		vec.Combine(m.probe, alpha, m.line.d, 1, m.y)
	}
	vec.Combine(m.probeValues, alpha, m.line.image, 1, m.values)
	return m.sigma(m.probeValues) + m.phi(m.probe)
}

// prox computes the proximal gradient step of the given length from y.
func (m *model) prox(ctx context.Context, length float64) (err error) {
	m.length = length
	m.report, err = m.dual.Step(ctx, m.step, m.stepImage, dualprox.Request{
		X: m.y, Values: m.values, Gradient: m.q, Length: length, Negligible: m.negligible,
	})
	m.counts.Prox++
	m.counts.DualIterations += m.report.Iterations
	if m.report.Capped && err == nil {
		m.counts.CappedDuals++
	}
	return err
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

// aim turns the line to step + beta·d. It returns the slope that ψ would give it
// if it had no kink on the way.
func (m *model) aim(beta float64) (ideal float64) {
	l, x := &m.line, m.problem.X
	if beta == 0 {
		copy(l.d, m.step)
		copy(l.image, m.stepImage)
		l.square = m.report.Norm * m.report.Norm
		ideal = -l.square / m.length
	} else {
		vec.Combine(l.d, beta, l.d, 1, m.step)
		vec.Combine(l.image, beta, l.image, 1, m.stepImage)
		l.square = x.Dot(l.d, l.d)
		ideal = -x.Dot(l.d, m.step) / m.length
	}
	m.measureSlope()
	noise := m.noise()
	if l.quiet = -ideal <= 64*noise && math.Abs(l.slope-ideal) <= 2*noise; l.quiet {
		l.slope = ideal
	}
	return ideal
}

func (m *model) measureSlope() {
	l := &m.line
	l.linear, l.end = m.problem.X.Dot(m.q, l.d), m.psiAlong(1)
	l.slope, l.quiet = l.linear+(l.end-m.psi), false
}

// curve applies B to the direction, and updates the spectral step length.
func (m *model) curve(ctx context.Context) error {
	l := &m.line
	if err := m.hessian(ctx, l.curved, l.d); err != nil {
		return err
	}
	if l.curvature = m.problem.X.Dot(l.curved, l.d); !finite(l.curvature) {
		return fmt.Errorf("a Hessian product gave the curvature %v", l.curvature)
	}
	if l.curvature > 0 {
		m.spectral = l.square / l.curvature
	} else {
		m.spectral = 10 * m.length
	}
	return nil
}

// reach returns the α at which y + αd leaves the ball.
func (m *model) reach(radius float64) float64 {
	x, l := m.problem.X, &m.line
	var along, square float64
	if m.iterations > 0 {
		vec.Sub(m.probe, m.y, m.x)
		along, square = x.Dot(m.probe, l.d), x.Dot(m.probe, m.probe)
	}
	room := max(radius*radius-square, 0)
	root := math.Sqrt(along*along + l.square*room)
	if along > 0 {
		return room / (along + root)
	}
	return (root - along) / l.square
}

// move takes y to a point of the line.
func (m *model) move(to linePoint, reach float64) {
	l := &m.line
	vec.AddScaled(m.y, to.alpha, l.d)
	vec.AddScaled(m.q, to.alpha, l.curved)
	vec.AddScaled(m.values, to.alpha, l.image)
	m.psi, m.decrease = to.psi, m.decrease-l.change(to)
	m.iterations++
	m.onBoundary = to.alpha >= reach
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
