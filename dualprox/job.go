package dualprox

import (
	"context"
	"errors"
	"math"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/risk"
)

// job is one prox in the making.
type job struct {
	*Solver
	Request
	Report
	step, image []float64
}

// primal sets dst to the step that belongs to the dual point with A*θ = pulled.
func (j *job) primal(dst, pulled []float64) {
	if pulled == nil {
		vec.Scale(dst, -j.Length, j.Gradient)
	} else {
		vec.Combine(dst, -j.Length, j.Gradient, -j.Length, pulled)
	}
	if term := j.problem.Nonsmooth; term != nil {
		vec.AddScaled(dst, 1, j.X)
		term.Prox(j.problem.X, dst, dst, j.Length)
		vec.Sub(dst, dst, j.X)
	}
}

// pull brings A*θ up to date.
func (j *job) pull() {
	if !j.fresh {
		j.jacobian.adjoint(resize(&j.pulled, len(j.X)), j.theta)
		j.fresh = true
	}
}

// target is the duality gap that a step of the given norm may keep.
func (j *job) target(norm float64) float64 {
	norm = max(norm, j.Length*j.Negligible)
	return j.settings.Accuracy * norm * norm / j.Length
}

// roundoff estimates the noise in σ(c + Ad) when ‖A‖ is about normA.
func (j *job) roundoff(normA float64) float64 {
	y := j.problem.Y
	theta := inner.Norm(y, j.theta)
	j.GradientSize = inner.Norm(j.problem.X, j.Gradient) + normA*theta
	unit := 2 * epsilon * (j.diameter + theta)
	j.Noise = unit * (inner.Norm(y, j.Values) + normA*inner.Norm(j.problem.X, j.X))
	return j.Noise + unit*normA*j.cancelling()
}

// cancelling returns the size of the terms whose round-off stays in the step. Without φ
// Newton's method corrects the step itself, and little does.
func (j *job) cancelling() float64 {
	if j.problem.Nonsmooth == nil && !j.settings.Ascent {
		return j.Length * j.GradientSize / 100
	}
	return j.Length * j.GradientSize
}

// exhausted reports whether the solve must end, and marks it as capped if so.
func (j *job) exhausted() bool {
	if j.jacobian.err == nil {
		j.jacobian.err = j.jacobian.ctx.Err()
	}
	j.Capped = j.Iterations >= j.settings.MaxIterations || j.jacobian.err != nil
	return j.Capped
}

// products applies a Jacobian and keeps its first error. After that all products
// are zero, so that loops need only look for an error once in each pass.
type products struct {
	Jacobian
	ctx context.Context
	err error
}

func (p *products) apply(dst, v []float64, _ []int) { p.multiply(p.Apply, dst, v) }
func (p *products) adjoint(dst, w []float64)        { p.multiply(p.Adjoint, dst, w) }

// multiply tells a fault of the Jacobian from an argument that has overflowed.
func (p *products) multiply(product func(context.Context, []float64, []float64) error, dst, v []float64) {
	if p.err == nil && !vec.Finite(vec.Dot(v, v)) {
		p.err = ErrOverflow
	}
	if p.err == nil {
		p.err = product(p.ctx, dst, v)
	}
	if p.err == nil && vec.FirstNonFinite(dst) >= 0 {
		p.err = errors.New("dualprox: a product with the Jacobian is not finite")
	}
	if p.err != nil {
		clear(dst)
	}
}

// diameter returns the distance between the ends of the set in one direction.
func diameter(space inner.Space, set risk.Set) float64 {
	m := space.Dim()
	direction, a, b := memory.Make[float64](m), memory.Make[float64](m), memory.Make[float64](m)
	scatter(direction)
	set.Support(space, a, direction)
	vec.Scale(direction, -1, direction)
	set.Support(space, b, direction)
	vec.Sub(a, a, b)
	return inner.Norm(space, a)
}

// scatter fills dst with fixed, irregular numbers of size 1 to 2 and either sign.
func scatter(dst []float64) {
	for i := range dst {
		bits := uint64(i+1) * 0x9e3779b97f4a7c15
		dst[i] = math.Copysign(1+float64(bits>>11&0xffffff)*0x1p-24, float64(int64(bits)))
	}
}

// resize gives a buffer n entries with any values.
func resize(buffer *[]float64, n int) []float64 {
	if cap(*buffer) < n {
		*buffer = memory.Make[float64](n)
	}
	*buffer = (*buffer)[:n]
	return *buffer
}

func resizeAll(n int, buffers ...*[]float64) {
	for _, buffer := range buffers {
		resize(buffer, n)
	}
}
