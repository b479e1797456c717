package equation_test

import (
	"fmt"
	"math"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/linsolve"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/trust"
)

func randomConduction(samples int, reaction string) reduced.Model {
	m := scalar(square(4), "(k*dot(grad(u), grad(v)) + "+reaction+"*v - z*v)*dx")
	m.Control, m.Samples, m.Cost = fem.Variables{{Name: "z"}}, spaced(samples, -1, 2), "1e-3*z^2*dx"
	m.Data = fem.Data{"k": fem.Formula("exp(a*sin(3*x[0]) + x[1])")}
	m.Quantities = []reduced.Quantity{{Name: "misfit", Form: "(u + z/9 - x[0]*x[1])^2*dx", Risk: risk.MeanAVaR{Lambda: 0.5, P: 0.7}}}
	return m
}

// The Auto method solves these samples in lanes, and the others one by one.
var methods = []linsolve.Method{linsolve.Auto, linsolve.Direct, linsolve.GMRES}

func TestDerivativesWithMatricesThatSamplesShare(t *testing.T) {
	for _, method := range methods {
		for _, reaction := range []string{"u", "50*u^2", "z*u"} {
			for quantities := 1; quantities <= 2; quantities++ {
				m := randomConduction(9, reaction)
				if quantities == 2 {
					m.Quantities = append(m.Quantities, reduced.Quantity{Name: "heat", Form: "u^2*dx", Risk: risk.Expectation{}})
				}
				p := must.Get(reduced.Compile(t.Context(), m, reduced.Settings{LinearSolver: method}))
				x := p.Start()
				for i := range x {
					x[i] = 1 + math.Sin(float64(i))/2
				}
				report := must.Get(p.Check(t.Context(), x, trust.CheckSettings{}))
				require.NotEmpty(t, report.Tests)
				for _, test := range report.Tests {
					require.Equal(t, trust.CheckPassed, test.Outcome, "%v, %s, %d quantities: %+v", method, reaction, quantities, test)
				}
			}
		}
	}
}

func TestWhatFollowsFromASampleIsComputedOnce(t *testing.T) {
	for _, method := range methods[:2] {
		t.Run(fmt.Sprint(method), func(t *testing.T) {
			const samples, cells, points = 64, 32, 3
			solve := func(m reduced.Model, budget int64) *reduced.Result {
				p := must.Get(reduced.Compile(t.Context(), m, reduced.Settings{LinearSolver: method, MemoryBudget: budget}))
				return must.Get(p.Solve(t.Context(), reduced.SolveSettings{}))
			}
			m := randomConduction(samples, "u^3")
			m.Residual = "k*dot(grad(u), grad(v))*dx(degree=2) + (u^3 - z)*v*dx"
			byFormula := solve(m, 0)
			var calls atomic.Int64
			m.Data["k"] = fem.RandomFunc(func(x, xi []float64) float64 {
				calls.Add(1)
				return math.Exp(xi[0]*math.Sin(3*x[0]) + x[1])
			})
			kept := solve(m, 0)
			assert.EqualValues(t, 2*samples*cells*points, calls.Load(), "once for the residual, and once for its matrix")
			assert.InEpsilon(t, byFormula.Objective, kept.Objective, 1e-12)
			assert.Equal(t, kept.X, solve(m, 1).X)
		})
	}
}

func TestContinuationReachesWhatIsKeptOfASample(t *testing.T) {
	m := scalar(interval(8), "(exp(c*(1 + x[0]))*dot(grad(u), grad(v)) + u^3*v - v)*dx")
	m.Data = fem.Data{"c": fem.Number(-1)}
	want, _ := forward(t, m)
	m.Continuation = reduced.Continuation{Parameter: "c", From: 2}
	got, _ := forward(t, m)
	assert.InDeltaSlice(t, want[0].Values, got[0].Values, 1e-11)
}
