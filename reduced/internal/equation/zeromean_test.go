package equation_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/reduced"
)

// bordered fixes the mean of a state by a Real multiplier instead.
func bordered(m reduced.Model, k int) reduced.Model {
	v := m.State[k]
	m.State = append(append(fem.Variables{}, m.State...), fem.Variable{Name: "lambda", Test: "mu", Element: fem.Real, Components: v.Components})
	m.State[k].ZeroMean = false
	measure := "dx"
	if v.Region != "" {
		measure = "ds(" + v.Region + ")"
	}
	m.Residual += " + (dot(lambda, " + v.Test + ") + dot(mu, " + v.Name + "))*" + measure
	return m
}

// No right side here is compatible.
func TestZeroMeansSolveTheBorderedSystem(t *testing.T) {
	neumann := func(components int, residual string) reduced.Model {
		return reduced.Model{
			Mesh: interval(6), State: fem.Variables{{Name: "u", Test: "v", Components: components, ZeroMean: true, Start: "5*x[0]"}},
			Control: fem.Variables{{Name: "z", Start: "1 + x[0]"}}, Residual: residual, Cost: "dot(u, u)*exp(x[0])*dx + dot(u, u)^2*ds",
		}
	}
	pair := neumann(2, "(a*inner(grad(u), grad(v)) + z*grad(u[0])[0]*(v[0] + v[1]) + grad(u[1])[0]*v[0] - z^2*v[1])*dx")
	pair.State[0].Start = ""
	leaky := cavity(square(2), 0.1)
	leaky.Control, leaky.Cost = fem.Variables{{Name: "g", Element: fem.Real, Start: "0.3"}}, "(dot(u, u) + p^2 + x[0]*p)*dx"
	leaky.Dirichlet["top"] = "u = [a, g]"
	rim := scalar(square(3), "((u - z)*v + u^3*v)*dx + (grad(w)[0]*grad(s)[0] - a*u*s)*ds(top)")
	rim.State = append(rim.State, fem.Variable{Name: "w", Test: "s", Region: "top", ZeroMean: true})
	rim.Dirichlet, rim.Control, rim.Cost = nil, fem.Variables{{Name: "z", Start: "x[0]"}}, "w^2*ds(top)"
	for name, m := range map[string]reduced.Model{
		"constant matrix":         neumann(1, "(dot(grad(u), grad(v)) - a*z^2*v)*dx"),
		"other left null vector":  neumann(1, "(a*dot(grad(u), grad(v)) + z*grad(u)[0]*v - z*v)*dx"),
		"constant, unsymmetric":   neumann(1, "(dot(grad(u), grad(v)) + grad(u)[0]*v - a*z^2*v)*dx"),
		"other right null vector": neumann(1, "((a + u^2)*dot(grad(u), grad(v)) - 9*z*v)*dx"),
		"two means":               pair,
		"flow with a net inflow":  leaky,
		"on a boundary":           rim,
	} {
		for _, samples := range []int{2, 8} {
			t.Run(name, func(t *testing.T) {
				m.Samples = spaced(samples, 0.5, 1)
				got, _ := forward(t, m)
				want, _ := forward(t, bordered(m, len(m.State)-1))
				for k := range got {
					assert.InDeltaSlice(t, want[k].Values, got[k].Values, 1e-11)
				}
				checkDerivatives(t, m)
			})
		}
	}
}

func TestNeedlessZeroMeansAreRefused(t *testing.T) {
	for want, change := range map[string]func(*reduced.Model){
		`"p": the equation determines its constant`: func(m *reduced.Model) { delete(m.Dirichlet, "right") },
		`"p": it has Dirichlet values`:              func(m *reduced.Model) { m.Dirichlet["left"] += "; p = 0" },
		`"p": a Real variable`:                      func(m *reduced.Model) { m.State[1].Element = fem.Real },
		`"z": only a state`:                         func(m *reduced.Model) { m.Control = fem.Variables{{Name: "z", ZeroMean: true}} },
	} {
		m := cavity(square(2), 1)
		change(&m)
		_, err := reduced.Forward(t.Context(), m)
		assert.ErrorContains(t, err, want)
	}
}

// The viscosity grows with the lengths, which keeps the Reynolds number at 800.
func TestFlowDoesNotDependOnTheUnitOfLength(t *testing.T) {
	solve := func(length float64) (float64, int64) {
		state, effort := forward(t, cavity(must.Get(mesh.Rectangle(length, length, 6, 6)), length/800))
		return at(state[1], 0.3*length, 0.6*length), effort.NewtonIterations
	}
	want, steps := solve(1)
	for _, length := range []float64{1e-12, 1e12} {
		got, gotSteps := solve(length)
		assert.InEpsilon(t, want, got, 1e-10)
		assert.InDelta(t, steps, gotSteps, 1)
	}
}
