package reduced_test

import (
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/sample"
	"github.com/proxfem/proxfem/trust"
)

// version2Models must stay as they are: testdata/version2-NAME.checkpoint is the second iteration of each.
func version2Models() map[string]reduced.Model {
	u := fem.Variables{{Name: "u", Test: "v"}}
	return map[string]reduced.Model{
		"risk": {
			Mesh: must.Get(mesh.Interval(1, 6)), State: u, Dirichlet: fem.Dirichlet{"boundary": "0"},
			Control:     fem.Variables{{Name: "z", Element: fem.P0, Upper: "9"}, {Name: "c", Element: fem.Real}},
			Samples:     must.Get(sample.New([]string{"k"}, []float64{1, 1.25, 1.5, 2, 3}, []float64{1, 2, 3, 2, 1})),
			Residual:    "(k*dot(grad(u), grad(v)) + 9*u^3*v - (z + c*x[0])*v)*dx",
			Cost:        "1e-4*(z^2 + c^2)*dx",
			Quantities:  []reduced.Quantity{{Form: "(u - 1)^2*dx", Risk: risk.AVaR{P: 0.5}}},
			Constraints: []reduced.Constraint{{Form: "(u - 0.5)*dx"}},
		},
		"time": {
			Mesh: must.Get(mesh.Interval(1, 6)), State: u, Dirichlet: fem.Dirichlet{"boundary": "0"},
			Control:   fem.Variables{{Name: "z", Element: fem.P0, Lower: "0"}},
			Time:      &reduced.Time{End: 1, Steps: 4},
			Residual:  "(dt(u)*v + dot(grad(u), grad(v)) + 9*u^3*v - z*v)*dx",
			Cost:      "1e-4*z^2*dx",
			FinalCost: "(u - 1)^2*dx",
		},
		"shape": {
			Mesh: must.Get(mesh.Rectangle(1, 1, 3, 3)), Control: fem.Variables{{Name: "d", MovesMesh: true, ZeroOn: "bottom", SlidesOn: "left, right"}},
			Cost: "(x[1]^3 - 0.3 - x[0]/5)*dx",
		},
	}
}

func TestVersion2CheckpointsOpen(t *testing.T) {
	for name, m := range version2Models() {
		p := compile(t, m, reduced.Settings{})
		fresh, first := solve(t, p, reduced.SolveSettings{}), -1
		resumed := solve(t, p, reduced.SolveSettings{
			Checkpoint: planted(t, must.Get(os.ReadFile("testdata/version2-"+name+".checkpoint"))), Resume: true,
			Optimizer: trust.Settings{Observe: func(row trust.Iteration) {
				if first < 0 {
					first = row.Index
				}
			}},
		})
		require.Equal(t, 2, first, name)
		assert.InEpsilon(t, fresh.Objective, resumed.Objective, 1e-8, name)
		assert.InEpsilon(t, fresh.InitialObjective, resumed.InitialObjective, 1e-12, name)
	}
}
