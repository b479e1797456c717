package trust_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/trust"
)

// checkConditions are the circumstances under which verdicts must not change.
var checkConditions = map[string]checkModel{
	"plain":                 {height: 1, width: 1},
	"tall and narrow":       {height: 1e9, width: 1e-9},
	"low and wide":          {height: 1e-9, width: 1e9},
	"solver noise":          {height: 1, width: 1, noise: 1e-11},
	"defined nearby only":   {height: 1, width: 1, radius: 3e-3},
	"warm start is enough":  {height: 1, width: 1, inert: 1e-7},
	"noisy, narrow, nearby": {height: 1e-4, width: 1e-5, noise: 1e-13, radius: 0.1},
}

func checkRun(t *testing.T, m *checkModel, seed uint64, offset float64) *trust.CheckReport {
	t.Helper()
	p, x := checkProblem(m, seed, offset)
	report, err := trust.Check(t.Context(), p, x, trust.CheckSettings{Seed: seed})
	require.NoError(t, err)
	for _, test := range report.Tests {
		require.Less(t, math.Abs(test.Rate)+test.Defect, math.MaxFloat64, "%v", report)
	}
	return report
}

func TestCheckRaisesNoFalseAlarm(t *testing.T) {
	for condition, m := range checkConditions {
		for name, shape := range checkShapes {
			for _, offset := range []float64{0, 1e-9, 0.5} {
				for seed := range uint64(5) {
					m.shape = shape
					report := checkRun(t, &m, seed, offset)
					require.True(t, report.Passed(), "%s, %s, offset %g, seed %d\n%v", condition, name, offset, seed, report)
				}
			}
		}
	}
}

func TestCheckMeasuresRates(t *testing.T) {
	m := checkModel{shape: checkShapes["exp"], height: 1, width: 1}
	report := checkRun(t, &m, 1, 0.5)
	require.Len(t, report.Tests, 7)
	for i, want := range []float64{2, 3, 2, 3, 0, 0, 0} {
		require.Equal(t, want, report.Tests[i].ExpectedRate)
		require.InDelta(t, want, report.Tests[i].Rate, 0.05, "%v", report)
	}
	require.Less(t, m.valuesWanted, 40)
	require.Equal(t, report, checkRun(t, &m, 1, 0.5))
	require.Contains(t, report.String(), "All derivatives passed.")

	m.wrong, m.excess = "gradient", 0.01
	report = checkRun(t, &m, 1, 0.5)
	require.InDelta(t, 1, report.Tests[0].Rate, 0.01)
	require.InEpsilon(t, 0.01/1.01, report.Tests[0].Defect, 0.01)
	require.Equal(t, trust.CheckUndecided, report.Tests[1].Outcome)
	require.Contains(t, report.String(), "At fault: gradient of f.")
}

func TestCheckNamesTheWrongDerivative(t *testing.T) {
	for wrong, want := range map[string]string{
		"gradient":                  "gradient of f",
		"one entry of the gradient": "gradient of f",
		"Euclidean gradient":        "gradient of f",
		"Jacobian":                  "Jacobian of F",
		"one entry of the Jacobian": "Jacobian of F",
		"adjoint":                   "adjoint of the Jacobian",
		"Euclidean adjoint":         "adjoint of the Jacobian",
		"adjoint that adds":         "adjoint of the Jacobian",
		"last row":                  "rows of the Jacobian",
		"Hessian of f":              "Hessian of f",
		"Hessian of F":              "Hessian of F",
		"skew Hessian":              "Hessian",
	} {
		for condition, m := range checkConditions {
			for _, name := range []string{"exp", "sine", "hyperbola"} {
				for seed, excess := range []float64{0.01, -0.01, -1, -2, 100} {
					m.shape, m.wrong, m.excess = checkShapes[name], wrong, excess
					report := checkRun(t, &m, uint64(seed), 0.3*float64(seed%2))
					require.Equal(t, []string{want}, report.Faults(), "%s off by %g, %s, %s\n%v", wrong, excess, condition, name, report)
					require.False(t, report.Passed())
				}
			}
		}
	}
}

// checkSum is f(x) = Σ shape(xᵢ), with first derivatives only.
type checkSum struct {
	shape checkShape
	err   error
}

func (s checkSum) Value(_ context.Context, _, x []float64, _ float64) (sum float64, err error) {
	for _, entry := range x {
		value, _, _ := s.shape(entry)
		sum += value
	}
	return sum, s.err
}

