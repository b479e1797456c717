package benchmarks_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/benchmarks"
	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/meshtest"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

// closedForm is a model on the unit interval, square or cube, with its solution.
type closedForm struct {
	model     reduced.Model
	y, z      fem.Formula
	objective *float64
}

// on returns a builder that starts from a mesh.
func (c closedForm) on(m *mesh.Mesh) func(*mesh.Mesh) (reduced.Model, error) {
	c.model.Mesh = m
	return func(*mesh.Mesh) (reduced.Model, error) { return c.model, nil }
}

func (c closedForm) settings(levels int) benchmarks.RefineSettings {
	return benchmarks.RefineSettings{Levels: levels, Exact: map[string]fem.Datum{"y": c.y, "z": c.z}, ExactObjective: c.objective}
}

// sines returns the product of sin(k·π·x) over the axes.
func sines(dim, k int) string {
	factors := make([]string, dim)
	for axis := range factors {
		factors[axis] = fmt.Sprintf("sin(%d*pi*x[%d])", k, axis)
	}
	return "(" + strings.Join(factors, "*") + ")"
}

func tracking(residual string, alpha float64, target string) reduced.Model {
	return reduced.Model{
		State:     fem.Variables{{Name: "y", Test: "v"}},
		Control:   fem.Variables{{Name: "z", Element: fem.P0}},
		Residual:  residual,
		Dirichlet: fem.Dirichlet{"boundary": "0"},
		Cost:      "((y - target)^2/2 + alpha/2*z^2)*dx",
		Data:      fem.Data{"alpha": fem.Number(alpha), "target": fem.Formula(target)},
	}
}

func poisson(alpha float64) closedForm {
	s, scale := sines(2, 1), 1/(1+4*alpha*math.Pow(math.Pi, 4))
	return closedForm{
		model: tracking("(dot(grad(y), grad(v)) - z*v)*dx", alpha, s+"/(2*pi^2)"),
		y:     fem.Formula(fmt.Sprintf("%v*%s/(2*pi^2)", scale, s)), z: fem.Formula(fmt.Sprintf("%v*%s", scale, s)),
		objective: new(alpha * scale / 8),
	}
}

func sparseSemilinear(dim int) closedForm {
	s, p := sines(dim, 1), sines(dim, 2)
	z := fmt.Sprintf("max(-5, min(5, (max(%[1]s - 0.3, 0) + min(%[1]s + 0.3, 0))/0.1))", p)
	model := tracking("(dot(grad(y), grad(v)) + (y^3 - z - f)*v)*dx", 0.1, fmt.Sprintf("%[1]s + (4*%[2]d*pi^2 + 3*%[1]s^2)*%[3]s", s, dim, p))
	model.Data["f"] = fem.Formula(fmt.Sprintf("%[1]d*pi^2*%[2]s + %[2]s^3 - %[3]s", dim, s, z))
	model.Nonsmooth = prox.L1{Weight: prox.Constant(0.3), Lower: prox.Constant(-5), Upper: prox.Constant(5)}
	return closedForm{model: model, y: fem.Formula(s), z: fem.Formula(z)}
}

// neumann is Tröltzsch's example with bounds and a cost on the boundary.
func neumann() closedForm {
	const twelveR2 = "12*((x[0] - 0.5)^2 + (x[1] - 0.5)^2)"
	z := fem.Formula("max(0, min(1, " + twelveR2 + " - 1/3))")
	model := tracking("(dot(grad(y), grad(v)) + (y - z - 1 + best)*v)*dx", 1, twelveR2+" - 142/3")
	model.Dirichlet, model.Cost, model.Data["best"] = nil, model.Cost+" - 12*y*ds", z
	model.Nonsmooth = prox.Bounds{Lower: prox.Constant(0), Upper: prox.Constant(1)}
	// ½∫(145/3 − 12r²)² = ½((139/3)² + 8/5). In ½∫z², the disc r² < 1/9 has (π/12)·(1/3),
	// and z = 1 outside it.
	return closedForm{model: model, y: "1", z: z, objective: new((139.0*139/9+1.6)/2 + (1-math.Pi/9+math.Pi/36)/2 - 48)}
}

