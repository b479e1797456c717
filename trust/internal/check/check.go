// Package check tests derivatives by Taylor remainders and identities, for trust.Check.
package check

import (
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// Problem is the smooth part of a trust.Problem.
type Problem struct {
	X, Y      inner.Space
	Functions interface {
		Value(ctx context.Context, dst, x []float64, tol float64) (float64, error)
		Linearize(ctx context.Context, dst, x []float64, tol float64) (dualprox.Jacobian, error)
	}
	// Hessian is nil if there are no second derivatives.
	Hessian func(ctx context.Context, x, theta []float64) (Operator, error)
	// Undefined is wrapped by the error for a point without a value.
	Undefined error
}

// Operator is a trust.Operator.
type Operator = func(ctx context.Context, dst, v []float64) error

// Test is a trust.CheckTest.
type Test struct {
	Name, Derivative           string
	Outcome                    int
	Rate, ExpectedRate, Defect float64
	Note                       string
}

// The outcomes, beside zero for none.
const passed, failed = 1, 2

// Run returns the tests at x.
func Run(ctx context.Context, p Problem, x []float64, seed uint64, tolerance float64) ([]Test, error) {
	c := &checker{Problem: p, x: x, tolerance: tolerance, random: rand.New(rand.NewPCG(seed, 0x7a7107))}
	return c.run(ctx)
}

// checker is one call of Run.
type checker struct {
	Problem
	x         []float64
	tolerance float64
	random    *rand.Rand

	base pointValues
	// theta weighs F in its Hessian.
	theta []float64
	lines [2]*line
	// unit is the number of the step that moves x by about a tenth.
	unit int
}

// pointValues holds f and F at a point.
type pointValues struct {
	f      float64
	values []float64
}

func (c *checker) newY() []float64 {
	if c.Y == nil {
		return nil
	}
	return make([]float64, c.Y.Dim())
}

// evaluate treats a value that is not finite as undefined.
func (c *checker) evaluate(ctx context.Context, x []float64) (pointValues, error) {
	if err := ctx.Err(); err != nil {
		return pointValues{}, err
	}
	values := c.newY()
	f, err := c.Functions.Value(ctx, values, x, 0)
	if err != nil {
		return pointValues{}, err
	}
	if !vec.Finite(f) {
		return pointValues{}, fmt.Errorf("%w: f is %v", c.Undefined, f)
	}
	if i := vec.FirstNonFinite(values); i >= 0 {
		return pointValues{}, fmt.Errorf("%w: entry %d of F is %v", c.Undefined, i, values[i])
	}
	return pointValues{f, values}, nil
}

// run takes all derivatives at x before it evaluates anywhere else.
func (c *checker) run(ctx context.Context) (tests []Test, err error) {
	if c.base, err = c.evaluate(ctx, c.x); err != nil {
		return nil, err
	}
	c.drawDirections()
	identities, err := c.firstDerivatives(ctx)
	if err != nil {
		return nil, err
	}
	hasHessian := c.Hessian != nil
	if hasHessian {
		symmetry, err := c.secondDerivatives(ctx)
		if err != nil {
			return nil, err
		}
		identities = append(identities, symmetry)
	}
	for _, function := range c.functions() {
		first, err := c.taylor(ctx, function.first)
		if err != nil {
			return nil, err
		}
		tests = append(tests, first)
		if !hasHessian {
			continue
		}
		hessian := function.second.undecided("it needs a correct " + first.Derivative)
		if first.Outcome == passed {
			if hessian, err = c.taylor(ctx, function.second); err != nil {
				return nil, err
			}
		}
		tests = append(tests, hessian)
	}
	return append(tests, identities...), nil
}

// worse returns the result that says more against a derivative. Any verdict
// says more than none.
func worse(a, b Test) Test {
	switch {
	case a.Outcome > b.Outcome:
		return a
	case a.Outcome < b.Outcome:
		return b
	}
	if b.Defect > a.Defect {
		a, b = b, a
	}
	if a.Rate == 0 {
		a.Rate, a.Note = b.Rate, b.Note
	}
	return a
}
