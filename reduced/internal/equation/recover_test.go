package equation_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/pdes/burgers"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

// The solution of −(|u′|^(p−2)·u′)′ = f peaks at (p − 1)/p · f^(1/(p−1)) · 2^(−p/(p−1)).
func TestPowerLawsAreSolvedFromRestInAnyUnits(t *testing.T) {
	for _, p := range []float64{1.5, 3, 6} {
		for _, f := range []float64{1e-12, 1, 1e12} {
			for _, samples := range []int{1, 9} {
				m := scalar(interval(64), "(dot(grad(u), grad(u))^(p/2 - 1)*dot(grad(u), grad(v)) - a*v)*dx")
				m.Data, m.Samples = fem.Data{"p": fem.Number(p)}, spaced(samples, f, f)
				state, _ := forward(t, m)
				assert.InEpsilon(t, (p-1)/p*math.Pow(f, 1/(p-1))*math.Pow(2, -p/(p-1)), at(state[0], 0.5), 1e-3, "p = %g, f = %g", p, f)
			}
		}
	}
}

func TestSingularStartsAreLeft(t *testing.T) {
	for residual, want := range map[string]float64{
		"(dot(grad(u), grad(v)) + (u^3 - 8)*v)*dx":      2,
		"(dot(grad(u), grad(v)) + (abs(u)*u + 9)*v)*dx": -3,
		"-(dot(grad(u), grad(v)) + (u^5 - 1e-10)*v)*dx": 0.01,
	} {
		m := scalar(square(6), residual)
		m.Dirichlet = nil
		state, _ := forward(t, m)
		assert.InEpsilon(t, want, at(state[0], 0.3, 0.4), 1e-6, residual)
	}
}

// From zero, u³ − 2u + 2 leads Newton's method and the load to the turning point at √(2/3).
func TestPseudoTimePassesATurningPoint(t *testing.T) {
	for _, samples := range []int{1, 9} {
		m := scalar(interval(8), "(dot(grad(u), grad(v)) + (u^3 - 2*u + a)*v)*dx")
		m.Dirichlet, m.Samples = nil, spaced(samples, 2, 2)
		state, _ := forward(t, m)
		assert.InDelta(t, -1.7692923542386314, at(state[0], 0.3), 1e-12)
	}
}

// Set at once, the boundary value turns the last cell inside out.
func TestBoundaryValuesAreRaisedGradually(t *testing.T) {
	m := scalar(interval(20), "log(1 + grad(u)[0])*grad(v)[0]*dx")
	m.Dirichlet = fem.Dirichlet{"left": "0", "right": "-0.6"}
	state, _ := forward(t, m)
	assert.InDelta(t, -0.3, at(state[0], 0.5), 1e-12)
}

func TestLanesRecoverAsSingleSamplesDo(t *testing.T) {
	m := scalar(interval(8), "(dot(grad(u), grad(v)) + (u^3 - 2*u + a)*v)*dx")
	m.Dirichlet, m.Samples = nil, spaced(11, 0.1, 3)
	lanes, _ := forward(t, m)
	mean := 0.0
	for i := range 11 {
		one := m
		one.Samples = spaced(1, 0, m.Samples.At(i)[0])
		state, _ := forward(t, one)
		mean += at(state[0], 0.5) / 11
	}
	assert.InDelta(t, mean, at(lanes[0], 0.5), 1e-12)
}

// Bratu's equation has no solution beyond z = 3.51.
func bratu() reduced.Model {
	m := scalar(interval(16), "(dot(grad(u), grad(v)) - a*z*exp(u)*v)*dx")
	m.Control, m.Cost, m.Samples = fem.Variables{{Name: "z", Element: fem.Real, Start: "1"}}, "u*dx", spaced(2, 0.1, 1)
	return m
}

func TestAFailureNamesTheSampleAndSaysWhatToTry(t *testing.T) {
	_, err := compile(t, bratu()).State(t.Context(), []float64{7})
	require.ErrorIs(t, err, trust.ErrUndefined)
	for _, want := range []string{"sample 1 (a = 1)", "% of the way", `"u"`, "try a Start"} {
		assert.ErrorContains(t, err, want)
	}
}

func TestAHopelessTrialIsCheap(t *testing.T) {
	p := compile(t, bratu())
	f := p.Optimization().Functions
	must.Get(f.Linearize(t.Context(), make([]float64, 1), []float64{1}, 0))
	before := p.Progress().Effort.NewtonIterations
	_, err := f.Value(t.Context(), nil, []float64{7}, 0)
	require.ErrorIs(t, err, trust.ErrUndefined)
	assert.Less(t, p.Progress().Effort.NewtonIterations-before, int64(60))
}

