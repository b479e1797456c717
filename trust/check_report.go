package trust

import (
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"
)

// CheckReport lists the tests that Check ran.
type CheckReport struct {
	Tests []CheckTest
}

// CheckTest is one test of one derivative. Its numbers are finite.
type CheckTest struct {
	// Name is "Taylor", "adjoint identity", "rows against Apply" or "symmetry".
	Name string
	// Derivative is "gradient of f", "Jacobian of F", "Hessian of f", "Hessian
	// of F", "adjoint of the Jacobian", "rows of the Jacobian" or "Hessian".
	Derivative string
	Outcome    CheckOutcome
	// Rate is the measured order of a Taylor remainder, and ExpectedRate that of
	// a correct derivative. Rate is zero if no remainder stands out from the
	// noise, as for a linear function. Both are zero for an identity.
	Rate, ExpectedRate float64
	// Defect is the relative error of the derivative. After a pass, it is the
	// size of error that the test could not have seen.
	Defect float64
	// Note explains an outcome that the numbers do not.
	Note string
}

// CheckOutcome is the verdict of a test.
type CheckOutcome int

// The verdicts.
const (
	// CheckUndecided means that the test could measure nothing.
	CheckUndecided CheckOutcome = iota
	// CheckPassed means that the derivative is right, to the test's Defect.
	CheckPassed
	// CheckFailed means that the derivative is wrong.
	CheckFailed
)

// String returns "undecided", "passed" or "failed".
func (o CheckOutcome) String() string {
	return nameOf([]string{"undecided", "passed", "failed"}, "CheckOutcome", int(o))
}

// Passed reports whether every test passed.
func (r *CheckReport) Passed() bool {
	return len(r.Tests) > 0 && !slices.ContainsFunc(r.Tests, func(t CheckTest) bool { return t.Outcome != CheckPassed })
}

// Faults names the derivatives that failed a test.
func (r *CheckReport) Faults() []string {
	var names []string
	for _, t := range r.Tests {
		if t.Outcome == CheckFailed {
			names = append(names, t.Derivative)
		}
	}
	return names
}

// String returns a table of the tests, and a last line with the verdict.
func (r *CheckReport) String() string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "derivative\ttest\trate\texpected\tdefect\toutcome")
	for _, t := range r.Tests {
		outcome := t.Outcome.String()
		if t.Note != "" {
			outcome += ": " + t.Note
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%s\t%s\n", t.Derivative, t.Name, checkCell("%.2f", t.Rate, t.Rate != 0),
			checkCell("%g", t.ExpectedRate, t.ExpectedRate != 0), checkCell("%.1e", t.Defect, t.Outcome != CheckUndecided), outcome)
	}
	table.Flush()
	switch faults := r.Faults(); {
	case len(faults) > 0:
		text.WriteString("At fault: " + strings.Join(faults, ", ") + ".")
	case r.Passed():
		text.WriteString("All derivatives passed.")
	default:
		text.WriteString("Not every derivative could be tested; try another point.")
	}
	return text.String()
}

func checkCell(format string, value float64, present bool) string {
	if !present {
		return "-"
	}
	return fmt.Sprintf(format, value)
}
