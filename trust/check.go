package trust

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// CheckSettings adjusts Check. The zero value suits most problems.
type CheckSettings struct {
	// Seed selects the random directions.
	Seed uint64
	// Tolerance is the relative error that a derivative may have. Zero means 1e-6.
	Tolerance float64
}

// Check tests the derivatives of p at x, in the inner products of X and Y and
// along two random directions:
//
//   - the gradient of f and the Jacobian of F leave Taylor remainders of rate 2;
//   - Adjoint, and the rows of a stored Jacobian, agree with Apply;
//   - the Hessians of f and F, if there are any, leave remainders of rate 3 and
//     are symmetric.
//
// The steps adapt to the problem's scale, and avoid points where it is
// undefined. Risk and Nonsmooth play no part. A wrong derivative is a finding in
// the report; an error means that the tests could not be run. Correct
// derivatives cost one Linearize and a few dozen calls of Value.
func Check(ctx context.Context, p Problem, x []float64, s CheckSettings) (*CheckReport, error) {
	if err := checkArguments(p, x, s); err != nil {
		return nil, fmt.Errorf("trust: %w", err)
	}
	c := &checkRun{Problem: p, x: x, tolerance: s.Tolerance, random: rand.New(rand.NewPCG(s.Seed, 0x7a7107))}
	if c.tolerance == 0 {
		c.tolerance = 1e-6
	}
	report, err := c.run(ctx)
	if err != nil {
		return nil, fmt.Errorf("trust: checking derivatives: %w", err)
	}
	return report, nil
}

func checkArguments(p Problem, x []float64, s CheckSettings) error {
	switch {
	case p.X == nil || p.X.Dim() < 1:
		return errors.New("the space X is missing or empty")
	case p.Y != nil && p.Y.Dim() < 1:
		return errors.New("the space Y is empty")
	case p.Functions == nil:
		return errors.New("the problem has no Functions")
	case len(x) != p.X.Dim():
		return fmt.Errorf("the point has %d entries, but X has dimension %d", len(x), p.X.Dim())
	case !(s.Tolerance >= 0 && s.Tolerance < 1):
		return fmt.Errorf("the check's Tolerance is %v, but must be in [0, 1)", s.Tolerance)
	}
	return checkFinite("the point", x)
}

func checkFinite(what string, v []float64) error {
	if i := vec.FirstNonFinite(v); i >= 0 {
		return fmt.Errorf("entry %d of %s is %v", i, what, v[i])
	}
	return nil
}

// checkRun is one call of Check.
type checkRun struct {
	Problem
	x         []float64
	tolerance float64
	random    *rand.Rand

	base checkValues
	// theta weighs F in its Hessian.
	theta []float64
	lines [2]*checkLine
	// unit is the number of the step that moves x by about a tenth.
	unit int
}

// checkValues holds f and F at a point.
type checkValues struct {
	f      float64
	values []float64
}

func (c *checkRun) newY() []float64 {
	if c.Y == nil {
		return nil
	}
	return make([]float64, c.Y.Dim())
}

// evaluate treats a value that is not finite as undefined.
func (c *checkRun) evaluate(ctx context.Context, x []float64) (checkValues, error) {
	if err := ctx.Err(); err != nil {
		return checkValues{}, err
	}
	values := c.newY()
	f, err := c.Functions.Value(ctx, values, x, 0)
	if err != nil {
		return checkValues{}, err
	}
	if vec.FirstNonFinite([]float64{f}) >= 0 {
		return checkValues{}, fmt.Errorf("%w: f is %v", ErrUndefined, f)
	}
	if err := checkFinite("F", values); err != nil {
		return checkValues{}, fmt.Errorf("%w: %w", ErrUndefined, err)
	}
	return checkValues{f, values}, nil
}

// run takes all derivatives at x before it evaluates anywhere else.
func (c *checkRun) run(ctx context.Context) (report *CheckReport, err error) {
	if c.base, err = c.evaluate(ctx, c.x); err != nil {
		return nil, err
	}
	c.drawDirections()
	identities, err := c.firstDerivatives(ctx)
	if err != nil {
		return nil, err
	}
	second, hasHessian := c.Functions.(SecondOrder)
	if hasHessian {
		symmetry, err := c.secondDerivatives(ctx, second)
		if err != nil {
			return nil, err
		}
		identities = append(identities, symmetry)
	}
	report = &CheckReport{}
	for _, function := range c.functions() {
		first, err := c.taylor(ctx, function.first)
		if err != nil {
			return nil, err
		}
		report.Tests = append(report.Tests, first)
		if !hasHessian {
			continue
		}
		hessian := function.second.undecided("it needs a correct " + first.Derivative)
		if first.Outcome == CheckPassed {
			if hessian, err = c.taylor(ctx, function.second); err != nil {
				return nil, err
			}
		}
		report.Tests = append(report.Tests, hessian)
	}
	report.Tests = append(report.Tests, identities...)
	return report, nil
}
