package interior

import (
	"context"
	"math"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

const (
	roundOff = 0x1p-52
	// These bound the search for a multiple of the metric that makes the model convex.
	// One below harmlessShift only makes up for round-off.
	probeGrowth, shiftGrowth, harmlessShift, largestShift = 10, 3, 1e-9, 1e20
	// likelyShare is the part of an ample shift that is tried first. A larger one saves
	// factorizations, but makes short steps where active constraints bar the negative curvature.
	likelyShare = 3e-4
)

// regularization is the least shift and compliance, in their own scales. It acts as a
// proximal term, and so changes the steps but not the solution.
const regularization = 1e-14

// iterate is a point inside the boxes and balls.
type iterate struct {
	*system
	// x has the unknowns and then the multipliers. A value is the sum of the slacks of
	// its sides, each times its sign, once the iteration has become feasible.
	x, slacks []float64
	sides     []side
	cones     []*cone
	// ball is the cone of the trust region, or nil.
	ball *cone
	// weight is the sum of the shares of the sides and cones.
	weight float64
	// energy is the first gap.
	energy          float64
	leastCompliance []float64
	// convexity is the multiple of the metric that has joined the Hessian, and ampleShift
	// one that makes the model convex without any help from the barrier.
	convexity, ampleShift float64

	// defect is the residual of the optimality conditions, and right the last right side.
	defect, right, room []float64
}

// side is a finite limit of a multiplier.
type side struct {
	// offset is where its slack lies.
	row, offset int32
	// sign is 1 for an upper limit, and −1 for a lower one.
	sign, share float64
	// distance is kept beside the multiplier, in which it would lose its digits.
	distance float64
}

// direction is a change of an iterate. Its target is the change of each slack at fixed multipliers.
type direction struct {
	step, slacks, target []float64
	// length is the longest step that stays inside, which may be more than one.
	length float64
}

func newIterate(k *system) *iterate {
	n := k.unknowns + k.rows()
	return &iterate{
		system: k, x: make([]float64, n), defect: make([]float64, n), right: make([]float64, n),
		leastCompliance: make([]float64, k.rows()),
	}
}

func (it *iterate) newDirection() *direction {
	return &direction{step: make([]float64, len(it.x)), slacks: make([]float64, len(it.slacks)), target: make([]float64, len(it.slacks))}
}

func (it *iterate) multipliers() []float64 { return it.x[it.unknowns:] }

// linearize sets the defect and factors the matrix. It reports whether it could make that convex.
func (it *iterate) linearize(ctx context.Context) (bool, error) {
	it.force(it.defect)
	it.Hessian.addSymmetric(it.defect, 1, it.x)
	for i, value := range it.values {
		it.defect[it.unknowns+i] = value + it.matrix.dot(i, it.x)
	}
	it.subtractSlacks(it.defect, it.slacks)
	copy(it.compliance, it.leastCompliance)
	for _, s := range it.sides {
		it.compliance[s.row] += it.slacks[s.offset] / s.distance
	}
	least := regularization
	for _, c := range it.cones {
		if c.rescale(c.slack(it.slacks)); c == it.ball {
			least += square(c.eta)
			clear(it.pull)
			it.Metric.addSymmetric(it.pull, math.Sqrt2*c.eta, c.w.tail)
			continue
		}
		for k, w := range c.w.tail {
			it.compliance[c.at-it.unknowns+k] += square(c.eta)
			it.radial[c.at-it.unknowns+k] = math.Sqrt2 * c.eta * w
		}
	}
	convex, err := it.convexify(ctx, least)
	if it.shifted() {
		it.Metric.addSymmetric(it.controlPart(it.defect), it.convexity, it.controlPart(it.x))
	}
	return convex, err
}

// convexify factors, and adds to the Hessian what it takes for the right inertia. Since the
// barrier counts, curvature in directions that active bounds forbid costs nothing.
func (it *iterate) convexify(ctx context.Context, least float64) (bool, error) {
	for {
		it.shift = least + it.convexity
		if convex, err := it.factor(ctx); convex || err != nil {
			return convex, err
		}
		switch likely := likelyShare * it.ampleShift; {
		case it.ampleShift > probeShift:
			it.convexity = max(shiftGrowth*it.convexity, least, likely)
		case it.convexity < likely:
			it.convexity = square(probeGrowth) * max(it.convexity, least)
		default:
			it.convexity *= shiftGrowth
		}
		if it.ball == nil && it.shifted() || !(it.convexity < shiftGrowth*square(probeGrowth)*max(least, it.ampleShift)) {
			return false, nil
		}
	}
}

// shifted reports whether the model has been changed to make it convex.
func (it *iterate) shifted() bool { return it.convexity > harmlessShift }

// subtractSlacks takes from a defect what the slacks account for.
func (it *iterate) subtractSlacks(dst, slacks []float64) {
	for _, s := range it.sides {
		dst[it.unknowns+int(s.row)] -= s.sign * slacks[s.offset]
	}
	for _, c := range it.cones {
		if b := c.slack(slacks); c == it.ball {
			it.Metric.addSymmetric(it.controlPart(dst), -1, b.tail)
		} else {
			for k, v := range b.tail {
				dst[c.at+k] += v
			}
		}
	}
}

// setRight sets the right side for a direction's target.
func (it *iterate) setRight(d *direction) {
	copy(it.right, it.defect)
	it.subtractSlacks(it.right, d.target)
	vec.Scale(it.right, -1, it.right)
}

// find completes a direction from its target.
func (it *iterate) find(d *direction) {
	it.setRight(d)
	copy(d.step, it.right)
	it.solve(d.step)
	it.follow(d)
}

// follow sets the slacks and the length of a direction from its step.
func (it *iterate) follow(d *direction) {
	approach := 0.0
	for _, s := range it.sides {
		closer, slack := s.sign*d.step[it.unknowns+int(s.row)]/s.distance, it.slacks[s.offset]
		change := d.target[s.offset] + slack*closer
		d.slacks[s.offset] = change
		if closer > approach {
			approach = closer
		}
		if -change > approach*slack {
			approach = -change / slack
		}
	}
	for _, c := range it.cones {
		if c == it.ball {
			c.followTail(d)
		} else {
			it.followRows(c, d)
		}
		c.followHead(d, c.slack(it.slacks))
		approach = max(approach, c.approach(c.a, c.change(d)), c.approach(c.slack(it.slacks), c.slack(d.slacks)))
	}
	d.length = 1 / approach
}

// followRows sets the change of a cone's tail from that of its values.
func (it *iterate) followRows(c *cone, d *direction) {
	for k := range c.size() {
		i := c.at - it.unknowns + k
		d.slacks[c.offset+1+k] = it.leastCompliance[i]*d.step[c.at+k] - it.defect[c.at+k] - it.matrix.dot(i, d.step)
	}
}

// product returns that of a side's distance and slack after a step.
func (it *iterate) product(s *side, d *direction, length float64) float64 {
	return (s.distance - length*s.sign*d.step[it.unknowns+int(s.row)]) * (it.slacks[s.offset] + length*d.slacks[s.offset])
}

// gap returns the sum of all products after a step.
func (it *iterate) gap(d *direction, length float64) (gap float64) {
	for k := range it.sides {
		gap += it.product(&it.sides[k], d, length)
	}
	for _, c := range it.cones {
		b, da, db := c.slack(it.slacks), c.change(d), c.slack(d.slacks)
		if gap += c.inner(c.a, b); length > 0 {
			gap += length * (c.inner(c.a, db) + c.inner(da, b) + length*c.inner(da, db))
		}
	}
	return gap
}

func (it *iterate) move(d *direction, length float64) {
	vec.AddScaled(it.x, length, d.step)
	vec.AddScaled(it.slacks, length, d.slacks)
	for k := range it.sides {
		s := &it.sides[k]
		s.distance -= length * s.sign * d.step[it.unknowns+int(s.row)]
	}
}
