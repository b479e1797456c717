package dualprox

import (
	"math"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/risk"
)

// mostSeparateEntries is the size of Y up to which each entry of a box is a block of
// its own. A block costs a product with A.
const mostSeparateEntries = 64

// product is the geometry of a risk.Product or a box. Its blocks have units of their
// own, so each has its values multiplied, and its inner product divided, by 1/‖A‖²
// for its rows of A. That leaves θ, the set and A* as they are.
type product struct {
	blocks []block
	// separate says that there are several blocks, and ready that they are scaled for A.
	separate, ready bool
	job             *job
	values, column  []float64
}

type block struct {
	geometry
	first, end int
	// diameter is that of the set, and norm estimates ‖A‖ on the rows.
	diameter, norm, scale float64
	// hinge says that the set is a box with the lower bound zero.
	hinge bool
}

func (b *block) of(y []float64) []float64 { return y[b.first:b.end] }

func blocksOf(p Problem) []risk.Block {
	if blocks, ok := p.Risk.(risk.Product); ok {
		return blocks
	} else if p.Risk == nil {
		return nil
	}
	return []risk.Block{{Set: p.Risk, Size: p.Y.Dim()}}
}

// describe leaves p without blocks unless the set is a product or a box.
func (p *product) describe(problem Problem) {
	y, diagonal := problem.Y.(inner.Diagonal)
	if !diagonal {
		return
	}
	first, boxes := 0, false
	for _, given := range blocksOf(problem) {
		size := given.Size
		var whole slab
		space, _ := inner.Weighted(y.Weights()[first:][:size])
		isBox := whole.describe(space, given.Set) && !whole.normalized
		if boxes = boxes || isBox; isBox && y.Dim() <= mostSeparateEntries {
			size = 1
		}
		for end := first + given.Size; first < end; first += size {
			if size < given.Size {
				space, _ = inner.Weighted(y.Weights()[first:][:size])
			}
			b := block{first: first, end: first + size, diameter: diameter(space, given.Set), hinge: isBox && whole.lower == 0}
			b.geometry = geometryOf(space, given.Set, b.diameter)
			p.blocks = append(p.blocks, b)
		}
	}
	if p.separate = len(p.blocks) > 1; !p.separate && !boxes {
		p.blocks = nil
	}
}

func (p *product) solve(j *job) {
	p.job = j
	resize(&p.values, len(j.theta))
	if !p.ready {
		p.measure(j)
	}
	size := 0.0
	for k := range p.blocks {
		b := &p.blocks[k]
		if b.scale = 1 / (b.norm * b.norm); !vec.Finite(b.scale) {
			// With rows of zeros, this scale lets θ cross its set in one step.
			b.scale = j.Length * b.diameter / math.Sqrt(b.dot(b.of(j.Values), b.of(j.Values)))
		}
		if !vec.Finite(b.scale) || b.scale == 0 {
			b.scale = 1
		}
		vec.Scale(b.of(p.values), b.scale, b.of(j.Values))
		size = math.Hypot(size, b.diameter/math.Sqrt(b.scale))
	}
	j.newton.norm = max(j.newton.norm, 1)
	j.newton.solve(j, part{p, p, j.theta, p.values, j.image, size, p.roundoff})
	for k := range p.blocks {
		b := &p.blocks[k]
		vec.Scale(b.of(j.image), 1/b.scale, b.of(j.image))
	}
	j.Roundoff = p.roundoff(0)
}

// measure estimates the norm of each block of A by a step of the power method.
func (p *product) measure(j *job) {
	resize(&p.column, len(j.X))
	for k := range p.blocks {
		b := &p.blocks[k]
		clear(p.values)
		rows := b.of(p.values)
		scatter(rows)
		j.jacobian.adjoint(p.column, p.values)
		column := inner.Norm(j.problem.X, p.column)
		if b.norm = column / math.Sqrt(b.dot(rows, rows)); len(rows) > 1 && column > 0 {
			j.jacobian.apply(p.values, p.column, nil)
			b.norm = math.Sqrt(b.dot(rows, rows)) / column
		}
	}
	p.ready = true
}

// roundoff leaves out inactive inequalities, which add nothing to σ however large they are.
func (p *product) roundoff(float64) float64 {
	j := p.job
	j.GradientSize, j.Noise = inner.Norm(j.problem.X, j.Gradient), 0
	slope := 0.0
	for k := range p.blocks {
		b := &p.blocks[k]
		theta, values := b.of(j.theta), append(p.column[:0], b.of(j.Values)...)
		active := false
		for i, v := range values {
			if b.hinge && theta[i] == 0 && v < 0 {
				values[i] = 0
			} else {
				active = true
			}
		}
		if p.column = values; active {
			length := math.Sqrt(b.dot(theta, theta))
			unit := 2 * epsilon * (b.diameter + length)
			j.Noise, slope = j.Noise+unit*math.Sqrt(b.dot(values, values)), slope+unit*b.norm
			j.GradientSize += b.norm * length
		}
	}
	j.Noise += slope * inner.Norm(j.problem.X, j.X)
	return j.Noise + slope*j.cancelling()
}

func (p *product) apply(dst, v []float64, _ []int) {
	p.job.jacobian.apply(dst, v, nil)
	for k := range p.blocks {
		b := &p.blocks[k]
		vec.Scale(b.of(dst), b.scale, b.of(dst))
	}
}

func (p *product) adjoint(dst, w []float64) { p.job.jacobian.adjoint(dst, w) }

func (p *product) dot(u, v []float64) (sum float64) {
	for k := range p.blocks {
		b := &p.blocks[k]
		sum += b.dot(b.of(u), b.of(v)) / b.scale
	}
	return sum
}

func (p *product) project(dst, y []float64) {
	for k := range p.blocks {
		b := &p.blocks[k]
		b.project(b.of(dst), b.of(y))
	}
}

func (p *product) center(theta, mu []float64) {
	for k := range p.blocks {
		b := &p.blocks[k]
		b.center(b.of(theta), b.of(mu))
	}
}

func (p *product) gap(theta, mu []float64) (sum float64) {
	for k := range p.blocks {
		b := &p.blocks[k]
		sum += b.gap(b.of(theta), b.of(mu)) / b.scale
	}
	return sum
}

func (p *product) differentiate(y, theta []float64) []int {
	none := []int{}
	for k := range p.blocks {
		b := &p.blocks[k]
		if free := b.differentiate(b.of(y), b.of(theta)); free == nil || len(free) > 0 {
			none = nil
		}
	}
	return none
}

func (p *product) tangent(v []float64) {
	for k := range p.blocks {
		b := &p.blocks[k]
		b.tangent(b.of(v))
	}
}