func (s checkSum) Linearize(_ context.Context, dst, x []float64, _ float64) (dualprox.Jacobian, error) {
	for i, entry := range x {
		_, dst[i], _ = s.shape(entry)
	}
	return nil, nil
}

func TestCheckAtAwkwardPoints(t *testing.T) {
	logarithm := func(s float64) (float64, float64, float64) { return math.Log(s), 1 / s, 0 }
	for name, c := range map[string]struct {
		shape checkShape
		x     []float64
		want  trust.CheckOutcome
	}{
		"mixed units": {logarithm, []float64{1e8, 1, 1e-8}, trust.CheckPassed},
		"edge of the domain": {func(s float64) (float64, float64, float64) {
			return s + math.Pow(-s, 2.5), 1 - 2.5*math.Pow(-s, 1.5), 0
		}, []float64{0, 0, 0, 0}, trust.CheckPassed},
		"large constant": {func(s float64) (float64, float64, float64) {
			return 1e9 + math.Sin(s), math.Cos(s), 0
		}, []float64{1, 0.2}, trust.CheckPassed},
		"hidden cancellation": {func(s float64) (float64, float64, float64) {
			return math.Exp(s) - 1 - s, math.Exp(s) - 1, 0
		}, []float64{0}, trust.CheckPassed},
		"term left out, behind a solver": {func(s float64) (float64, float64, float64) {
			if math.Abs(s) < 1e-7 {
				return s, 1, 0
			}
			return s + math.Sin(s), 1, 0
		}, []float64{0}, trust.CheckFailed},
		"kink nearby":       {func(s float64) (float64, float64, float64) { return s + max(s-1e-7, 0), 1, 0 }, []float64{0}, trust.CheckPassed},
		"kink":              {func(s float64) (float64, float64, float64) { return math.Abs(s), 0, 0 }, []float64{0}, trust.CheckFailed},
		"infinite gradient": {func(s float64) (float64, float64, float64) { return math.Sqrt(s), 0.5 / math.Sqrt(s), 0 }, []float64{0}, trust.CheckFailed},
		"isolated point":    {func(s float64) (float64, float64, float64) { return math.Sqrt(-s * s), 0, 0 }, []float64{0}, trust.CheckUndecided},
	} {
		p := trust.Problem{X: inner.Euclidean(len(c.x)), Functions: checkSum{shape: c.shape}}
		report, err := trust.Check(t.Context(), p, c.x, trust.CheckSettings{})
		require.NoError(t, err)
		require.Len(t, report.Tests, 1)
		require.Equal(t, c.want, report.Tests[0].Outcome, "%s\n%v", name, report)
		require.Equal(t, c.want == trust.CheckPassed, report.Passed())
	}
}

func TestCheckRefusesBadInput(t *testing.T) {
	line, sum, broken := inner.Euclidean(1), checkSum{shape: checkShapes["exp"]}, errors.New("broken")
	good := trust.Problem{X: line, Functions: sum}
	for want, c := range map[string]struct {
		p trust.Problem
		x []float64
		s trust.CheckSettings
	}{
		"X is missing":         {},
		"no Functions":         {p: trust.Problem{X: line}},
		"has 2 entries":        {p: good, x: []float64{1, 2}},
		"of the point is NaN":  {p: good, x: []float64{math.NaN()}},
		"Tolerance is -1":      {good, []float64{1}, trust.CheckSettings{Tolerance: -1}},
		"f is +Inf":            {p: good, x: []float64{1000}},
		"returned no Jacobian": {p: trust.Problem{X: line, Y: line, Functions: sum}, x: []float64{1}},
		"broken":               {p: trust.Problem{X: line, Functions: checkSum{sum.shape, broken}}, x: []float64{1}},
	} {
		_, err := trust.Check(t.Context(), c.p, c.x, c.s)
		require.ErrorContains(t, err, want)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := trust.Check(ctx, good, []float64{1}, trust.CheckSettings{})
	require.ErrorIs(t, err, context.Canceled)
}

func ExampleCheck() {
	// The derivative of the sine is off by one percent.
	sine := func(s float64) (value, first, second float64) { return math.Sin(s), 1.01 * math.Cos(s), 0 }
	p := trust.Problem{X: inner.Euclidean(2), Functions: checkSum{shape: sine}}
	report, err := trust.Check(context.Background(), p, []float64{0.3, 0.7}, trust.CheckSettings{})
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Printf("passed: %v, at fault: %v, rate %.1f\n", report.Passed(), report.Faults(), report.Tests[0].Rate)
	// Output: passed: false, at fault: [gradient of f], rate 1.0
}
