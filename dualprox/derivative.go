package dualprox

import (
	"math"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/prox"
)

// ridge keeps a derivative from difference quotients definite in spite of their errors.
const ridge = 1e-4

// derivative is D, the derivative of the prox of φ at a point. Most terms act on
// each entry alone and make D a mask of zeros and ones, which one probe reveals.
// For the others, each product with D is a difference quotient.
type derivative struct {
	space           inner.Space
	term            prox.Term
	length, spacing float64
	isMask          bool
	// value is the prox at point.
	point, value, mask, moved []float64
}

// prepare differentiates at the current dual point.
func (d *derivative) prepare(j *job) {
	d.space, d.term, d.length = j.problem.X, j.problem.Nonsmooth, j.Length
	resizeAll(len(j.X), &d.point, &d.value, &d.mask, &d.moved)
	vec.Combine(d.point, -j.Length, j.Gradient, -j.Length, j.pulled)
	vec.AddScaled(d.point, 1, j.X)
	d.term.Prox(d.space, d.value, d.point, d.length)
	switch term := d.term.(type) {
	case prox.Bounds:
		d.readMask(prox.L1{Lower: term.Lower, Upper: term.Upper})
	case prox.L1:
		d.readMask(term)
	default:
		d.probeMask()
	}
}

func (d *derivative) readMask(t prox.L1) {
	equals := func(values prox.Values, i int, v float64) bool {
		return len(values) > 0 && values[min(i, len(values)-1)] == v
	}
	for i, v := range d.value {
		d.mask[i] = 1
		if equals(t.Lower, i, v) || equals(t.Upper, i, v) || v == 0 && len(t.Weight) > 0 && !equals(t.Weight, i, 0) {
			d.mask[i] = 0
		}
	}
	d.isMask = true
}

func (d *derivative) probeMask() {
	d.spacing = max(1e-8*inner.Norm(d.space, d.point), 1e-100)
	scatter(d.mask)
	space, diagonal := d.space.(inner.Diagonal)
	if diagonal {
		// Entries may have unlike units, which the weights even out.
		for i, w := range space.Weights() {
			d.mask[i] /= math.Sqrt(w)
		}
	}
	d.quotient(d.moved, d.mask)
	// An entry that crosses a kink within the probe fits neither value.
	misfits, moving := 0, 0
	for i, probe := range d.mask {
		if d.mask[i] = 0; d.moved[i] == 0 {
			continue
		}
		d.mask[i] = 1
		if moving++; math.Abs(d.moved[i]/probe-1) > 1e-4 {
			misfits++
		}
	}
	d.isMask = diagonal && 100*misfits <= moving
}

func (d *derivative) quotient(dst, v []float64) {
	h := d.spacing / inner.Norm(d.space, v)
	if !vec.Finite(h) || h == 0 {
		clear(dst)
		return
	}
	vec.Combine(dst, h, v, 1, d.point)
	d.term.Prox(d.space, dst, dst, d.length)
	vec.Sub(dst, dst, d.value)
	vec.Scale(dst, 1/h, dst)
}

// apply sets dst = Dv, and may clear the part of v that D ignores.
func (d *derivative) apply(dst, v []float64) {
	switch {
	case d.term == nil:
		copy(dst, v)
	case d.isMask:
		vec.Mul(v, v, d.mask)
		copy(dst, v)
	default:
		d.quotient(dst, v)
		vec.Combine(dst, 1-ridge, dst, ridge, v)
	}
}