func grid(dim, n int, power float64) *mesh.Mesh {
	return must.Get(mesh.Grid(slices.Repeat([][]float64{mesh.Graded(0, 1, n, power)}, dim)...))
}

func errorOf(l benchmarks.Level, name string) benchmarks.Distance {
	return l.Errors[slices.IndexFunc(l.Errors, func(d benchmarks.Distance) bool { return d.Name == name })]
}

func refine(t *testing.T, build func(*mesh.Mesh) (reduced.Model, error), s benchmarks.RefineSettings) *benchmarks.Study {
	t.Helper()
	study, err := benchmarks.Refine(t.Context(), build, s)
	require.NoError(t, err)
	var table strings.Builder
	require.NoError(t, study.WriteTable(&table))
	t.Log("\n", table.String())
	require.True(t, study.Converged())
	return study
}

// assertRate takes the mean over the levels, since kinks in the data make single rates
// wander. Errors of higher order may raise it by the given excess.
func assertRate(t *testing.T, want, excess float64, levels []benchmarks.Level, name string) {
	t.Helper()
	mean := 0.0
	for _, level := range levels {
		mean += *errorOf(level, name).Rate / float64(len(levels))
	}
	assert.Greater(t, mean, want-0.15, name)
	assert.Less(t, mean, want+excess, name)
}

func TestClosedFormsConvergeAtTheirRatesWithFlatWork(t *testing.T) {
	for name, c := range map[string]struct {
		closedForm
		dim, n, levels int
	}{
		"Poisson, alpha=1e-2": {poisson(1e-2), 2, 8, 3},
		"Poisson, alpha=1e-6": {poisson(1e-6), 2, 32, 3},
		"sparse, 1D":          {sparseSemilinear(1), 1, 32, 8},
		"sparse, 2D":          {sparseSemilinear(2), 2, 32, 3},
		"sparse, 3D":          {sparseSemilinear(3), 3, 5, 3},
		"Neumann":             {neumann(), 2, 16, 3},
	} {
		for kind, m := range map[string]*mesh.Mesh{
			"uniform": grid(c.dim, c.n, 1), "graded": grid(c.dim, c.n, 1.4), "unstructured": meshtest.Unstructured(c.dim, c.n, 1),
		} {
			t.Run(name+"/"+kind, func(t *testing.T) {
				levels := refine(t, c.on(m), c.settings(c.levels)).Levels
				controlExcess, stateExcess := 0.15, 0.25
				switch name {
				case "sparse, 3D":
					controlExcess = 0.3 // a mesh that is quick enough is still coarse for the control
				case "Neumann":
					stateExcess = 0.5 // with a kink in the data, this rate swings around 2
				}
				assertRate(t, 1, controlExcess, levels[2:], "z")
				assertRate(t, 2, stateExcess, levels[2:], "y")
				if c.objective != nil {
					assertRate(t, 2, 0.25, levels[2:], "J")
				}
				for _, level := range levels {
					assert.InDelta(t, levels[0].Iterations, level.Iterations, 1)
					assert.LessOrEqual(t, level.Iterations, 4)
				}
			})
		}
	}
}

func TestTheInnerProductMatters(t *testing.T) {
	hessians := func(metric reduced.Metric) (first, last int) {
		// This control is not small where the cells are.
		c := neumann()
		c.model.Nonsmooth = nil
		c.model.Metric = metric
		var counts []int
		for _, n := range []int{4, 8, 16, 32} {
			s := benchmarks.RefineSettings{Levels: 1}
			// Gradients scale with the metric, so only a relative test is fair to both.
			s.Solve.Optimizer.RelativeTolerance = 1e-7
			// Naming a dual solver, though none is needed, keeps all steps with truncated CG.
			// The solver on the optimality system would hide a poor metric.
			s.Solve.Optimizer.Dual = trust.DualAscent
			counts = append(counts, refine(t, c.on(grid(2, n, 2)), s).Levels[0].Hessians)
		}
		t.Log(counts)
		return counts[0], counts[len(counts)-1]
	}
	first, mass := hessians(reduced.L2)
	assert.LessOrEqual(t, mass, first+1)
	first, euclidean := hessians(reduced.Euclidean)
	assert.Greater(t, euclidean, 3*first)
	assert.Greater(t, euclidean, 10*mass)
}
