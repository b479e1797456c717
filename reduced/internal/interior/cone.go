package interior

import "math"

// point is a vector of a second-order cone, inside which head > ‖tail‖.
type point struct {
	head float64
	tail []float64
}

// cone keeps a vector inside a ball: the multipliers of some rows, or the step itself.
// The radius and that vector form a, whose complement is b. Steps are scaled by the
// matrix W of Nesterov and Todd, for which W·a = W⁻¹·b and W² = η²(2wwᵀ − diag(1, −I)).
type cone struct {
	// at is where the vector lies among the unknowns and multipliers, and offset
	// where b lies among the slacks.
	at, offset int
	share      float64
	dot        func(a, b []float64) float64
	a, w       point
	eta        float64
}

func (c *cone) size() int { return len(c.a.tail) }

// slack returns b, or its change, from a vector of slacks.
func (c *cone) slack(slacks []float64) point {
	return point{slacks[c.offset], slacks[c.offset+1:][:c.size()]}
}

// change returns that of a.
func (c *cone) change(d *direction) point { return point{0, d.step[c.at:][:c.size()]} }

func (c *cone) inner(u, v point) float64 { return u.head*v.head + c.dot(u.tail, v.tail) }

func (c *cone) determinant(u point) float64 {
	norm := math.Sqrt(c.dot(u.tail, u.tail))
	return (u.head - norm) * (u.head + norm)
}

// center sets b so that its product with a is the given one.
func (c *cone) center(slacks []float64, product float64) {
	factor := product / c.determinant(c.a)
	slacks[c.offset] = factor * c.a.head
	for i, v := range c.a.tail {
		slacks[c.offset+1+i] = -factor * v
	}
}

// rescale sets η and w.
func (c *cone) rescale(b point) {
	sizeA, sizeB := math.Sqrt(c.determinant(c.a)), math.Sqrt(c.determinant(b))
	norm := math.Sqrt(2 + 2*c.inner(c.a, b)/(sizeA*sizeB))
	c.eta, c.w.head = math.Sqrt(sizeB/sizeA), (b.head/sizeB+c.a.head/sizeA)/norm
	for i := range c.w.tail {
		c.w.tail[i] = (b.tail[i]/sizeB - c.a.tail[i]/sizeA) / norm
	}
}

// scale returns W·u, or W⁻¹·u if sign is −1, with its tail in room. That may be u's own.
func (c *cone) scale(room []float64, u point, sign float64) point {
	factor, along := c.eta, c.dot(c.w.tail, u.tail)
	if sign < 0 {
		factor = 1 / factor
	}
	shift := sign*u.head + along/(1+c.w.head)
	for i, w := range c.w.tail {
		room[i] = factor * (u.tail[i] + shift*w)
	}
	return point{factor * (c.w.head*u.head + sign*along), room[:c.size()]}
}

// aim sets the cone's part of target to the change of b, for an unchanged a, that leads
// to the given product. It allows for the second-order term of the predictor.
func (c *cone) aim(target, slacks []float64, product float64, predictor *direction, room []float64) {
	n, b := c.size(), c.slack(slacks)
	lambda, da, db := c.scale(room, c.a, 1), c.scale(room[n:], c.change(predictor), 1), c.scale(room[2*n:], c.slack(predictor.slacks), -1)
	r := point{product - c.inner(da, db), da.tail}
	for i := range r.tail {
		r.tail[i] = -da.head*db.tail[i] - db.head*da.tail[i]
	}
	// This divides r by λ in the algebra of the cone.
	r.head = (lambda.head*r.head - c.dot(lambda.tail, r.tail)) / math.Sqrt(c.determinant(c.a)*c.determinant(b))
	for i, v := range lambda.tail {
		r.tail[i] = (r.tail[i] - r.head*v) / lambda.head
	}
	r = c.scale(r.tail, r, 1)
	target[c.offset] = r.head - b.head
	for i, v := range r.tail {
		target[c.offset+1+i] = v - b.tail[i]
	}
}

// followTail sets the change of b's tail from that of a.
func (c *cone) followTail(d *direction) {
	da, square := c.change(d).tail, c.eta*c.eta
	along := 2 * c.dot(c.w.tail, da)
	for i, w := range c.w.tail {
		d.slacks[c.offset+1+i] = d.target[c.offset+1+i] - square*(da[i]+along*w)
	}
}

// followHead completes the change of b from its product with a. Near the boundary, W² would magnify round-off.
func (c *cone) followHead(d *direction, b point) {
	rest := c.inner(c.a, c.slack(d.target)) - c.dot(c.a.tail, c.slack(d.slacks).tail) - c.inner(b, c.change(d))
	d.slacks[c.offset] = rest / c.a.head
}

// approach returns the reciprocal of the step along du at which u leaves the cone, or zero.
func (c *cone) approach(u, du point) float64 {
	constant, linear, quadratic := c.determinant(u), u.head*du.head-c.dot(u.tail, du.tail), c.determinant(du)
	return max(0, (math.Sqrt(max(0, linear*linear-constant*quadratic))-linear)/constant)
}
