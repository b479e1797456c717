package trust

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/risk"
)

const (
	// A penalty is kept between these multiples of its largest multiplier, and is reset to margin times it.
	leastMargin, margin, mostMargin = 1.5, 3, 30
	// mostLowerings ends the lowering of penalties, which could go on in a cycle.
	mostLowerings = 30
	// dominance is the factor by which a penalty must outweigh the objective to prove infeasibility.
	dominance = 1e8
	// feasibility is the violation, relative to the terms of a constraint, that counts as none.
	feasibility = 1e-9
)

// block is a part of Y with a set of its own.
type block struct {
	set        risk.Set
	first, end int
	space      inner.Space
}

type blocks []block

func newBlocks(p Problem) (all blocks) {
	product, ok := p.Risk.(risk.Product)
	if p.Risk == nil {
		return nil
	} else if !ok {
		return blocks{{p.Risk, 0, p.Y.Dim(), p.Y}}
	}
	first := 0
	for _, b := range product {
		space, _ := inner.Weighted(p.Y.(inner.Diagonal).Weights()[first:][:b.Size])
		all, first = append(all, block{b.Set, first, first + b.Size, space}), first+b.Size
	}
	return all
}

func (b block) of(y []float64) []float64 { return y[b.first:b.end] }

func (b block) hard() bool {
	_, ok := b.set.(risk.Constraint)
	return ok
}

// constraint returns what a hard constraint or an exact penalty demands.
func (b block) constraint() (c risk.Constraint, ok bool) {
	switch set := b.set.(type) {
	case risk.Constraint:
		return set, true
	case risk.Hinge:
		return c, true
	case risk.L1:
		return risk.Constraint{Equality: true}, true
	}
	return c, false
}

// violation returns the integral of a constraint's violation, and the largest.
func (b block) violation(y []float64) (total, largest float64) {
	c, _ := b.constraint()
	for _, v := range b.of(y) {
		if largest = max(largest, v); c.Equality {
			largest = max(largest, -v)
		}
	}
	return c.Penalty(1).Support(b.space, nil, b.of(y)), largest
}

// compareViolations is negative if some hard constraint is violated less in y than in other, and else positive if one is more.
func (all blocks) compareViolations(y, other []float64) (order int) {
	for _, b := range all.eachHard {
		here, _ := b.violation(y)
		if there, _ := b.violation(other); here < there {
			return -1
		} else if here > there {
			order = 1
		}
	}
	return order
}

func largestSize(values []float64) (size float64) {
	for _, v := range values {
		size = max(size, math.Abs(v))
	}
	return size
}

func (all blocks) norms(y []float64) []float64 {
	norms := make([]float64, len(all))
	for k, b := range all {
		norms[k] = inner.Norm(b.space, b.of(y))
	}
	return norms
}

// penalized returns the set with each hard constraint replaced by its penalty. One
// whose penalty is not yet known counts for nothing.
func (all blocks) penalized(penalties []float64) risk.Set {
	product := make(risk.Product, len(all))
	for k, b := range all {
		product[k] = risk.Block{Set: b.set, Size: b.end - b.first}
		if c, ok := b.set.(risk.Constraint); ok && penalties[k] > 0 {
			product[k].Set = c.Penalty(penalties[k])
		} else if ok {
			product[k].Set = risk.Interval{}
		}
	}
	if len(product) == 1 {
		return product[0].Set
	}
	return product
}

// eachHard visits the hard constraints.
func (all blocks) eachHard(yield func(int, block) bool) {
	for k, b := range all {
		if b.hard() && !yield(k, b) {
			return
		}
	}
}

// withoutPenalties returns J, and the size of its terms, less the penalties on hard constraints.
func (r *run) withoutPenalties() (value, size float64) {
	if r.penalties == nil {
		return r.objective.value, r.objective.size
	}
	sigma := r.blocks.penalized(make([]float64, len(r.blocks))).Support(r.problem.Y, nil, r.values)
	phi := r.model.phi(r.x)
	return r.objective.smooth + sigma + phi, math.Abs(r.objective.smooth) + math.Abs(sigma) + math.Abs(phi)
}

func (r *run) plainSize() float64 {
	_, size := r.withoutPenalties()
	return size
}

// reprice brings the problem and J up to date with the penalties.
func (r *run) reprice() error {
	err := r.rebuild()
	r.objective = r.combine(r.objective.smooth, r.x, r.values)
	r.enough = 0
	return err
}

