package trust

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/trust/internal/check"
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
	subject := check.Problem{X: p.X, Y: p.Y, Functions: p.Functions, Undefined: ErrUndefined}
	if second, ok := p.Functions.(SecondOrder); ok {
		subject.Hessian = func(ctx context.Context, x, theta []float64) (check.Operator, error) {
			return second.Hessian(ctx, x, theta, 0)
		}
	}
	tests, err := check.Run(ctx, subject, x, s.Seed, cmp.Or(s.Tolerance, 1e-6))
	if err != nil {
		return nil, fmt.Errorf("trust: checking derivatives: %w", err)
	}
	report := new(CheckReport)
	for _, t := range tests {
		report.Tests = append(report.Tests, CheckTest{t.Name, t.Derivative, CheckOutcome(t.Outcome), t.Rate, t.ExpectedRate, t.Defect, t.Note})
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
	if i := vec.FirstNonFinite(x); i >= 0 {
		return fmt.Errorf("entry %d of the point is %v", i, x[i])
	}
	return nil
}
