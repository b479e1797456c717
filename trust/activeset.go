package trust

import (
	"context"
	"math"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/prox"
)

const (
	// plainSteps is how many steps of nonlinear CG come before the active-set method.
	plainSteps = 2
	// activeSetEffort is its limit, as a multiple of theirs.
	activeSetEffort = 6
)

// activeSet minimizes a convex model whose ψ is bounds and an L¹ norm, by the primal-dual
// active-set method. Linear CG runs on the free entries and may carry them past their kinks.
// So it keeps its pace where nonlinear CG restarts at each kink that it meets.
type activeSet struct {
	*model
	term    prox.L1
	weights []float64
	// side is the sign that a free entry of y is taken to have, or 0 for an active one.
	side []int8
	// flattest is the least curvature along a direction so far.
	flattest float64
}

// newActiveSet returns nil if the model is of another kind.
func newActiveSet(m *model) *activeSet {
	space, diagonal := m.problem.X.(inner.Diagonal)
	if !diagonal || m.problem.Y != nil {
		return nil
	}
	a := &activeSet{model: m, flattest: math.Inf(1)}
	switch term := m.problem.Nonsmooth.(type) {
	case prox.Bounds:
		a.term = prox.L1{Lower: term.Lower, Upper: term.Upper}
	case prox.L1:
		a.term = term
	default:
		return nil
	}
	a.weights, a.side = space.Weights(), make([]int8, len(m.y))
	return a
}

// takeOver goes on from the first steps of nonlinear CG, and hands back what it leaves undone.
func (a *activeSet) takeOver(ctx context.Context, g goal) error {
	if err := a.improve(ctx, g); err != nil {
		return err
	}
	g.iterations, g.activeSet = g.iterations+a.iterations-plainSteps, false
	if done, err := a.proceed(ctx, g); done {
		return err
	}
	return a.conjugateGradient(ctx, g)
}

// improve moves y to the best feasible point that it finds inside the ball. It gives up at
// negative curvature, and when its iterates leave the ball.
func (a *activeSet) improve(ctx context.Context, g goal) error {
	from := &a.origin
	from.copyFrom(&a.position)
	a.saved.copyFrom(&a.position)
	defer func() { a.position, a.saved = a.saved, a.position }()
	for limit := a.iterations + activeSetEffort*g.iterations; ; {
		if a.chooseFace() {
			if err := a.hessian(ctx, a.line.curved, a.line.d); err != nil {
				return err
			}
			vec.AddScaled(a.q, 1, a.line.curved)
			a.iterations++
		}
		if a.account(from); a.distance() > g.radius {
			return nil
		}
		residual, wrong := a.advance(0)
		target := g.tightened(max(a.decrease, a.saved.decrease)).residual
		solved := math.Hypot(residual, wrong) <= target
		if a.decrease > a.saved.decrease {
			a.saved.copyFrom(&a.position)
		}
		if solved || a.iterations >= limit {
			return nil
		}
		if convex, err := a.solveFace(ctx, residual, target/2, limit); err != nil || !convex {
			return err
		}
	}
}

// solveFace runs CG until its residual is below the target, or matters less than the wrong choice of a face.
func (a *activeSet) solveFace(ctx context.Context, residual, target float64, limit int) (convex bool, err error) {
	l := &a.line
	copy(l.d, a.step)
	for wrong := 0.0; residual > max(target, wrong) && a.iterations < limit; a.iterations++ {
		if err := a.hessian(ctx, l.curved, l.d); err != nil {
			return false, err
		}
		curvature, before := a.problem.X.Dot(l.curved, l.d), residual*residual
		if !usable(curvature) {
			return false, nil
		}
		a.flattest = min(a.flattest, curvature/a.problem.X.Dot(l.d, l.d))
		residual, wrong = a.advance(before / curvature)
		vec.Combine(l.d, residual*residual/before, l.d, 1, a.step)
	}
	return true, nil
}

// entry returns the weight of an entry's absolute value, and its bounds.
func (a *activeSet) entry(i int) (weight, lower, upper float64) {
	return valueAt(a.term.Weight, i, 0), valueAt(a.term.Lower, i, math.Inf(-1)), valueAt(a.term.Upper, i, math.Inf(1))
}

func valueAt(values prox.Values, i int, absent float64) float64 {
	if i < len(values) {
		return values[i]
	} else if len(values) == 1 {
		return values[0]
	}
	return absent
}

// confine returns the nearest point to y at which ψ has the slope of the given side.
func confine(y float64, side int8, weight, lower, upper float64) float64 {
	if weight > 0 && y*float64(side) < 0 {
		y = 0
	}
	if y < lower {
		return lower
	} else if y > upper {
		return upper
	}
	return y
}

// pull returns the steepest descent of the model in one feasible entry.
func pull(y, q, weight, lower, upper float64) float64 {
	up, down := -q-weight, -q+weight
	if y > 0 {
		down = up
	} else if y < 0 {
		up = down
	}
	if up > 0 && y < upper {
		return up
	} else if down < 0 && y > lower {
		return down
	}
	return 0
}

// chooseFace makes active the entries that have passed a kink, and frees the others if they lie
// between kinks or are pulled off one. It reports whether y has moved, by line.d.
func (a *activeSet) chooseFace() (moved bool) {
	for i, y := range a.y {
		weight, lower, upper := a.entry(i)
		a.y[i] = confine(y, a.side[i], weight, lower, upper)
		a.line.d[i], a.side[i] = a.y[i]-y, 0
		direction := pull(y, a.q[i], weight, lower, upper)
		if a.y[i] != y {
			moved = true
		} else if direction != 0 || y > lower && y < upper && (y != 0 || weight == 0) {
			if a.side[i] = 1; y < 0 || y == 0 && direction < 0 {
				a.side[i] = -1
			}
		}
	}
	return moved
}

// advance moves y along the line, and sets step to the steepest descent on the face. It
// returns the norm of that, and of what the face gets wrong, as a residual too.
func (a *activeSet) advance(alpha float64) (residual, wrong float64) {
	if alpha != 0 {
		vec.AddScaled(a.y, alpha, a.line.d)
		vec.AddScaled(a.q, alpha, a.line.curved)
	}
	var outside float64
	n := len(a.side)
	y, q, step, weights := a.y[:n], a.q[:n], a.step[:n], a.weights[:n]
	for i, side := range a.side {
		weight, lower, upper := a.entry(i)
		if side == 0 {
			held := pull(y[i], q[i], weight, lower, upper)
			step[i], wrong = 0, wrong+weights[i]*held*held
			continue
		}
		descent, past := -q[i]-float64(side)*weight, y[i]-confine(y[i], side, weight, lower, upper)
		step[i], residual, outside = descent, residual+weights[i]*descent*descent, outside+weights[i]*past*past
	}
	if outside > 0 {
		wrong += outside * a.flattest * a.flattest
	}
	return math.Sqrt(residual), math.Sqrt(wrong)
}

// account sets the values of the model at y, entry by entry so that small changes keep their digits.
func (a *activeSet) account(from *position) {
	var change, curved, psi float64
	for i, y := range a.y {
		w, s := a.weights[i], y-from.y[i]
		kink := w * valueAt(a.term.Weight, i, 0) * (math.Abs(y) - math.Abs(from.y[i]))
		change, curved, psi = change+w*s*(a.q[i]+from.q[i])/2+kink, curved+w*s*(a.q[i]-from.q[i])/2, psi+kink
	}
	a.psi, a.decrease, a.convex, a.curved = from.psi+psi, from.decrease-change, from.convex-change, from.curved+max(curved, 0)
}