// From k = −8 the only root of u³ − 3u = k is negative. Newton's method from zero finds the middle one.
func TestANamedParameterChoosesTheBranch(t *testing.T) {
	for _, samples := range []int{1, 9} {
		for datum, from := range map[fem.Datum]float64{fem.Number(0): -8, fem.Formula("a - 1"): 8, fem.Number(1e-300): 1.9} {
			m := scalar(interval(2), "(dot(grad(u), grad(v)) + (u^3 - 3*u - k)*v)*dx")
			m.Dirichlet, m.Samples, m.Data = nil, spaced(samples, 1, 1), fem.Data{"k": datum}
			m.Continuation = reduced.Continuation{Parameter: "k", From: from}
			want := math.Copysign(math.Sqrt(3), from)
			if from == 1.9 {
				want = 0
			}
			state, _ := forward(t, m)
			assert.InDelta(t, want, at(state[0], 0.5), 1e-12, "%v from %g", datum, from)
		}
	}
}

func TestANamedParameterLeavesTheDerivativesAlone(t *testing.T) {
	m := scalar(interval(8), "(nu*dot(grad(u), grad(v)) + u*grad(u)[0]*v - z*v)*dx")
	m.Control, m.Cost, m.Data = fem.Variables{{Name: "z"}}, "(u - 1)^2*dx + nu*z^2*dx", fem.Data{"nu": fem.Number(0.1)}
	plain := must.Get(reduced.Solve(t.Context(), m))
	m.Continuation = reduced.Continuation{Parameter: "nu", From: 10}
	checkDerivatives(t, m)
	assert.InEpsilon(t, plain.Objective, must.Get(reduced.Solve(t.Context(), m)).Objective, 1e-10)
}

func TestBadContinuationsAreNamed(t *testing.T) {
	for want, c := range map[string]reduced.Continuation{
		"name the parameter":        {From: 1},
		`"mu" is not a number`:      {Parameter: "mu"},
		"starts from NaN":           {Parameter: "k", From: math.NaN()},
		"start of the continuation": {Parameter: "k", From: 9},
		"ended after 50%":           {Parameter: "k", From: 0},
	} {
		m := scalar(interval(16), "(dot(grad(u), grad(v)) - k*exp(u)*v)*dx")
		m.Data, m.Continuation = fem.Data{"k": fem.Number(7)}, c
		_, err := reduced.Forward(t.Context(), m)
		assert.ErrorContains(t, err, want)
	}
}

// Each state and each equation of a flow with heat gets its own unit in turn.
func TestNewtonDoesNotDependOnUnits(t *testing.T) {
	solve := func(units [6]float64) (float64, int64) {
		m := reduced.Model{
			Mesh:      square(4),
			State:     fem.Variables{{Name: "U", Test: "V", Element: fem.P2, Components: 2}, {Name: "P", Test: "Q", ZeroMean: true}, {Name: "T", Test: "S"}},
			Residual:  navierStokes + " + (0.1*exp(t)*dot(grad(t), grad(s)) + dot(u, grad(t))*s - 20*t*v[1])*dx",
			Dirichlet: fem.Dirichlet{"boundary": "U = 0", "left": fmt.Sprintf("T = %g", 2*units[2]), "right": "T = 0"},
			Data:      fem.Data{"nu": fem.Number(0.05)},
		}
		for k, pair := range []string{"uU", "pP", "tT", "vV", "qQ", "sS"} {
			m.Data[pair[:1]] = fem.Formula(fmt.Sprintf("%s/%g", pair[1:], units[k]))
		}
		state, effort := forward(t, m)
		return at(state[2], 0.3, 0.6) / units[2], effort.NewtonIterations
	}
	want, steps := solve([6]float64{1, 1, 1, 1, 1, 1})
	for k := range 6 {
		for _, unit := range []float64{1e-12, 1e12} {
			units := [6]float64{1, 1, 1, 1, 1, 1}
			units[k] = unit
			got, gotSteps := solve(units)
			assert.InEpsilon(t, want, got, 1e-11, "%v", units)
			assert.Equal(t, steps, gotSteps, "%v", units)
		}
	}
}

// The second component is zero at the solution, and the third too small to matter to the first.
func TestSmallComponentsConverge(t *testing.T) {
	m := scalar(interval(4), "(inner(grad(u), grad(v)) + (u[0]^3 + u[0] + u[1] + u[2] - 2)*v[0] + (1 + u[0])*u[1]*v[1] + (exp(1e10*u[2]) - 5*u[0])*1e-10*v[2])*dx")
	m.Dirichlet, m.State[0].Components = nil, 3
	state, _ := forward(t, m)
	u := must.Get(state[0].At(0.5))
	assert.InDelta(t, 0, u[1], 1e-15)
	assert.InEpsilon(t, 1e-10*math.Log(5*u[0]), u[2], 1e-10)
}

func TestAMeshTooCoarseForItsConvectionIsNamed(t *testing.T) {
	parameters := burgers.Defaults()
	parameters.Intervals, parameters.Samples = 8, 1200
	_, err := reduced.Forward(t.Context(), must.Get(burgers.Model(parameters)))
	assert.ErrorContains(t, err, "the mesh is too coarse, as convection outweighs diffusion")
}
