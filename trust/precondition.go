package trust

import (
	"context"
	"math"
	"slices"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

const (
	// keptProducts is how many products with the Hessian a preconditioner is made of.
	keptProducts = 32
	// mostKeptEntries bounds their memory.
	mostKeptEntries = 1 << 22
)

// preconditions reports whether the run keeps its Hessian products, to solve later models
// in the inner product that they define. A prox of φ would not be exact in that.
func (r *run) preconditions() bool {
	m := r.method
	return r.link.Precondition && r.problem.Nonsmooth == nil && !r.estimated && !r.singular &&
		!m.paperRules && m.subproblem == CG && m.dual == DualAutomatic && m.n*keptProducts <= mostKeptEntries
}

// keeping returns the Hessian in the metric, with each product noted in pairs.
func (r *run) keeping(hessian Operator, pairs *secantPairs) Operator {
	return func(ctx context.Context, dst, v []float64) error {
		err := hessian(ctx, dst, v)
		if err == nil && r.problem.X.Dot(dst, v) > 0 {
			change := slices.Clone(dst)
			if r.metric != nil {
				vec.Mul(change, r.metric, change)
			}
			pairs.steps, pairs.changes = append(pairs.steps, slices.Clone(v)), append(pairs.changes, change)
		}
		return err
	}
}

// keep adds the products of a solve to those of earlier ones, and drops the oldest.
func (r *run) keep(pairs secantPairs) {
	steps, changes := slices.Concat(r.secant.steps, pairs.steps), slices.Concat(r.secant.changes, pairs.changes)
	first := max(0, len(steps)-keptProducts)
	r.secant = secantPairs{steps: steps[first:], changes: changes[first:]}
}

// precondition gives the model the inner product (a, Pb), for the BFGS Hessian P of the
// kept products, and centers it there. The ball stays as it is.
func (r *run) precondition(ctx context.Context) error {
	m, space := &r.model, newCurvedSpace(r.problem.X, r.metric, &r.secant)
	dual, err := r.newDual(space, nil)
	if err != nil {
		return err
	}
	dual.SetJacobian(space.jacobian(r.jacobian))
	hessian := m.hessian
	m.problem.X, m.dual = space, dual
	m.hessian = func(ctx context.Context, dst, v []float64) error {
		err := hessian(ctx, dst, v)
		space.solve(dst)
		return err
	}
	m.extent = r.extent * math.Sqrt(space.scale)
	m.reset(r.x, r.gradient, r.values, math.Sqrt(epsilon*r.scale())/10)
	space.solve(m.q)
	return m.prox(ctx, 1)
}

// curvedSpace is X with the matrix M·P, where P = scale·I + Σ weightₖ·vₖ(vₖ, ·).
type curvedSpace struct {
	base  inner.Space
	scale float64
	// duals has M·vₖ.
	duals   [][]float64
	weights []float64
	// These serve the inverse: the pairs, their images under M, and 1/(step, change).
	steps, changes, dualSteps, dualChanges [][]float64
	reciprocals, coefficients              []float64
}

func newCurvedSpace(base inner.Space, m metric, pairs *secantPairs) *curvedSpace {
	s := &curvedSpace{base: base, scale: math.Inf(1), steps: pairs.steps, coefficients: make([]float64, len(pairs.steps))}
	dual := func(v []float64) []float64 {
		dst := make([]float64, len(v))
		base.Dual(dst, v)
		return dst
	}
	for i, step := range s.steps {
		change := pairs.change(i, m)
		s.changes, s.dualSteps, s.dualChanges = append(s.changes, change), append(s.dualSteps, dual(step)), append(s.dualChanges, dual(change))
		curvature := vec.Dot(step, s.dualChanges[i])
		// What CG has not met is flat, if the Hessian is a compact operator plus a multiple of I.
		s.reciprocals, s.scale = append(s.reciprocals, 1/curvature), min(s.scale, curvature/vec.Dot(step, s.dualSteps[i]))
	}
	for i, step := range s.steps {
		image := make([]float64, len(step))
		s.Dual(image, step)
		s.duals, s.weights = append(s.duals, image, s.dualChanges[i]), append(s.weights, -1/vec.Dot(image, step), s.reciprocals[i])
	}
	return s
}

func (s *curvedSpace) Dim() int { return s.base.Dim() }

func (s *curvedSpace) Dot(a, b []float64) float64 {
	sum := s.scale * s.base.Dot(a, b)
	for k, dual := range s.duals {
		along := vec.Dot(dual, a)
		if &a[0] == &b[0] {
			sum += s.weights[k] * along * along
		} else {
			sum += s.weights[k] * along * vec.Dot(dual, b)
		}
	}
	return sum
}

func (s *curvedSpace) Dual(dst, v []float64) {
	var along [2 * keptProducts]float64
	for k, dual := range s.duals {
		along[k] = s.weights[k] * vec.Dot(dual, v)
	}
	s.base.Dual(dst, v)
	vec.Scale(dst, s.scale, dst)
	for k, dual := range s.duals {
		vec.AddScaled(dst, along[k], dual)
	}
}

func (s *curvedSpace) Riesz(dst, d []float64) {
	s.base.Riesz(dst, d)
	s.solve(dst)
}

// solve applies P⁻¹ in place, by the two-loop recursion.
func (s *curvedSpace) solve(v []float64) {
	for i := len(s.steps) - 1; i >= 0; i-- {
		s.coefficients[i] = s.reciprocals[i] * vec.Dot(s.dualSteps[i], v)
		vec.AddScaled(v, -s.coefficients[i], s.changes[i])
	}
	vec.Scale(v, 1/s.scale, v)
	for i, step := range s.steps {
		vec.AddScaled(v, s.coefficients[i]-s.reciprocals[i]*vec.Dot(s.dualChanges[i], v), step)
	}
}

func (s *curvedSpace) jacobian(a dualprox.Jacobian) dualprox.Jacobian { return mapAdjoint(a, s.solve) }
