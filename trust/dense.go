package trust

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/risk"
)

// Dense states a small problem by plain functions, with Euclidean inner products. Each
// entry of x may have its own unit. Matrices and slices arrive filled with zeros, and
// must not be kept.
type Dense struct {
	// Objective is f, and Gradient writes its derivative to dst. Nil means zero.
	Objective func(x []float64) float64
	Gradient  func(dst, x []float64)
	// Values writes F(x) to dst, and Jacobian its derivative, a row for each entry. F has
	// first Maximum entries of which the largest is added to f, then Equalities entries
	// that must be zero, and then Inequalities entries that must not be positive.
	Values                            func(dst, x []float64)
	Jacobian                          func(dst *mat.Dense, x []float64)
	Maximum, Equalities, Inequalities int
	// Risk, if set, takes the place of the largest. It sees the entries as equally likely.
	Risk risk.Set
	// Hessian writes the second derivative of f + Σ weightsᵢ·Fᵢ. Nil means a secant one.
	Hessian func(dst *mat.SymDense, x, weights []float64)
	// Nonsmooth is φ, such as bounds. Nil means zero.
	Nonsmooth prox.Term
}

// Problem returns the problem in n unknowns. Result.Theta has the multipliers of the
// constraints, after Maximum entries whose mean is 1.
func (d Dense) Problem(n int) (Problem, error) {
	m := d.Maximum + d.Equalities + d.Inequalities
	switch {
	case n < 1 || min(d.Maximum, d.Equalities, d.Inequalities) < 0:
		return Problem{}, errors.New("trust: a dense problem needs an unknown, and counts that are not negative")
	case (d.Objective == nil) != (d.Gradient == nil):
		return Problem{}, errors.New("trust: Objective and Gradient must be given together")
	case (d.Values != nil) != (m > 0) || (d.Jacobian != nil) != (m > 0):
		return Problem{}, errors.New("trust: Values and Jacobian must be given if, and only if, Maximum, Equalities or Inequalities is positive")
	case d.Risk != nil && d.Maximum == 0:
		return Problem{}, errors.New("trust: Risk needs the number of its entries in Maximum")
	}
	functions := &denseFunctions{d, n, slices.Repeat([]float64{1}, m)}
	p := Problem{X: inner.Euclidean(n), Functions: functions, Nonsmooth: d.Nonsmooth}
	if d.Hessian != nil {
		p.Functions = curvedDense{functions}
	}
	if m == 0 {
		return p, nil
	}
	var sets risk.Product
	if d.Maximum > 0 {
		vec.Fill(functions.weights[:d.Maximum], 1/float64(d.Maximum))
		if d.Risk == nil {
			// The mean of the worst fraction is the worst, if that has less than one entry.
			d.Risk = risk.AVaR{P: 1 - 0.5/float64(d.Maximum)}
		}
		sets = append(sets, risk.Block{Set: d.Risk, Size: d.Maximum})
	}
	for i := range d.Equalities + d.Inequalities {
		c := risk.Constraint{Name: fmt.Sprintf("equality %d", i+1), Equality: true}
		if i >= d.Equalities {
			c = risk.Constraint{Name: fmt.Sprintf("inequality %d", i+1-d.Equalities)}
		}
		sets = append(sets, risk.Block{Set: c, Size: 1})
	}
	if p.Risk = sets; len(sets) == 1 {
		p.Risk = sets[0].Set
	}
	var err error
	p.Y, err = inner.Weighted(functions.weights)
	return p, err
}

// Minimize solves the problem from x0, as the function Minimize does.
func (d Dense) Minimize(ctx context.Context, x0 []float64, s Settings) (*Result, error) {
	p, err := d.Problem(len(x0))
	if err != nil {
		return nil, err
	}
	return Minimize(ctx, p, x0, s)
}

type denseFunctions struct {
	dense Dense
	n     int
	// weights is the inner product of Y.
	weights []float64
}

func (d *denseFunctions) Variables() []int { return slices.Repeat([]int{1}, d.n) }

func (d *denseFunctions) Value(_ context.Context, dst, x []float64, _ float64) (f float64, _ error) {
	if clear(dst); d.dense.Values != nil {
		d.dense.Values(dst, x)
	}
	if d.dense.Objective != nil {
		f = d.dense.Objective(x)
	}
	return f, nil
}

func (d *denseFunctions) Linearize(_ context.Context, dst, x []float64, _ float64) (dualprox.Jacobian, error) {
	if clear(dst); d.dense.Gradient != nil {
		d.dense.Gradient(dst, x)
	}
	if d.dense.Jacobian == nil {
		return nil, nil
	}
	a := denseJacobian{mat.NewDense(len(d.weights), d.n, nil), d.weights}
	d.dense.Jacobian(a.matrix, x)
	for i := range d.weights {
		if j := vec.FirstNonFinite(a.matrix.RawRowView(i)); j >= 0 {
			return nil, fmt.Errorf("%w: entry (%d, %d) of the Jacobian is %v", ErrUndefined, i, j, a.matrix.At(i, j))
		}
	}
	return a, nil
}

type curvedDense struct{ *denseFunctions }

func (d curvedDense) Hessian(_ context.Context, x, theta []float64, _ float64) (Operator, error) {
	b, weights := mat.NewSymDense(d.n, nil), make([]float64, len(d.weights))
	vec.Mul(weights, d.weights, theta)
	d.dense.Hessian(b, x, weights)
	return func(_ context.Context, dst, v []float64) error {
		// Skipping zeros spares an infinite entry at a bound that the step does not leave.
		clear(dst)
		for j, factor := range v {
			for i := 0; factor != 0 && i < len(dst); i++ {
				dst[i] += factor * b.At(i, j)
			}
		}
		return nil
	}, nil
}

type denseJacobian struct {
	matrix  *mat.Dense
	weights []float64
}

func (a denseJacobian) Apply(_ context.Context, dst, v []float64) error {
	for i := range dst {
		dst[i] = vec.Dot(a.matrix.RawRowView(i), v)
	}
	return nil
}

func (a denseJacobian) Adjoint(_ context.Context, dst, w []float64) error {
	clear(dst)
	for i, value := range w {
		if value != 0 {
			vec.AddScaled(dst, a.weights[i]*value, a.matrix.RawRowView(i))
		}
	}
	return nil
}

func (a denseJacobian) Rows(_ context.Context, dst []float64, indices []int) error {
	for _, i := range indices {
		dst = dst[copy(dst, a.matrix.RawRowView(i)):]
	}
	return nil
}
