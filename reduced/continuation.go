package reduced

import (
	"context"

	"github.com/proxfem/proxfem/reduced/internal/equation"
)

// Continuation leads Newton's method to a hard equation from an easy one, which
// differs in one parameter. The zero value names none.
type Continuation struct {
	// Parameter is the name of a [fem.Number] or a scalar [fem.Formula] in the data.
	Parameter string
	// From is a value of it at which the equation is easy to solve.
	From float64
}

// stationary compiles the equation of a model without time.
func (c *compiler) stationary(ctx context.Context) (equation.Equation, error) {
	if err := c.markZeroMeans(); err != nil {
		return nil, err
	}
	return equation.Compile(ctx, c.forms)
}
