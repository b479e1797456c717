package prox

import (
	"fmt"

	"github.com/proxfem/proxfem/internal/convex"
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

// check demands a length of 0, 1 or n, and entries that follow the rule.
func (v Values) check(name string, n int, rule convex.Rule) error {
	if len(v) > 1 && len(v) != n {
		return fmt.Errorf("%s has %d values; it needs 1 or %d", name, len(v), n)
	}
	return rule.Check(name, v...)
}

func (v Values) checkWeight(n int) error {
	if len(v) == 0 {
		return fmt.Errorf("weight is missing; it needs 1 value or %d", n)
	}
	return v.check("weight", n, convex.Weight())
}
