package stepping

import (
	"context"
	"math"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/reduced/internal/equation"
	"github.com/proxfem/proxfem/reduced/internal/sweep"
)

func TestReversalTakesTheFewestSteps(t *testing.T) {
	const most = 60
	// fewest[n] is the least number of advances that deliver n frames, by trying every place for the next checkpoint.
	fewest := make([]int, most+1)
	for n := range fewest {
		fewest[n] = n * (n + 1) / 2
	}
	for checkpoints := 2; checkpoints <= 7; checkpoints++ {
		for steps := 1; steps <= most; steps++ {
			frames, advances, next := 0, 0, steps
			require.NoError(t, reverse(steps, checkpoints,
				func() *int { frames++; return new(int) },
				func(f **int) error { **f = 0; return nil },
				func(step int, before *int, after **int) error {
					require.Equal(t, step-1, *before)
					**after, advances = step, advances+1
					return nil
				},
				func(step int, before, after *int) error {
					require.Equal(t, [3]int{next, next - 1, next}, [3]int{step, *before, *after})
					next--
					return nil
				}))
			assert.Zero(t, next)
			assert.Equal(t, fewest[steps], advances, "%d steps, %d checkpoints", steps, checkpoints)
			assert.LessOrEqual(t, frames, checkpoints+workingFrames)
		}
		more := make([]int, most+1)
		for n := 1; n <= most; n++ {
			more[n] = math.MaxInt
			for m := 1; m <= n; m++ {
				more[n] = min(more[n], m+fewest[n-m]+more[m-1])
			}
		}
		fewest = more
	}
}

func TestLengthsThatDifferByRoundOffAreEqual(t *testing.T) {
	assert.InDelta(t, 0.1, NewGrid([]float64{7.1, 7.2, 7.3, 7.4}).EqualLength(), 1e-15)
	g := NewGrid([]float64{0, 0.1, 0.2, 0.3, 0.5, 0.6, 0.8, 0.900001})
	assert.Zero(t, g.EqualLength())
	assert.Equal(t, []int{0, 0, 0, 2, 0, 2, 1}, g.class)
	assert.Equal(t, Instant{3, 0.30000000000000004, 1}, must.Get(g.Locate(0.30000000000000004)))
}

// countedSteps counts the matrices that the solvers of a step are told apart.
type countedSteps struct {
	equation.Equation
	matrices *int
}

type countedSolver struct {
	equation.Solver
	matrices *int
	version  uint64
}

func (c countedSteps) NewSolver() equation.Solver {
	return &countedSolver{Solver: c.Equation.NewSolver(), matrices: c.matrices}
}

func (c *countedSolver) see(at equation.Point) equation.Point {
	if at.ControlVersion != c.version {
		c.version = at.ControlVersion
		*c.matrices++
	}
	return at
}

func (c *countedSolver) Solve(ctx context.Context, at equation.Point, errors []float64, tol float64) error {
	return c.Solver.Solve(ctx, c.see(at), errors, tol)
}

func (c *countedSolver) Linearize(ctx context.Context, at equation.Point) error {
	return c.Solver.Linearize(ctx, c.see(at))
}

// The run has 2 controls, and 4 steps of 2 lengths.
func TestMatricesAreFactoredOnlyWhenTheyChange(t *testing.T) {
	for coefficient, want := range map[string]int{"1": 2, "k": 2 * 2, "t": 4, "z": 2 * 4} {
		controls := fem.Variables{{Name: "k", Element: fem.Real}, {Name: "z", Element: fem.Real}}
		s := must.Get(fem.Declare(must.Get(mesh.Interval(1, 2)), fem.Variables{{Name: "u", Test: "v"}}, controls, nil))
		clock, grid := must.Get(s.NewClock(0, s.Controls[1:])), NewGrid([]float64{0, 1, 3, 4, 6})
		residual := clock.At(must.Get(s.Terms("(dt(u) + "+coefficient+"*u - z*t*k)*v*dx", true)), 1)
		cost := s.Weighted(must.Get(s.Terms("u^2*dx", false)), s.NewOutput())
		e := must.Get(Compile(t.Context(), Forms{
			Inputs: Inputs{Clock: clock, Grid: grid}, Fraction: 1, Size: 1, Progress: new(atomic.Int64),
			Step:     equation.Forms{System: s, Residual: residual, Held: make([]bool, 3), State: make([]float64, 3), Control: []float64{1, 1}, Samples: 1},
			Controls: []Control{{Size: 1}, {Size: 1, InStep: 1, Offset: 1, Stepwise: true}},
			Outputs:  []Output{{Terms: cost, Size: 1, Instants: grid.Each(1)}},
		}))
		matrices := 0
		e.step = countedSteps{e.step, &matrices}
		e.Fit(1<<30, 1)
		require.NoError(t, e.Prepare(t.Context(), equation.Gradients|equation.Curvature))
		solver := e.NewSolver()
		solver.Bind([][]float64{nil}, 1, new(sweep.Tally))
		for version := uint64(1); version <= 2; version++ {
			at := equation.Point{State: make([]float64, e.Layout().Record), Control: []float64{float64(version), 1, 2, 3, 4}, ControlVersion: version}
			require.NoError(t, solver.Solve(t.Context(), at, []float64{math.Inf(1)}, 0))
			require.NoError(t, solver.Linearize(t.Context(), at))
			require.NoError(t, solver.Curve(t.Context(), []float64{1}, nil, 0))
			require.NoError(t, solver.AddHessian(t.Context(), make([]float64, 5), at.Control))
		}
		assert.Equal(t, want, matrices, coefficient)
	}
}
