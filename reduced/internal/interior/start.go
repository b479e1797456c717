package interior

import (
	"context"
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

const (
	// probeShift is the multiple of the metric that keeps the probes of a flat model finite.
	probeShift = 1e-3
	// leastNormGap is the least first gap, as a share of the terms with balls. Nearer to
	// their boundaries, a multiplier has too few digits to be centred.
	leastNormGap = 1e-8
)

// start measures how far the given multipliers are from solving the model, and how
// each term yields to a force. It then puts the iterate near the central path at that
// distance, so a start from a solution costs next to nothing. A cold start expects
// each multiplier to cross its whole range. It reports whether it could.
func (it *iterate) start(ctx context.Context, cold bool) (bool, error) {
	it.pull = nil
	clear(it.radial)
	it.estimateMultipliers()
	vec.Fill(it.compliance[it.states:], infinity)
	vec.Fill(it.stiffness, 1)
	for it.shift = probeShift; ; it.shift *= probeGrowth {
		if convex, err := it.factor(ctx); convex {
			break
		} else if err != nil || it.Radius == infinity || it.shift > largestShift {
			return false, err
		}
	}
	it.ampleShift = it.shift
	energy := it.probeGradient()
	yields, reaches := make([]float64, len(it.terms)), make([]float64, len(it.terms))
	for k, t := range it.terms {
		yields[k], reaches[k] = it.probeTerm(t)
		if energy += it.need(t, yields[k], reaches[k]); cold {
			energy += it.widestGap(t)
		}
	}
	if energy = max(energy, it.Gap, leastNormGap*it.normSum()); !(energy > 0 && vec.Finite(energy)) {
		return false, nil
	}
	it.energy = energy
	product := energy / float64(max(1, len(it.terms)))
	for k, t := range it.terms {
		it.centerTerm(t, it.yieldAt(t, min(yields[k], square(reaches[k])/energy), energy), product)
	}
	if it.Radius < infinity {
		it.ball = &cone{at: it.states, share: 1, dot: it.Metric.form, a: point{it.Radius, it.controlPart(it.x)}}
		it.addCone(it.ball, product)
		it.pull = make([]float64, it.controls)
	}
	return true, nil
}

// normSum is the value of the terms with balls.
func (it *iterate) normSum() (sum float64) {
	for _, t := range it.terms {
		for i := t.first; t.components > 0 && i < t.end; i += t.components {
			sum += it.upper[i] * vec.Norm(it.values[i:][:t.components])
		}
	}
	return sum
}

// force sets dst to the derivative of the Lagrangian by the unknowns, without the Hessian's part.
func (it *iterate) force(dst []float64) {
	copy(dst, it.gradient)
	for i, theta := range it.multipliers() {
		it.matrix.addRow(dst, i, theta)
	}
}

// estimateMultipliers lets those of the budget and the kinks, which are not given, take up the gradient.
func (it *iterate) estimateMultipliers() {
	theta, force := it.multipliers(), it.right[:it.unknowns]
	copy(theta, it.theta)
	it.force(force)
	if i := it.budgetRow; it.budget != nil {
		var pushed, volume float64
		for j, z := range it.Control {
			if lower, upper := it.bounds(j); lower < z && z < upper {
				weight := min(z-lower, upper-z, 1/math.Sqrt(it.Metric.at(j, j)/it.Volumes[j]))
				pushed, volume = pushed-weight*force[it.states+j], volume+weight*it.Volumes[j]
			}
		}
		if volume > 0 {
			theta[i] = max(pushed/volume, it.lower[i])
			it.matrix.addRow(force, i, theta[i])
		}
	}
	for i := it.firstKink; i < it.rows(); i++ {
		j := int(it.sources[i])
		curvature := probeShift*it.Metric.at(j, j) + max(0, it.Hessian.at(it.states+j, it.states+j))
		if vec.Finite(it.lower[i]-it.upper[i]) && it.values[i] != 0 {
			curvature = infinity
		}
		theta[i] = min(max(curvature*it.values[i]-force[it.states+j], it.lower[i]), it.upper[i])
		force[it.states+j] += theta[i]
	}
}

// probe solves for the forces in it.right, with the thresholds held. It returns
// their work, and the share of the step that the radius allows.
func (it *iterate) probe() (work, share float64) {
	clear(it.right[it.states+it.controls:])
	x := slices.Clone(it.right)
	it.solve(x)
	step := it.controlPart(x)
	return math.Abs(vec.Dot(it.right[:it.unknowns], x[:it.unknowns])), it.Radius / math.Sqrt(it.Metric.form(step, step))
}

// probeGradient returns the decrease that the smooth part of the Lagrangian offers.
func (it *iterate) probeGradient() float64 {
	it.force(it.right)
	work, share := it.probe()
	return work * min(1, share)
}

// probeTerm returns how far the values of a term move under a unit of force, and within the radius.
func (it *iterate) probeTerm(t term) (yield, reach float64) {
	clear(it.right)
	state := uint64(1)
	for i := t.first; i < t.end; i++ {
		// An even force would be lost on differences.
		state = state*6364136223846793005 + 1442695040888963407
		it.matrix.addRow(it.right, i, it.shares[i]*(1+float64(int64(state)>>11)*0x1p-52))
	}
	yield, share := it.probe()
	if yield == 0 {
		return 0, infinity
	}
	return yield, yield * share
}

// need estimates what a term adds to the decrease.
func (it *iterate) need(t term, yield, reach float64) float64 {
	theta := it.multipliers()
	gap, violation := it.excess(t, theta)
	if yield == 0 {
		return gap
	}
	// No multiplier has to grow beyond the force that undoes its value.
	var bounded, spread float64
	for i := t.first; i < t.end; i++ {
		if v := it.values[i]; t.components > 0 || v > 0 && theta[i] < it.upper[i] || v < 0 && theta[i] > it.lower[i] {
			bounded, spread = bounded+math.Abs(theta[i]*v), spread+it.shares[i]*v*v
		}
	}
	need := min(gap, bounded+spread/yield) + violation/yield
	if spread > square(reach) {
		need = max(need, gap*reach/math.Sqrt(spread))
	}
	return need
}

// widestGap is what a term's values are worth over the finite ranges of their multipliers.
func (it *iterate) widestGap(t term) (gap float64) {
	for i := t.first; i < t.end; i++ {
		if width := it.upper[i] - it.lower[i]; width < infinity {
			gap += width * math.Abs(it.values[i])
		}
	}
	return gap
}

// yieldAt replaces a yield of zero, which a term has that no step changes.
func (it *iterate) yieldAt(t term, yield, energy float64) float64 {
	if yield > 0 {
		return yield
	}
	values := it.values[t.first:t.end]
	if size := vec.WeightedDot(it.shares[t.first:t.end], values, values); size > 0 {
		return size / energy
	}
	return 1 / energy
}

// centerTerm moves each multiplier and its value, along a line whose slope is the yield,
// to where their distances from the kink have the given product.
func (it *iterate) centerTerm(t term, yield, product float64) {
	theta := it.multipliers()
	if t.threshold > 0 {
		it.stiffness[t.threshold-it.states-it.controls] = regularization / yield
	}
	for i := t.first; i < t.end; i++ {
		it.leastCompliance[i] = regularization * yield / it.shares[i]
	}
	for i := t.first; i < t.end; i += max(1, t.components) {
		slope, share, lower, upper := yield/it.shares[i], it.shares[i], it.lower[i], it.upper[i]
		if t.components > 0 {
			own, share := theta[i:][:t.components], share*float64(t.components)
			vec.AddScaled(own, 1/slope, it.values[i:][:t.components])
			if norm := vec.Norm(own); norm > 0 {
				// Half of a cone's product belongs to its far side.
				vec.Scale(own, max(0, upper-smoothed(upper-norm, product*share/slope/2))/norm, own)
			}
			it.addCone(&cone{at: it.unknowns + i, share: share, dot: plainDot, a: point{upper, own}}, product)
			continue
		}
		free, width := theta[i]+it.values[i]/slope, upper-lower
		var above, below float64
		switch {
		case lower == -infinity && upper == infinity:
			continue
		case free-lower < upper-free:
			above = min(smoothed(free-lower, product*share/slope), width/2)
			theta[i], below = lower+above, width-above
		default:
			below = min(smoothed(upper-free, product*share/slope), width/2)
			theta[i], above = upper-below, width-below
		}
		if lower > -infinity {
			it.addSide(side{row: int32(i), sign: -1, share: share, distance: above}, product)
		}
		if upper < infinity {
			it.addSide(side{row: int32(i), sign: 1, share: share, distance: below}, product)
		}
	}
}

// smoothed returns the positive d with d·(d − inside) = product, which tends to max(0, inside).
func smoothed(inside, product float64) float64 {
	root := math.Sqrt(inside*inside + 4*product)
	if inside < 0 {
		return 2 * product / (root - inside)
	}
	return (inside + root) / 2
}

func (it *iterate) addSide(s side, product float64) {
	s.offset = int32(len(it.slacks))
	it.sides, it.slacks, it.weight = append(it.sides, s), append(it.slacks, product*s.share/s.distance), it.weight+s.share
}

func (it *iterate) addCone(c *cone, product float64) {
	c.offset, c.w.tail = len(it.slacks), make([]float64, c.size())
	it.cones, it.slacks, it.weight = append(it.cones, c), append(it.slacks, make([]float64, 1+c.size())...), it.weight+c.share
	c.center(it.slacks, product*c.share)
	if len(it.room) < 3*c.size() {
		it.room = make([]float64, 3*c.size())
	}
}
