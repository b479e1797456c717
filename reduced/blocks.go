package reduced

import (
	"fmt"
	"slices"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/risk"
)

// block is the part of F that one quantity or constraint gives. A sample's outputs
// are its cost and then the values of each block. In Y the blocks follow one
// another, and inside a block the samples do.
type block struct {
	name string
	set  risk.Set
	// constraint is nil for a quantity, and field unless the block is pointwise.
	constraint *Constraint
	field      *fem.Variable
	// volumes has the weight of each value of one sample.
	volumes []float64
	// averaged blocks hold the mean over the samples.
	averaged bool
	// output is the first of the block's outputs, and first and end bound it in Y.
	output, first, end int
	space              inner.Diagonal
}

func (b *block) size() int { return len(b.volumes) }

// ofSample returns the part of y that a sample contributes to.
func (b *block) ofSample(y []float64, sample int) []float64 {
	if b.averaged {
		sample = 0
	}
	return y[b.first+sample*b.size():][:b.size()]
}

func (b *block) dim(samples int) int {
	if b.averaged {
		return b.size()
	}
	return samples * b.size()
}

// layBlocks builds Y and the set 𝔄 in it.
func (p *Problem) layBlocks() (err error) {
	var weights []float64
	var product risk.Product
	for k := range p.blocks {
		b := &p.blocks[k]
		b.first = len(weights)
		probabilities := p.samples.weights
		if b.averaged {
			probabilities = []float64{1}
		}
		weights = slices.Grow(weights, b.dim(p.samples.len()))
		for _, probability := range probabilities {
			for _, volume := range b.volumes {
				weights = append(weights, probability*volume)
			}
		}
		b.end = len(weights)
		if b.space, err = inner.Weighted(weights[b.first:]); err == nil {
			err = b.set.Check(b.space)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", b.name, err)
		}
		product = append(product, risk.Block{Set: b.set, Size: b.end - b.first})
	}
	switch len(p.blocks) {
	case 0:
	case 1:
		p.y, p.risk = p.blocks[0].space, p.blocks[0].set
	default:
		p.risk = product
		p.y, err = inner.Weighted(weights)
	}
	return err
}

func (p *Problem) dimY() (dim int) {
	for k := range p.blocks {
		dim += p.blocks[k].dim(p.samples.len())
	}
	return dim
}

// multipliers writes one lane of the weights of a sample's outputs in
// cost·f + (theta, F). A nil theta is zero.
func (p *Problem) multipliers(dst []float64, lane, sample int, cost float64, theta []float64, scale float64) {
	width, probability := p.sizes.Width, scale*p.samples.weights[sample]
	dst[lane] = probability * cost
	for k := 0; theta != nil && k < len(p.blocks); k++ {
		b := &p.blocks[k]
		for j, value := range b.ofSample(theta, sample) {
			dst[(b.output+j)*width+lane] = probability * b.volumes[j] * value
		}
	}
}

// collector brings the outputs of all samples together.
type collector struct {
	p *Problem
	// gathered has the cost and the plain blocks of each sample, and sum the averaged blocks.
	gathered, sum []float64
	stride        int
}

func (p *Problem) newCollector() *collector {
	c, averaged := &collector{p: p, stride: 1}, 0
	for _, b := range p.blocks {
		if b.averaged {
			averaged += b.size()
		} else {
			c.stride += b.size()
		}
	}
	c.gathered, c.sum = make([]float64, c.stride*p.samples.len()), make([]float64, averaged)
	return c
}

// take files one lane of outputs, and adds its averaged blocks to a chunk's sum.
func (c *collector) take(sum, outputs []float64, lane, width, sample int) {
	row := c.gathered[sample*c.stride:]
	row[0], row = outputs[lane], row[1:]
	for k := range c.p.blocks {
		b := &c.p.blocks[k]
		values := outputs[b.output*width+lane:]
		if b.averaged {
			for j := range b.size() {
				sum[j] += c.p.samples.weights[sample] * values[j*width]
			}
			sum = sum[b.size():]
			continue
		}
		for j := range b.size() {
			row[j] = values[j*width]
		}
		row = row[b.size():]
	}
}

// deliver writes F to y and, unless costs is nil, the cost of each sample to costs.
func (c *collector) deliver(y, costs []float64) {
	for sample := range costs {
		costs[sample] = c.gathered[sample*c.stride]
	}
	sum, column := c.sum, 1
	for k := range c.p.blocks {
		b := &c.p.blocks[k]
		if b.averaged {
			sum = sum[copy(y[b.first:b.end], sum):]
			continue
		}
		size, from := b.size(), c.gathered[column:]
		for at, to := 0, y[b.first:b.end]; len(to) > 0; at, to = at+c.stride, to[size:] {
			if size == 1 {
				to[0] = from[at] // much faster than a copy
			} else {
				copy(to[:size], from[at:])
			}
		}
		column += size
	}
}
