package trust

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/prox"
)

// mostSeparateEntries is the size of x up to which each entry is a variable, unless
// the problem says otherwise. A variable costs a Hessian product in each iteration.
const mostSeparateEntries = 16

// variables parts x into runs of entries that share a unit. Run k is ends[k]:ends[k+1].
// The method works in the inner product of X with a factor on each.
type variables struct{ ends []int }

// parted is implemented by Functions that know the lengths of their variables, which
// the inner product must not couple. Nil means that they do not know.
type parted interface{ Variables() []int }

func (v variables) len() int                        { return len(v.ends) - 1 }
func (v variables) of(k int, x []float64) []float64 { return x[v.ends[k]:v.ends[k+1]] }

// single reports whether each entry is a variable.
func (v variables) single() bool { return v.ends[v.len()] == v.len() }

func newVariables(lengths ...int) variables {
	ends := []int{0}
	for _, length := range lengths {
		ends = append(ends, ends[len(ends)-1]+length)
	}
	return variables{ends}
}

// findVariables returns one variable if φ couples those of the problem.
func findVariables(p Problem, scales []float64) (variables, error) {
	n := p.X.Dim()
	v := newVariables(n)
	_, diagonal := p.X.(inner.Diagonal)
	if own, ok := p.Functions.(parted); ok && scales == nil && own.Variables() != nil {
		v = newVariables(own.Variables()...)
	} else if diagonal && (n <= mostSeparateEntries || scales != nil) {
		v = newVariables(slices.Repeat([]int{1}, n)...)
	}
	coupled := v.len() > 1 && v.coupledBy(p)
	switch {
	case scales != nil && len(scales) != n:
		return v, fmt.Errorf("trust: there are %d Scales, but X has dimension %d", len(scales), n)
	case scales != nil && (!diagonal || coupled):
		return v, errors.New("trust: Scales need a diagonal inner product, and a nonsmooth term that acts on each entry alone")
	case coupled:
		return newVariables(n), nil
	}
	return v, nil
}

// coupledBy asks whether the prox of φ in one variable depends on the others, at
// points of all sizes.
func (v variables) coupledBy(p Problem) bool {
	switch p.Nonsmooth.(type) {
	case nil, prox.Bounds, prox.L1:
		return false
	case prox.Ball, prox.Budget:
		return true
	}
	random, x := rand.New(rand.NewPCG(3, 4)), make([]float64, p.X.Dim())
	point, whole, part := make([]float64, len(x)), make([]float64, len(x)), make([]float64, len(x))
	for _, size := range []float64{1e-40, -1, 1e40, -1e40} {
		for i := range point {
			point[i] = size * (1 + random.Float64())
		}
		p.Nonsmooth.Prox(p.X, whole, point, math.Abs(size))
		for k := range v.len() {
			copy(part, x)
			copy(v.of(k, part), v.of(k, point))
			if p.Nonsmooth.Prox(p.X, part, part, math.Abs(size)); !slices.Equal(v.of(k, part), v.of(k, whole)) {
				return true
			}
		}
	}
	return false
}

// norms returns the norm in space of each variable of x.
func (v variables) norms(space inner.Space, x []float64) []float64 {
	if v.len() == 1 {
		return []float64{inner.Norm(space, x)}
	}
	dual, norms := make([]float64, len(x)), make([]float64, v.len())
	space.Dual(dual, x)
	for k := range norms {
		norms[k] = math.Sqrt(max(0, vec.Dot(v.of(k, x), v.of(k, dual))))
	}
	return norms
}

// metric is the factors of the variables, entry by entry. Nil stands for ones.
type metric []float64

func (v variables) metric(factors []float64) metric {
	if factors == nil {
		return nil
	}
	m := make(metric, v.ends[v.len()])
	for k, factor := range factors {
		vec.Fill(v.of(k, m), factor)
	}
	return m
}

