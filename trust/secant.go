package trust

import (
	"context"
	"math"
	"slices"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

const secantMemory = 16

// secantPairs holds the latest steps and the changes in the gradient of
// f + (θ, F) over them, from which it builds a limited-memory BFGS Hessian.
type secantPairs struct {
	// steps and changes are oldest first. If open is set, the last change is still
	// the gradient at the start of its step.
	steps, changes [][]float64
	open           bool
	// curved holds each step's image under the Hessian of the pairs before it.
	curved [][]float64
}

// begin opens a pair for the step between two points.
func (p *secantPairs) begin(from, to, gradient []float64) {
	var step, change []float64
	if len(p.steps) >= secantMemory {
		step, change = p.steps[0], p.changes[0]
		p.steps, p.changes = append(p.steps[:0], p.steps[1:]...), append(p.changes[:0], p.changes[1:]...)
	}
	step = append(step[:0], to...)
	vec.Sub(step, step, from)
	p.steps, p.changes, p.open = append(p.steps, step), append(p.changes, append(change[:0], gradient...)), true
}

// complete closes the open pair with the gradient at the end of its step.
func (p *secantPairs) complete(gradient []float64) {
	change := p.changes[len(p.changes)-1]
	vec.Sub(change, gradient, change)
	p.open = false
}

// bfgs is scale·I plus rank-one terms weight·v·(v, ·).
type bfgs struct {
	space   inner.Space
	scale   float64
	vectors [][]float64
	weights []float64
}

func (b *bfgs) apply(dst, v []float64) {
	vec.Scale(dst, b.scale, v)
	for i, vector := range b.vectors {
		vec.AddScaled(dst, b.weights[i]*b.space.Dot(vector, v), vector)
	}
}

// change returns that of pair i, as a gradient in the metric.
func (p *secantPairs) change(i int, m metric) []float64 {
	if m == nil {
		return p.changes[i]
	}
	change := slices.Clone(p.changes[i])
	m.divide(change)
	return change
}

// curvatures returns the ratio of changes to steps in each variable, or zero.
func (p *secantPairs) curvatures(space inner.Space, m metric, v variables) []float64 {
	changes, steps := make([]float64, v.len()), make([]float64, v.len())
	for i, step := range p.steps {
		change := p.change(i, m)
		weight := firstUsable(1 / math.Sqrt(math.Abs(space.Dot(step, change))))
		vec.AddScaled(changes, weight, v.norms(space, change))
		vec.AddScaled(steps, weight, v.norms(space, step))
	}
	for k := range changes {
		changes[k] = firstUsable(changes[k] / steps[k])
	}
	return changes
}

// operator returns the Hessian, which is positive definite. With no pair it is
// the multiple fallback of the identity.
func (p *secantPairs) operator(space inner.Space, m metric, fallback float64) Operator {
	b := &bfgs{space: space, scale: fallback}
	if last := len(p.steps) - 1; last >= 0 {
		step, change := p.steps[last], p.change(last, m)
		if b.scale = space.Dot(change, change) / space.Dot(change, step); !(b.scale > 0) || !vec.Finite(b.scale) {
			// Without curvature to go by, a flatter model lets the steps grow.
			b.scale = fallback / 10
		}
	}
	for i, step := range p.steps {
		if i == len(p.curved) {
			p.curved = append(p.curved, make([]float64, len(step)))
		}
		curved, change := p.curved[i], p.change(i, m)
		b.apply(curved, step)
		old, seen := space.Dot(curved, step), space.Dot(change, step)
		switch {
		case !(old > 0) || !vec.Finite(1/old):
		case seen > 1e-8*inner.Norm(space, step)*inner.Norm(space, change) && vec.Finite(1/seen):
			b.vectors, b.weights = append(b.vectors, curved, change), append(b.weights, -1/old, 1/seen)
		default:
			// The function is not convex along this step: keep a fifth of the curvature.
			b.vectors, b.weights = append(b.vectors, curved), append(b.weights, -0.8/old)
		}
	}
	return func(_ context.Context, dst, v []float64) error {
		b.apply(dst, v)
		return nil
	}
}
