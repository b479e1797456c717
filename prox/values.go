package prox

import (
	"fmt"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// Values is a parameter that is constant (length 1) or has one value for each
// entry of x. As a bound, nil means none.
type Values []float64

// Constant returns the Values that are v everywhere.
func Constant(v float64) Values { return Values{v} }

// at returns entry i, or absent if there are no values.
func (v Values) at(i int, absent float64) float64 {
	switch len(v) {
	case 0:
		return absent
	case 1:
		return v[0]
	}
	return v[i]
}

// label names entry i in an error.
func (v Values) label(name string, i int) string {
	if len(v) > 1 {
		return fmt.Sprintf("%s[%d]=%v", name, i, v[i])
	}
	return fmt.Sprintf("%s=%v", name, v[0])
}

// check demands a length of 0, 1 or n, and valid entries as rule describes them.
func (v Values) check(name string, n int, rule string, valid func(float64) bool) error {
	if len(v) > 1 && len(v) != n {
		return fmt.Errorf("%s has %d values; it needs 1 or %d", name, len(v), n)
	}
	for i, value := range v {
		if !valid(value) {
			return fmt.Errorf("%s must be %s", v.label(name, i), rule)
		}
	}
	return nil
}

func (v Values) checkWeight(n int) error {
	if len(v) == 0 {
		return fmt.Errorf("weight is missing; it needs 1 value or %d", n)
	}
	return v.check("weight", n, "finite and not negative", func(w float64) bool { return w >= 0 && vec.Finite(w) })
}

func needDiagonal(space inner.Space) error {
	if _, ok := space.(inner.Diagonal); !ok {
		return fmt.Errorf("%w; use P0 or a lumped mass matrix", ErrNeedsDiagonal)
	}
	return nil
}

func weightsOf(space inner.Space) []float64 { return space.(inner.Diagonal).Weights() }

// firstError returns the first error that is not nil, with the name of the term.
func firstError(term string, errs ...error) error {
	for _, err := range errs {
		if err != nil {
			return fmt.Errorf("prox: %s: %w", term, err)
		}
	}
	return nil
}