// divide turns a gradient in X into one in the metric.
func (m metric) divide(gradient []float64) {
	for i, factor := range m {
		gradient[i] /= factor
	}
}

func (m metric) space(x inner.Space) (inner.Space, error) {
	if m == nil {
		return x, nil
	}
	diagonal, ok := x.(inner.Diagonal)
	if !ok {
		return scaledSpace{x, m, make([]float64, len(m))}, nil
	}
	weights := make([]float64, len(m))
	vec.Mul(weights, m, diagonal.Weights())
	return inner.Weighted(weights)
}

type scaledSpace struct {
	inner.Space
	metric  metric
	scratch []float64
}

func (s scaledSpace) Dot(a, b []float64) float64 {
	vec.Mul(s.scratch, s.metric, a)
	return s.Space.Dot(s.scratch, b)
}

func (s scaledSpace) Dual(dst, v []float64) {
	s.Space.Dual(dst, v)
	vec.Mul(dst, s.metric, dst)
}

func (s scaledSpace) Riesz(dst, d []float64) {
	s.Space.Riesz(dst, d)
	s.metric.divide(dst)
}

// term returns φ for use in the metric's space.
func (m metric) term(p Problem, v variables) prox.Term {
	if m == nil {
		return p.Nonsmooth
	}
	switch term := p.Nonsmooth.(type) {
	case nil, prox.Bounds:
		return term
	case prox.L1:
		weights := slices.Repeat(term.Weight, len(m)/len(term.Weight))
		m.divide(weights)
		term.Weight = weights
		return term
	}
	return scaledTerm{p.Nonsmooth, p.X, v, m, make([]float64, len(m))}
}

// scaledTerm takes the prox of each variable with a length of its own.
type scaledTerm struct {
	term      prox.Term
	space     inner.Space
	variables variables
	metric    metric
	scratch   []float64
}

func (t scaledTerm) Check(inner.Space) error                  { return nil }
func (t scaledTerm) Value(_ inner.Space, x []float64) float64 { return t.term.Value(t.space, x) }

func (t scaledTerm) Prox(_ inner.Space, dst, x []float64, r float64) {
	v := t.variables
	for k := range v.len() {
		t.term.Prox(t.space, t.scratch, x, r/t.metric[v.ends[k]])
		copy(v.of(k, dst), v.of(k, t.scratch))
	}
}

func (m metric) jacobian(a dualprox.Jacobian) dualprox.Jacobian {
	if m == nil {
		return a
	}
	return mapAdjoint(a, m.divide)
}

// mapAdjoint returns the Jacobian in another inner product, whose gradients convert makes
// in place. What a stored one offers beyond its adjoint does not depend on that.
func mapAdjoint(a dualprox.Jacobian, convert func(gradient []float64)) dualprox.Jacobian {
	type lender interface {
		dualprox.StoredJacobian
		LendRow(index int) []float64
	}
	type reader interface {
		Rows(ctx context.Context, dst []float64, indices []int) error
	}
	mapped := mappedJacobian{a, convert}
	switch a := a.(type) {
	case nil:
		return nil
	case lender:
		type borrower interface {
			reader
			LendRow(index int) []float64
		}
		return struct {
			mappedJacobian
			borrower
		}{mapped, a}
	case dualprox.StoredJacobian:
		return struct {
			mappedJacobian
			reader
		}{mapped, a}
	}
	return mapped
}

type mappedJacobian struct {
	dualprox.Jacobian
	convert func([]float64)
}

func (j mappedJacobian) Adjoint(ctx context.Context, dst, w []float64) error {
	err := j.Jacobian.Adjoint(ctx, dst, w)
	j.convert(dst)
	return err
}

// irregular fills dst with fixed numbers between 1 and 2. Their mean keeps a direction
// visible through a PDE, which smooths noise away, and their spread defeats symmetry.
func irregular(dst []float64) {
	for i := range dst {
		dst[i] = 1 + float64(uint32(i+1)*2654435769)/(1<<32)
	}
}
