package reduced

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"strconv"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/internal/numeric/vec"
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

// wayLeft is the name in forms of the share of the continuation that is still to go.
const wayLeft = "continuation_left"

// formula returns the text of the parameter's own value, or "" if it cannot be continued.
func (c Continuation) formula(data fem.Data) string {
	switch d := data[c.Parameter].(type) {
	case fem.Number:
		return strconv.FormatFloat(float64(d), 'g', -1, 64)
	case fem.Formula:
		return string(d)
	}
	return ""
}

// data lets the parameter move with wayLeft: by equal factors, or by equal
// differences if it must pass zero.
func (c Continuation) data(data fem.Data) fem.Data {
	own := c.formula(data)
	if own == "" || !vec.Finite(c.From) {
		return data
	}
	data = maps.Clone(data)
	data[c.Parameter] = fem.Formula(fmt.Sprintf("(%[1]s) + %[3]s*((%[2]g) - (%[1]s))", own, c.From, wayLeft))
	if number, known := strconv.ParseFloat(own, 64); c.From != 0 && (known != nil || number*c.From > 0) {
		data[c.Parameter] = fem.Formula(fmt.Sprintf("conditional((%[1]s)*(%[2]g) > 0, (%[1]s)*exp(%[3]s*log(abs((%[2]g)/(%[1]s)))), %[4]s)", own, c.From, wayLeft, data[c.Parameter]))
	}
	return data
}

// readContinuation declares wayLeft.
func (c *compiler) readContinuation(context.Context) error {
	switch name := c.Continuation.Parameter; {
	case name == "" && c.Continuation.From != 0:
		return errors.New("continuation: name the parameter")
	case name == "":
		return nil
	case c.Continuation.formula(c.Data) == "":
		return fmt.Errorf("continuation: %q is not a number or a formula of the data", name)
	case !vec.Finite(c.Continuation.From):
		return fmt.Errorf("continuation: it starts from %v", c.Continuation.From)
	case c.Time != nil:
		return errors.New("continuation: it serves stationary equations only; in time, take shorter steps")
	}
	c.forms.Continued = &assemble.Field{Name: wayLeft, Space: assemble.GlobalSpace(), Components: 1, Slot: assemble.Parameters}
	c.system.Place(c.forms.Continued)
	if err := c.system.Define(c.forms.Continued); err != nil {
		return fmt.Errorf("continuation: %w", err)
	}
	return nil
}

// stationary compiles the equation of a model without time.
func (c *compiler) stationary(ctx context.Context) (equation.Equation, error) {
	if err := c.markZeroMeans(); err != nil {
		return nil, err
	}
	return equation.Compile(ctx, c.forms)
}
