// Package convex holds what convex sets and terms share: checks of their
// parameters, norms that do not overflow, and the projection onto a slab.
package convex

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// ErrNeedsDiagonal is wrapped by the error of NeedDiagonal.
var ErrNeedsDiagonal = errors.New("a pointwise prox or projection is exact only in a diagonal inner product")

// NeedDiagonal refuses a space that is not diagonal.
func NeedDiagonal(space inner.Space) error {
	if _, ok := space.(inner.Diagonal); !ok {
		return fmt.Errorf("%w; use P0 or a lumped mass matrix", ErrNeedsDiagonal)
	}
	return nil
}

// Weights returns those of a space that NeedDiagonal has accepted.
func Weights(space inner.Space) []float64 { return space.(inner.Diagonal).Weights() }

// FirstError returns the first error that is not nil, with the name of the part.
func FirstError(part string, errs ...error) error {
	if err := cmp.Or(errs...); err != nil {
		return fmt.Errorf("%s: %w", part, err)
	}
	return nil
}

// Rule is what a parameter must be.
type Rule struct {
	Text  string
	Holds func(float64) bool
}

// Check returns an error for the first value that breaks the rule.
func (r Rule) Check(name string, values ...float64) error {
	for i, v := range values {
		if !r.Holds(v) {
			return fmt.Errorf("%s must be %s", Label(name, values, i), r.Text)
		}
	}
	return nil
}

// Finite is the rule for a plain number.
func Finite() Rule { return Rule{"finite", vec.Finite} }

// Weight is the rule for a weight.
func Weight() Rule {
	return Rule{"finite and not negative", func(v float64) bool { return v >= 0 && vec.Finite(v) }}
}

// Label names entry i in an error. A single value stands for all entries.
func Label(name string, values []float64, i int) string {
	if len(values) > 1 {
		return fmt.Sprintf("%s[%d]=%v", name, i, values[i])
	}
	return fmt.Sprintf("%s=%v", name, values[0])
}
