package trust

import (
	"context"
	"errors"
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/risk"
)

func TestUndefinedTrialPointsAreRejected(t *testing.T) {
	// The first Newton step of x − log x from 8 is to −48.
	barrier := scalarProblem(func(x float64) (float64, float64, float64) { return x - math.Log(x), 1 - 1/x, 1 / (x * x) })
	for _, spoil := range []func(*float64) error{
		func(*float64) error { return nil },
		func(f *float64) error { *f = math.Inf(-1); return nil },
		func(*float64) error { return fmt.Errorf("no state: %w", ErrUndefined) },
	} {
		p := hook(barrier, hooked{
			value: func(f *float64, _, x []float64, _ float64) error {
				if x[0] <= 0 {
					return spoil(f)
				}
				return nil
			},
			gradient: func(_, x []float64, _ *matrix, _ float64) error { assert.Positive(t, x[0]); return nil },
		})
		result := minimize(t, p, []float64{8}, Settings{})
		assert.Equal(t, Converged, result.Status)
		assert.InDelta(t, 1, result.X[0], 1e-7)
		assert.False(t, result.History[1].Accepted)

		result, err := Minimize(t.Context(), p, []float64{-1}, Settings{})
		assert.Nil(t, result)
		assert.ErrorIs(t, err, ErrUndefined)
		assert.ErrorContains(t, err, "at the starting point")
	}
}

func TestHopelessRunsEndSoonAndSayWhy(t *testing.T) {
	wrong := func(p Problem, change func(gradient []float64, a *matrix)) Problem {
		return hook(p, hooked{gradient: func(dst, _ []float64, a *matrix, _ float64) error { change(dst, a); return nil }})
	}
	negate := func(g []float64, _ *matrix) { vec.Scale(g, -1, g) }
	linear := func(x float64) (float64, float64, float64) { return -x, -1, 0 }
	bounded := scalarProblem(linear)
	bounded.Nonsmooth = prox.L1{Weight: prox.Constant(0.5), Lower: prox.Constant(0)}
	for _, c := range []struct {
		name      string
		problem   Problem
		tolerance float64
		want      Status
	}{
		{"linear", scalarProblem(linear), 0, Unbounded},
		{"linear with φ", bounded, 0, Unbounded},
		{"concave", scalarProblem(func(x float64) (float64, float64, float64) { return -x*x - x, -2*x - 1, -2 }), 0, Unbounded},
		{"wrong sign", wrong(rosenbrock(3).problem(nil, nil), negate), 0, WrongDerivatives},
		{"wrong sign at J = 0", wrong(scalarProblem(linear), negate), 0, WrongDerivatives},
		{"wrong entry", wrong(plant(t, 1, 10, 1, 1, 1).Problem, func(g []float64, _ *matrix) { g[3]++; g[7]--; g[9]++ }), 0, WrongDerivatives},
		{"wrong Jacobian", wrong(plant(t, 1, 10, 5, 1, 1).Problem, func(_ []float64, a *matrix) { negate(a.rows[4], nil) }), 0, WrongDerivatives},
		{"below round-off", plant(t, 1, 10, 5, 1, 1).Problem, 1e-30, Stalled},
		{"below round-off without φ", scalarProblem(func(x float64) (float64, float64, float64) { return x*x*x/3 - 2*x - 1e-3*x, x*x - 2 - 1e-3, 2 * x }), 1e-30, Stalled},
		{"cliff", scalarProblem(func(x float64) (float64, float64, float64) { return -x + 0*math.Sqrt(1-x), -1, 0 }), 0, Undefined},
	} {
		for name, s := range variants() {
			s.Tolerance = c.tolerance
			result := minimize(t, c.problem, nil, s)
			assert.Equal(t, c.want.String(), result.Status.String(), "%s, %s", c.name, name)
			assert.Less(t, result.Iterations, 120, "%s, %s", c.name, name)
		}
	}
}

func TestTinyFirstRadiusIsNoStall(t *testing.T) {
	result := minimize(t, rosenbrock(2).problem(nil, nil), []float64{-1.2, 1}, Settings{Radius: 1e-14})
	assert.Equal(t, Converged, result.Status)
}

