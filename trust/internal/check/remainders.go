package check

import (
	"math"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// roundoff is the relative error assumed in every value, and solverNoise the
// most that is expected of a solver.
const roundoff, solverNoise = 4 * 0x1p-52, 1e-10

// remainder is a Taylor remainder at one step t, divided by power = |t|^degree.
type remainder struct {
	index    int
	quotient []float64
	// norm is that of the quotient, and size that of the terms which make it up.
	norm, size, power float64
	// frozen says that the value is that at x.
	frozen bool

	// limit extrapolates the quotient to t = 0, from this remainder and the one above.
	// It is nil if that one is missing. bound is its norm plus round-off.
	limit []float64
	bound float64
}

// remainders judges a derivative from remainders at falling steps.
//
// The quotients tend to the error of the derivative. Long steps bend them and
// short ones drown them in noise, and either can level off: a saturating
// function does, and so does a solver that accepts its warm start. So a level
// stretch is an error only if the quotients are nowhere much smaller.
type remainders struct {
	space  inner.Space
	degree int
	// term is the Taylor coefficient under test, and size its norm.
	term                   []float64
	size, slack, tolerance float64
	steps                  []remainder
	ended                  bool
}

func (l *remainders) add(r remainder) {
	if !(r.norm+r.size <= math.MaxFloat64) {
		return
	}
	if l.ended = l.stagnates(r); l.ended {
		return
	}
	r.bound = math.Inf(1)
	if n := len(l.steps); n > 0 && l.steps[n-1].index == r.index-1 {
		r.limit = make([]float64, len(r.quotient))
		vec.Combine(r.limit, stepRatio/(stepRatio-1), r.quotient, -1/(stepRatio-1), l.steps[n-1].quotient)
		r.bound = inner.Norm(l.space, r.limit) + roundoff*r.size
	}
	l.steps = append(l.steps, r)
}

// stagnates reports that a solver has stopped responding to the step: the value
// froze, or a level error vanished more suddenly than a smooth function allows.
func (l *remainders) stagnates(r remainder) bool {
	n := len(l.steps)
	if n < 4 {
		return false
	}
	level := l.steps[n-1].norm
	return r.frozen && !l.steps[n-1].frozen || r.norm < level/2 &&
		math.Abs(l.steps[n-2].norm-level) < level/1000 && math.Abs(l.steps[n-3].norm-level) < level/1000
}

// best returns the least bound that holds on three steps in a row, since fewer
// can be small by chance, and the last of these steps.
func (l *remainders) best() (bound float64, last int) {
	bound = math.Inf(1)
	for i := 3; i < len(l.steps); i++ {
		r := l.steps[i-3 : i+1]
		b := max(r[1].bound, r[2].bound, r[3].bound)
		// Far from x any bounded remainder has small quotients, but they rise.
		rising := max(r[2].norm, r[3].norm) > 1.5*min(r[0].norm, r[1].norm)
		if b < bound && (!rising || b <= l.size/10+l.slack || r[3].norm <= solverNoise*r[3].size) {
			bound, last = b, i
		}
	}
	return bound, last
}

func (l *remainders) allowed() float64 { return l.tolerance*l.size + l.slack }

func (l *remainders) done() bool {
	bound, _ := l.best()
	return l.ended || len(l.steps) > 0 && (bound <= l.allowed() || bound <= roundoff*l.steps[len(l.steps)-1].size)
}

func (l *remainders) judge(t *Test) {
	if len(l.steps) < 4 {
		return
	}
	bound, last := l.best()
	top := l.steps[0]
	visibility := max(top.norm, l.size)
	if i := l.plateau(bound); i > 0 && bound > l.allowed() && visibility > solverNoise*top.size {
		limit := l.steps[i].limit
		truth := make([]float64, len(limit))
		vec.Combine(truth, 1, l.term, 1, limit)
		t.Outcome, t.Rate, t.Note = failed, l.rate(i), ""
		t.Defect = inner.Norm(l.space, limit) / max(l.size, inner.Norm(l.space, truth))
		return
	}
	// A term near zero is measured against the remainder that it left.
	scale := l.size
	for _, r := range l.steps[:last] {
		if bound > 1e-3*scale {
			scale = max(scale, r.norm)
		}
	}
	switch {
	case bound <= max(l.allowed(), 1e-3*scale):
		if bound > 0 {
			t.Defect = bound / max(scale, l.slack/l.tolerance)
		}
	case visibility <= l.tolerance*top.size:
		// Neither the term nor its remainder shows, even at the longest step.
		t.Defect = top.norm / top.size
	default:
		t.Note = "noise or a kink hides the remainder"
		return
	}
	t.Outcome, t.Note = passed, ""
	if t.Rate = l.steadyRate(last); t.Rate == 0 {
		t.Note = "no remainder above the noise"
	}
}

// plateau returns the end of three steps whose limits agree on an error not far
// above best, or 0. Of several it takes the one whose quotient changes least.
func (l *remainders) plateau(best float64) (found int) {
	difference := make([]float64, len(l.term))
	distance := func(a, b []float64) float64 {
		vec.Sub(difference, a, b)
		return inner.Norm(l.space, difference)
	}
	least := math.Inf(1)
	above := math.Inf(1) // the least bound that holds on two longer steps in a row
	for i := 2; i < len(l.steps); i++ {
		a, b, c := l.steps[i-2], l.steps[i-1], l.steps[i]
		above = min(above, max(a.bound, b.bound))
		if a.limit == nil || b.limit == nil || c.limit == nil {
			continue
		}
		level := inner.Norm(l.space, b.limit)
		if level <= max(l.allowed(), 8*roundoff*c.size) || level > 3*best ||
			max(distance(a.limit, b.limit), distance(c.limit, b.limit)) > level/5 {
			continue
		}
		if level <= solverNoise*b.size && level > 3*above {
			continue // Newton's method stops one step earlier from here on
		}
		if change := distance(c.quotient, b.quotient); change < least && min(b.norm, c.norm) > 0 {
			found, least = i, change
		}
	}
	return found
}

// rate returns the order of the remainder between remainder i and the one above.
func (l *remainders) rate(i int) float64 {
	return float64(l.degree) + math.Log(l.steps[i-1].norm/l.steps[i].norm)/math.Log(stepRatio)
}

// steadyRate returns the rate that changes least between neighbouring steps, up
// to remainder last, or 0 if noise governs them all.
func (l *remainders) steadyRate(last int) (rate float64) {
	least := 0.25
	for i := 2; i <= last; i++ {
		r := l.steps[i]
		if r.limit == nil || l.steps[i-1].limit == nil || r.norm <= 8*roundoff*r.size {
			continue
		}
		if change := math.Abs(l.rate(i) - l.rate(i-1)); change < least && l.rate(i) > float64(l.degree)+0.25 {
			rate, least = l.rate(i), change
		}
	}
	return rate
}
