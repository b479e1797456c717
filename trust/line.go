package trust

import (
	"context"
	"math"

	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/prox"
)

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
	// limit is the α at which the line leaves the bounds.
	limit float64
}

func newLine(n, m int) line {
	return line{d: memory.Make[float64](n), curved: memory.Make[float64](n), image: newVector(m)}
}

// psiAlong returns ψ(y + αd).
func (m *model) psiAlong(alpha float64) float64 {
	m.counts.Psi++
	if alpha > m.line.limit {
		return math.Inf(1)
	} else if m.problem.Nonsmooth != nil {
		vec.Combine(m.probe, alpha, m.line.d, 1, m.y)
	}
	vec.Combine(m.probeValues, alpha, m.line.image, 1, m.values)
	return m.sigma(m.probeValues) + m.phi(m.probe)
}

// bounds are those of φ, where it is known to have them. A term's Value forgives violations
// that are small beside the largest entry, which may be one in other units.
type bounds prox.Bounds

func boundsOf(term prox.Term) bounds {
	switch t := term.(type) {
	case prox.Bounds:
		return bounds(t)
	case prox.L1:
		return bounds{t.Lower, t.Upper}
	case prox.Budget:
		return bounds{t.Lower, t.Upper}
	}
	return bounds{}
}

// limit returns the α at which y + αd leaves the bounds by more than round-off.
func (b bounds) limit(y, d []float64) float64 {
	limit := math.Inf(1)
	if len(b.Lower)+len(b.Upper) == 0 {
		return limit
	}
	lower, upper := b.Lower, b.Upper
	if len(lower) == 0 {
		lower = prox.Values{math.Inf(-1)}
	}
	if len(upper) == 0 {
		upper = prox.Values{math.Inf(1)}
	}
	lowerStride, upperStride, y := min(len(lower)-1, 1), min(len(upper)-1, 1), y[:len(d)]
	for i, speed := range d {
		// Few entries get past this test, which has no branch on the sign of d to mispredict.
		below, above := lower[i*lowerStride]-y[i], upper[i*upperStride]-y[i]
		if reach := limit * speed; reach >= below && reach <= above || speed == 0 {
			continue
		}
		if speed < 0 {
			speed, above = -speed, -below
		}
		if room := max(above, 0) + 16*epsilon*math.Abs(y[i]); room < limit*speed {
			limit = room / speed
		}
	}
	return limit
}

// aim turns the line to step + beta·d. It returns the slope that ψ would give it
// if it had no kink on the way.
func (m *model) aim(beta float64) (ideal float64) {
	l, x := &m.line, m.problem.X
	if beta == 0 {
		copy(l.d, m.step)
		copy(l.image, m.stepImage)
		l.square = m.report.Norm * m.report.Norm
		return m.settle(-l.square / m.length)
	}
	vec.Combine(l.d, beta, l.d, 1, m.step)
	vec.Combine(l.image, beta, l.image, 1, m.stepImage)
	l.square = x.Dot(l.d, l.d)
	return m.settle(-x.Dot(l.d, m.step) / m.length)
}

// bend moves the momentum d − step inside the prox, so that the direction follows
// the kinks and bounds that it would otherwise cross. It returns what aim does.
func (m *model) bend(ctx context.Context) (ideal float64, err error) {
	l := &m.line
	vec.Sub(m.probe, m.step, l.d)
	vec.Combine(m.probe, 1/m.length, m.probe, 1, m.q)
	report, err := m.solveDual(ctx, l.d, l.image, m.probe)
	if err != nil {
		return 0, err
	}
	l.square = report.Norm * report.Norm
	return m.settle(-m.problem.X.Dot(l.d, m.step) / m.length), nil
}

// settle finds the slope of a new line, and passes its ideal slope on.
func (m *model) settle(ideal float64) float64 {
	l := &m.line
	m.measureSlope()
	noise := m.noise()
	if l.quiet = -ideal <= 64*noise && math.Abs(l.slope-ideal) <= 2*noise; l.quiet {
		l.slope = ideal
	}
	return ideal
}

func (m *model) measureSlope() {
	l := &m.line
	l.limit = m.bounds.limit(m.y, l.d)
	l.linear, l.end = m.problem.X.Dot(m.q, l.d), m.psiAlong(1)
	l.slope, l.quiet = l.linear+(l.end-m.psi), false
}

// curve applies B to the direction, and updates the spectral step length.
func (m *model) curve(ctx context.Context) error {
	l := &m.line
	if err := m.hessian(ctx, l.curved, l.d); err != nil {
		return err
	}
	if l.curvature = m.problem.X.Dot(l.curved, l.d); !vec.Finite(l.curvature) {
		return errHessian
	}
	if l.curvature*m.length > 1e-12*l.square || m.published && l.curvature > 0 {
		m.spectral = l.square / l.curvature
	} else {
		m.spectral = 10 * m.length
	}
	return nil
}

// reach returns the α at which y + αd leaves the ball.
func (m *model) reach(radius float64) float64 {
	x, l := m.ball, &m.line
	var along, square float64
	direction := l.square
	if m.preconditioned() {
		direction = x.Dot(l.d, l.d)
	}
	if m.iterations > 0 {
		vec.Sub(m.probe, m.y, m.x)
		along, square = x.Dot(m.probe, l.d), x.Dot(m.probe, m.probe)
	}
	room := max(radius*radius-square, 0)
	root := math.Sqrt(along*along + direction*room)
	if along > 0 {
		return room / (along + root)
	}
	return (root - along) / direction
}

func (m *model) preconditioned() bool {
	_, curved := m.problem.X.(*curvedSpace)
	return curved
}

// move takes y to a point of the line.
func (m *model) move(to linePoint, reach float64) {
	l := &m.line
	vec.AddScaled(m.y, to.alpha, l.d)
	vec.AddScaled(m.q, to.alpha, l.curved)
	vec.AddScaled(m.values, to.alpha, l.image)
	m.psi, m.decrease = to.psi, m.decrease-l.change(to)
	if l.curvature >= 0 {
		m.convex -= l.change(to)
		m.curved += l.curvature * to.alpha * to.alpha / 2
	} else {
		m.convex -= min(to.convex, min(to.alpha, 1)*l.slope)
	}
	m.iterations++
	m.onBoundary = to.alpha >= reach
}
