package benchmarks_test

import (
	"context"
	"encoding/csv"
	"fmt"
	"log"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/benchmarks"
	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/pdes/semilinear"
	"github.com/proxfem/proxfem/reduced"
)

func ExampleRefine() {
	build := func(*mesh.Mesh) (reduced.Model, error) { return semilinear.Model(semilinear.Defaults()) }
	study, err := benchmarks.Refine(context.Background(), build, benchmarks.RefineSettings{Levels: 2})
	if err != nil {
		log.Fatal(err)
	}
	for _, level := range study.Levels {
		fmt.Printf("%d cells, %d iterations, J = %.4e\n", level.Cells, level.Iterations, level.Objective)
	}
	// Output:
	// 2400 cells, 3 iterations, J = 5.8144e-04
	// 9600 cells, 3 iterations, J = 5.8004e-04
}

func TestRatesBetweenLevelsAndExtrapolation(t *testing.T) {
	c := poisson(1e-2)
	study := refine(t, c.on(grid(2, 12, 1)), benchmarks.RefineSettings{})
	assertRate(t, 1, 0.15, study.Levels[2:], "z")
	assertRate(t, 2, 0.25, study.Levels[2:], "y")
	assert.InEpsilon(t, *c.objective, *study.Extrapolated, 1e-5)

	var text strings.Builder
	require.NoError(t, study.WriteCSV(&text))
	rows := must.Get(csv.NewReader(strings.NewReader(text.String())).ReadAll())
	assert.Equal(t, []string{"objective", fmt.Sprint(study.Levels[2].Objective)}, []string{rows[0][7], rows[3][7]})
}

func TestWarmLevelsStartFromTheOneBefore(t *testing.T) {
	levels := refine(t, poisson(1e-2).on(grid(2, 16, 1)), benchmarks.RefineSettings{Levels: 2, WarmStart: true}).Levels
	assert.InEpsilon(t, levels[0].Objective, levels[1].InitialObjective, 0.01)
}

func TestUnfinishedStudiesSaySo(t *testing.T) {
	build := neumann().on(grid(2, 4, 1))
	_, err := benchmarks.Refine(t.Context(), build, benchmarks.RefineSettings{Levels: 30})
	assert.ErrorContains(t, err, "limit")

	var limited benchmarks.RefineSettings
	limited.Solve.Optimizer.MaxIterations, limited.Solve.Optimizer.Radius = 1, 1e-3
	study := must.Get(benchmarks.Refine(t.Context(), build, limited))
	assert.Equal(t, "iteration limit", study.Status)
	assert.Nil(t, study.Extrapolated)

	ctx, cancel := context.WithCancel(t.Context())
	study, err = benchmarks.Refine(ctx, build, benchmarks.RefineSettings{Observe: func(benchmarks.Level) { cancel() }})
	assert.ErrorIs(t, err, context.Canceled)
	assert.Equal(t, "cancelled", study.Status)
	assert.Len(t, study.Levels, 1)
}

func TestTablesLabelComputedAndPublishedFigures(t *testing.T) {
	var text strings.Builder
	require.NoError(t, benchmarks.Tables(t.Context(), &text, benchmarks.TableSettings{Samples: 64, Intervals: 33, Levels: 2}))
	assert.Regexp(t, `64 samples and 33 intervals \(published: 10000 and 257\)`, text.String())
	assert.Regexp(t, `published +7 +8 +8 +119 +2708194`, text.String())
	assert.Regexp(t, `60×20 +computed +2 +3 +3 `, text.String())
	assert.Regexp(t, `120×40 +computed +2 +3 +3 `, text.String())
}

// The source and the target are made for the exact solution, whose adjoint is −z.
func TestTimeIsRefinedWithSpace(t *testing.T) {
	exact := map[string]fem.Datum{"y": fem.Formula("sin(t)*sin(pi*x[0])"), "z": fem.Formula("(1 - t*t)*sin(pi*x[0])")}
	for scheme, order := range map[reduced.Scheme]float64{reduced.ImplicitEuler: 1, reduced.Midpoint: 2} {
		steps := int(32 / (order * order)) // enough to be asymptotic, and few enough to dominate the error
		build := func(*mesh.Mesh) (reduced.Model, error) {
			return reduced.Model{
				Mesh: must.Get(mesh.Interval(1, 12)), Time: &reduced.Time{End: 1, Steps: steps, Scheme: scheme},
				State:   fem.Variables{{Name: "y", Test: "v", Element: fem.P2}},
				Control: fem.Variables{{Name: "z", Element: fem.P2}},
				Data: fem.Data{
					"f":      fem.Formula("(cos(t) + pi^2*sin(t) - 1 + t^2)*sin(pi*x[0])"),
					"target": fem.Formula("(sin(t) + 2*t + pi^2*(1 - t^2))*sin(pi*x[0])"),
				},
				Residual: "(dt(y)*v + dot(grad(y), grad(v)) - (z + f)*v)*dx", Dirichlet: fem.Dirichlet{"boundary": "0"},
				Cost: "((y - target)^2 + z^2)/2*dx",
			}, nil
		}
		for _, s := range []benchmarks.RefineSettings{{Exact: exact}, {WarmStart: true}} {
			last := refine(t, build, s).Levels[2:]
			assert.Equal(t, 4*steps, last[0].Steps)
			assertRate(t, order, 0.2, last, "y")
			assertRate(t, order, 0.2, last, "z")
		}
	}
}