// meanSlope returns the norm of the gradient of a weighted mean of a block's values, and
// the size of that mean's terms.
func (r *run) meanSlope(ctx context.Context, b block) (slope, terms float64, err error) {
	weights, gradient, x := make([]float64, len(r.values)), make([]float64, len(r.x)), r.problem.X
	irregular(b.of(weights))
	vec.Scale(weights, 1/r.problem.Y.Dot(weights, weights), weights)
	err = r.jacobian.Adjoint(ctx, gradient, weights)
	sizes := r.variables.norms(x, r.x)
	for k, slope := range r.variables.norms(x, gradient) {
		// A variable whose solution is zero keeps the round-off of the size that it once had.
		terms += slope * max(sizes[k], epsilon/feasibility*r.formerSize(k))
	}
	terms += largestSize(b.of(r.values))
	return inner.Norm(x, gradient), terms, err
}

func (b block) measure() float64 { return floats.Sum(b.space.(inner.Diagonal).Weights()) }

// openPenalties guesses weights that balance the gradient, and that would mend the
// violation in one proximal step.
func (r *run) openPenalties(ctx context.Context) error {
	if r.penalties == nil || slices.Max(r.penalties) > 0 {
		return nil
	}
	if err := r.lagrangianGradient(ctx, r.model.probe); err != nil {
		return err
	}
	r.metric.divide(r.model.probe)
	gradient := inner.Norm(r.problem.X, r.model.probe)
	gain := firstUsable(r.length*gradient*gradient, r.objective.size, 1)
	for k, b := range r.blocks.eachHard {
		slope, _, err := r.meanSlope(ctx, b)
		if err != nil {
			return err
		}
		measure, size := b.measure(), largestSize(b.of(r.values))
		total, _ := b.violation(r.values)
		weight := margin * (gradient + total/measure/slope/r.length) / slope
		r.penalties[k] = firstUsable(weight, math.Sqrt(gain/r.length)/slope, gain/size, gain) / measure
		if r.ceilings[k] = dominance * r.penalties[k]; slope == 0 && gradient == 0 {
			// Nothing has tied this guess to the objective.
			r.ceilings[k] *= dominance * dominance
		}
	}
	return r.reprice()
}

// forgetPenalties has them guessed anew, after a point where the objective was too flat to guide them.
func (r *run) forgetPenalties() error {
	clear(r.penalties)
	r.lowerings, r.gained = 0, 0
	return r.reprice()
}

// dominant reports whether a penalty has grown so far that the objective no longer matters.
func (r *run) dominant(k int) bool {
	total, _ := r.blocks[k].violation(r.values)
	return r.penalties[k] >= r.ceilings[k] && (total == 0 || r.penalties[k]*total >= dominance*r.plainSize())
}

// saturated reports whether a multiplier has reached its penalty.
func (r *run) saturated(k int) bool {
	return largestSize(r.blocks[k].of(r.dual.Theta())) >= 0.999*r.weight(k)
}

// weight returns the penalty of a constraint, whether given or found.
func (r *run) weight(k int) float64 {
	_, weight, _ := newBlocks(r.problem)[k].set.(risk.Slab).Limits(r.blocks[k].space)
	return weight
}

// lowersNoise lowers penalties that are so far above their multipliers that their round-off hides the objective.
func (r *run) lowersNoise(ctx context.Context) (bool, error) {
	if r.penalties == nil || r.noise() <= lastStep*r.plainSize() {
		return false, nil
	}
	before := r.lowerings
	if changed, err := r.followMultipliers(ctx, r.dual.Theta()); err != nil || !changed {
		return false, err
	}
	if r.lowerings == before {
		return false, r.reprice()
	}
	return true, r.restart(ctx)
}

// follow sets a penalty a little above a multiplier. What was gained only through a higher one no longer counts.
func (r *run) follow(k int, multiplier float64) {
	r.gained = min(r.gained, max(r.gained*margin*multiplier/r.penalties[k], math.Abs(r.initialObjective)+r.plainSize()))
	r.penalties[k], r.ceilings[k] = margin*multiplier, dominance*multiplier
}

