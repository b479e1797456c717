package reduced

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/linsolve"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/sample"
)

// rootModel has the constant state u = a², for samples a between 1 and 2.
func rootModel(cells, samples int) Model {
	values := make([]float64, samples)
	for i := range values {
		_, values[i] = math.Modf(math.Phi * float64(i))
		values[i]++
	}
	return Model{
		Mesh: must.Get(mesh.Interval(1, cells)), State: fem.Variables{{Name: "u", Test: "v", Start: "0.5"}},
		Samples:  must.Get(sample.New([]string{"a"}, values, nil)),
		Residual: "(dot(grad(u), grad(v)) + (sqrt(u) - a)*v)*dx", Cost: "u*dx",
	}
}

// newtonSteps solves, checks the states, and returns the steps for each sample.
func newtonSteps(t *testing.T, p *Problem) float64 {
	it, err := p.evaluator.Solve(t.Context(), nil, 0)
	require.NoError(t, err)
	for i, cost := range it.Costs {
		a := p.samples.at(i)[0]
		require.InDelta(t, a*a, cost, 1e-11)
	}
	return float64(p.Progress().Effort.NewtonIterations) / float64(len(it.Costs))
}

func TestSamplesStartFromTheirPrediction(t *testing.T) {
	for _, s := range []Settings{{}, {LinearSolver: linsolve.Direct}} {
		plain, predicted := must.Get(Compile(t.Context(), rootModel(2, 500), s)), must.Get(Compile(t.Context(), rootModel(2, 500), s))
		plain.evaluator.Plain = true
		assert.Less(t, newtonSteps(t, predicted), newtonSteps(t, plain)/2)
	}
}

func TestSeedFromACoarserProblem(t *testing.T) {
	for _, samples := range []int{1, 9, 100} {
		coarse, fine := must.Get(Compile(t.Context(), rootModel(1, samples), Settings{})), must.Get(Compile(t.Context(), rootModel(2, samples), Settings{}))
		must.Get(coarse.evaluator.Linearize(t.Context(), nil, nil, 0))
		require.NoError(t, fine.evaluator.Seed(t.Context(), coarse.evaluator, func(dst, u []float64) { copy(dst, []float64{u[0], (u[0] + u[1]) / 2, u[1]}) }))
		assert.LessOrEqual(t, newtonSteps(t, fine), 1.1)

		// A seed at which the residual is undefined costs only time.
		fine.evaluator = fine.shared.NewEvaluator()
		require.NoError(t, fine.evaluator.Seed(t.Context(), coarse.evaluator, func(dst, u []float64) { copy(dst, []float64{-u[0], -u[0], -u[0]}) }))
		newtonSteps(t, fine)
	}
}
