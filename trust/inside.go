package trust

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// boundShare is the part of the way that a step goes to a bound on which J or its gradient has no value.
const boundShare = 0.99

// evaluateStart moves a start inside if it has no value on a bound, as z·log z has none at zero.
func (r *run) evaluateStart(ctx context.Context) error {
	err := r.revalue(ctx, r.valueTolerance)
	if !errors.Is(err, ErrUndefined) {
		return err
	}
	r.objective.value = math.Inf(1)
	if moved, failure := r.moveInside(ctx); moved || failure != nil {
		return failure
	}
	return err
}

// meetsBound reports whether the way to a point ends on a bound that it does not begin on.
func (m *model) meetsBound(from, to []float64) bool {
	vec.Combine(m.probe, 2, to, -1, from)
	m.project(m.probe)
	for i, y := range to {
		if y != from[i] && m.probe[i] == y {
			return true
		}
	}
	return false
}

// shorten moves a point back a little on its way. That keeps every convex constraint which held at both ends.
func shorten(from, to []float64) {
	for i, y := range to {
		if to[i] -= (1 - boundShare) * (y - from[i]); to[i] == y {
			to[i] = from[i] // the step was only a few roundings long
		}
	}
}

// stopShortOfBounds shortens a step that meets a bound, since J may lack a value there
// alone. A smaller radius would hold back all other entries too.
func (r *run) stopShortOfBounds() bool {
	m := &r.model
	if !m.meetsBound(r.x, m.y) {
		return false
	}
	shorten(r.x, m.y)
	vec.Combine(m.values, boundShare, m.values, 1-boundShare, r.values)
	return true
}

// backOffBounds shortens a step that has just been taken, if it met a bound on which the gradient
// is not finite. The model's point is where it began, which no checkpoint keeps.
func (r *run) backOffBounds(ctx context.Context, s step) error {
	m := &r.model
	if !s.accepted || r.given.Nonsmooth == nil || r.method.paperRules || !m.meetsBound(m.y, r.x) {
		return nil
	}
	if err := r.differentiate(ctx); !errors.Is(err, ErrUndefined) {
		return err
	}
	point := slices.Clone(r.x)
	shorten(m.y, point)
	there, err := r.evaluate(ctx, r.trialValues, point, r.valueTolerance)
	if err == nil && there.value <= s.objective.value+max(s.actual, 0) {
		r.x, r.objective, r.singular = point, there, true
		copy(r.values, r.trialValues)
	} else if !errors.Is(err, ErrUndefined) {
		return err
	}
	return nil
}

// moveInside moves x off the bounds, for a value or gradient that is not finite there. The
// start moves by a hundredth of each variable's size, and a later point only so far that J
// does not rise. It reports false if x is on no bound.
func (r *run) moveInside(ctx context.Context) (moved bool, err error) {
	if r.given.Nonsmooth == nil {
		return false, nil
	}
	v, n := r.variables, len(r.x)
	ones := slices.Repeat([]float64{1}, n)
	sizes, widths, units := v.norms(r.given.X, r.x), r.widths(r.given.X, v), v.norms(r.given.X, ones)
	known := true
	for k, unit := range units {
		size := firstUsable(sizes[k], widths[k]) / unit
		known = known && size > 0
		vec.Fill(v.of(k, ones), firstUsable(size, 1))
	}
	// inside returns the middle of two projections, which differs from x near a bound only.
	inside := func(share float64) []float64 {
		point, below := make([]float64, n), make([]float64, n)
		vec.Combine(point, 1, r.x, share, ones)
		vec.Combine(below, 1, r.x, -share, ones)
		plainAbove, plainBelow := slices.Clone(point), slices.Clone(below)
		r.model.project(point)
		r.model.project(below)
		for i := range point {
			if point[i] == plainAbove[i] && below[i] == plainBelow[i] {
				point[i] = r.x[i]
			} else {
				point[i] = (point[i] + below[i]) / 2
			}
		}
		r.model.project(point)
		return point
	}
	if slices.Equal(inside(epsilon), r.x) {
		return false, nil
	}
	if !vec.Finite(r.objective.value) {
		// The bound is seldom to blame, and an equation that fails is dear to try at every length.
		if _, err := r.evaluate(ctx, r.trialValues, inside(1e-2), r.valueTolerance); errors.Is(err, ErrUndefined) {
			return false, nil
		} else if err != nil {
			return false, err
		}
	}
	// Without a size to go by, the lowest J decides among all lengths.
	first, last := 1e-2, 1e-40
	if !known {
		first = 1e20
	}
	var best, bestValues []float64
	lowest := objective{value: r.objective.value + r.noise()}
	for share := first; share >= last && (best == nil || !known); share /= 100 {
		point := inside(share)
		there, err := r.evaluate(ctx, r.trialValues, point, r.valueTolerance)
		if err != nil && !errors.Is(err, ErrUndefined) {
			return false, err
		}
		better := there.value <= lowest.value || known && !r.moved
		if err == nil && best != nil && !r.moved {
			// No penalty weighs the hard constraints yet, and without them J may well fall at every length.
			better = cmp.Or(r.blocks.compareViolations(r.trialValues, bestValues), cmp.Compare(there.value, lowest.value)) <= 0
		}
		if err == nil && better && !slices.Equal(point, r.x) {
			best, bestValues, lowest = point, slices.Clone(r.trialValues), there
		} else if best != nil {
			break
		}
	}
	if best == nil {
		return false, nil
	}
	r.x, r.values, r.objective, r.stale = best, bestValues, lowest, true
	if r.moved {
		r.singular = true
	} else {
		r.initialObjective, _ = r.withoutPenalties()
	}
	return true, nil
}