// followMultipliers keeps each penalty a little above the multipliers, now and before.
// A huge one would multiply round-off into J, and bar steps along a curved constraint.
func (r *run) followMultipliers(ctx context.Context, before []float64) (changed bool, err error) {
	lowered := false
	for k, b := range r.blocks.eachHard {
		multiplier := max(largestSize(b.of(r.dual.Theta())), largestSize(b.of(before)))
		switch weight := r.penalties[k]; {
		case weight < leastMargin*multiplier && multiplier != weight:
		case multiplier > 0 && weight > mostMargin*multiplier && r.lowerings < mostLowerings:
			// A constraint whose multiplier vanishes must still outweigh round-off.
			_, terms, err := r.meanSlope(ctx, b)
			if err != nil {
				return false, err
			}
			floor := firstUsable(1e-9 * min(r.gained, r.pointNorm*r.pointNorm/r.natural()) / terms / b.measure())
			if multiplier = max(multiplier, floor, weight/mostMargin/mostMargin); weight <= mostMargin*multiplier {
				continue
			}
			lowered = true
		default:
			continue
		}
		r.follow(k, multiplier)
		changed = true
	}
	if lowered {
		r.lowerings++
	}
	return changed, nil
}

// steer raises the penalties under which the model's point stays infeasible, unless
// the radius is the cause and the step works mainly towards feasibility. It returns
// the least share of their violations at the last raise that such constraints keep.
func (r *run) steer(left []float64) (raised bool) {
	m, mended := &r.model, 0.0
	for k, b := range r.blocks.eachHard {
		now, _ := b.violation(r.values)
		then, _ := b.violation(m.values)
		mended += r.penalties[k] * (now - then)
	}
	if m.onBoundary && mended >= m.decrease/2 || !m.onBoundary && r.stall.rejections > 0 {
		return false
	}
	for k, b := range r.blocks.eachHard {
		// A raise that did not help is not repeated.
		if then, _ := b.violation(m.values); then > 0 && (left[k] == 0 || then < 0.9*left[k] || mended < 0) && r.saturated(k) && !r.dominant(k) {
			r.penalties[k], left[k], raised = 10*r.penalties[k], then, true
		}
	}
	return raised
}

// satisfied says of each block whether it is a constraint that holds, or no constraint.
// At a minimizer of J, a multiplier below its penalty proves that, unless the penalty is lost in J's noise.
func (r *run) satisfied(ctx context.Context, atMinimizer bool) ([]bool, error) {
	holds := make([]bool, len(r.blocks))
	for k, b := range r.blocks {
		_, largest := b.violation(r.values)
		if _, ok := b.constraint(); !ok || largest == 0 {
			holds[k] = true
		} else if holds[k] = atMinimizer && !r.saturated(k); r.linearized && !r.stale {
			_, terms, err := r.meanSlope(ctx, b)
			if err != nil {
				return holds, err
			}
			weighs := r.weight(k)*b.measure()*feasibility*terms >= valueNoise*r.scale()
			holds[k] = holds[k] && weighs || largest <= feasibility*terms
		}
	}
	return holds, nil
}

// violated lists the hard constraints that do not hold.
func (r *run) violated(ctx context.Context, atMinimizer bool) (list []int, err error) {
	if r.penalties == nil {
		return nil, nil
	}
	holds, err := r.satisfied(ctx, atMinimizer)
	for k := range r.blocks.eachHard {
		if !holds[k] {
			list = append(list, k)
		}
	}
	return list, err
}

// enforce raises the penalties of constraints that a minimizer of J violates. It
// reports false if they all dominate already.
func (r *run) enforce(violated []int) (raised bool) {
	for _, k := range violated {
		if !r.dominant(k) {
			r.penalties[k], r.lowerings, raised = 1000*r.penalties[k], mostLowerings, true
		}
	}
	return raised
}

func (r *run) describeViolations(violated []int) string {
	var parts []string
	for _, k := range violated {
		c, _ := r.blocks[k].constraint()
		_, largest := r.blocks[k].violation(r.values)
		parts = append(parts, fmt.Sprintf("%s is violated by %.3g", cmp.Or(c.Name, fmt.Sprintf("constraint %d", k+1)), largest))
	}
	return strings.Join(parts, ", and ")
}

// clipMultipliers returns θ inside the present set.
func (r *run) clipMultipliers(theta []float64) []float64 {
	for k, b := range r.blocks.eachHard {
		for i, v := range b.of(theta) {
			b.of(theta)[i] = min(max(v, -r.penalties[k]), r.penalties[k])
		}
	}
	if vec.FirstNonFinite(theta) >= 0 {
		return nil
	}
	return theta
}