func TestInterruptedRunReturnsItsBestPoint(t *testing.T) {
	p := plant(t, 1, 20, 5, 1, 1).Problem
	full := minimize(t, p, nil, Settings{})
	broken := errors.New("broken")
	for _, c := range []struct {
		fault   func(cancel func()) error
		want    Status
		message string
	}{
		{func(cancel func()) error { cancel(); return nil }, Cancelled, "context canceled"},
		{func(func()) error { return broken }, Failed, "broken"},
		{func(func()) error { panic("boom") }, Failed, "faults_test.go"},
	} {
		for _, place := range []string{"value", "gradient", "checkpoint"} {
			ctx, cancel := context.WithCancel(t.Context())
			calls := 0
			strike := func(here string) error {
				if here != place {
					return nil
				}
				if calls++; calls == 3 {
					return c.fault(cancel)
				}
				return nil
			}
			result, err := Minimize(ctx, hook(p, hooked{
				value:    func(*float64, []float64, []float64, float64) error { return strike("value") },
				gradient: func([]float64, []float64, *matrix, float64) error { return strike("gradient") },
			}), nil, Settings{Checkpoint: func(*State) error { return strike("checkpoint") }})
			cancel()
			require.ErrorContains(t, err, c.message)
			assert.Equal(t, c.want, result.Status)
			assert.Less(t, result.Objective, result.InitialObjective)
			assert.Equal(t, full.History[result.Iterations].Objective, result.Objective)
			assert.Equal(t, minimize(t, p, nil, Settings{MaxIterations: result.Iterations}).X, result.X)
		}
	}
}

func TestNonFiniteDerivativesAreErrors(t *testing.T) {
	for message, p := range map[string]Problem{
		"entry 0 of the gradient is NaN": scalarProblem(func(x float64) (float64, float64, float64) { return x, math.NaN(), 0 }),
		"Jacobian": hook(plant(t, 1, 5, 5, 1, 1).Problem, hooked{gradient: func(_, _ []float64, a *matrix, _ float64) error {
			a.rows[2][1] = math.NaN()
			return nil
		}}),
	} {
		result, err := Minimize(t.Context(), p, nil, Settings{})
		require.ErrorContains(t, err, message)
		assert.Equal(t, Failed, result.Status)
	}
}

func TestBadInputIsRefused(t *testing.T) {
	good := rosenbrock(2).problem(nil, nil)
	refused := func(message string, p Problem, x0 []float64, s Settings) {
		result, err := Minimize(t.Context(), p, x0, s)
		assert.ErrorContains(t, err, message)
		assert.Nil(t, result)
	}
	for message, s := range map[string]Settings{
		"Tolerance is NaN": {Tolerance: math.NaN()}, "RelativeTolerance is 1": {RelativeTolerance: 1},
		"MaxIterations is -1": {MaxIterations: -1}, "Radius is +Inf": {Radius: math.Inf(1)},
		"SubproblemIterations": {SubproblemIterations: -3}, "Subproblem(3)": {Subproblem: 3}, "Cauchy(-1)": {Cauchy: -1},
		"Dual(2)": {Dual: 2}, "exclude": {Secant: true, ExactHessian: true}, "cannot resume": {Resume: &State{}},
	} {
		refused(message, good, nil, s)
	}
	refused("3 entries", good, make([]float64, 3), Settings{})
	refused("entry 1 of the starting point", good, []float64{0, math.Inf(1)}, Settings{})
	refused("no Functions", Problem{X: good.X}, nil, Settings{})
	refused("X is missing", Problem{Functions: good.Functions}, nil, Settings{})
	refused("together", rosenbrock(2).problem(risk.L1{Weight: 1}, nil), nil, Settings{})
	refused("weight", rosenbrock(2).problem(nil, prox.L1{}), nil, Settings{})

	good.Y, good.Risk = inner.Euclidean(1), risk.L1{Weight: 1}
	_, err := Minimize(t.Context(), good, nil, Settings{})
	assert.ErrorContains(t, err, "no Jacobian")
}

func TestSubproblemNamesRoundTrip(t *testing.T) {
	for _, solver := range []Subproblem{CG, SPG, Dogleg} {
		parsed, err := ParseSubproblem(solver.String())
		require.NoError(t, err)
		assert.Equal(t, solver, parsed)
	}
	_, err := ParseSubproblem("newton")
	assert.ErrorContains(t, err, "cg, spg, dogleg")
}
