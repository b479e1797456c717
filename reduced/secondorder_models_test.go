package reduced_test

import (
	"context"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/risk"
)

func unitSquare(n int) *mesh.Mesh { return must.Get(mesh.Rectangle(1, 1, n, n)) }

// ceiling heats a body towards the temperature 1, but not above a half.
func ceiling(m *mesh.Mesh, alpha float64) reduced.Model {
	return reduced.Model{
		Mesh: m, State: state(), Control: fem.Variables{{Name: "z", Element: fem.P0}},
		Residual:    "(dot(grad(u), grad(v)) - z*v)*dx",
		Dirichlet:   fem.Dirichlet{"boundary": "0"},
		Cost:        "((u - 1)^2/2 + alpha/2*z^2)*dx",
		Constraints: []reduced.Constraint{{Name: "ceiling", Form: "u - 0.5", Pointwise: true}},
		Data:        fem.Data{"alpha": fem.Number(alpha)},
	}
}

func plainCeiling(n int) reduced.Model { return ceiling(unitSquare(n), 1e-3) }

func ceilingIn3D(n int) reduced.Model { return ceiling(must.Get(mesh.Box(1, 1, 1, n, n, n)), 1e-3) }

func boundedCeiling(n int) reduced.Model {
	m := ceiling(unitSquare(n), 1e-5)
	m.Control[0].Lower, m.Control[0].Upper = "0", "20"
	return m
}

func cubicCeiling(n int) reduced.Model {
	m := plainCeiling(n)
	m.Residual += " + u^3*v*dx"
	return m
}

func sampledCeiling(n, samples int) reduced.Model {
	m := plainCeiling(n)
	m.Samples, m.Residual = uneven(samples), "((1 + (a - 1)*x[0] + (b - 1)*x[1]/2)*dot(grad(u), grad(v)) - z*v)*dx"
	return m
}

func obstacle(n int) reduced.Model {
	return reduced.Model{
		Mesh:    unitSquare(n),
		Control: fem.Variables{{Name: "u", ZeroOn: "boundary", Lower: "-0.1 - ((x[0] - 0.5)^2 + (x[1] - 0.5)^2)/2"}},
		Cost:    "(dot(grad(u), grad(u))/2 + 10*u)*dx",
	}
}

func wideBounds(n int) reduced.Model { return boundedPoisson(n, "-10", "25") }

func boundedPoisson(n int, lower, upper string) reduced.Model {
	m := ceiling(unitSquare(n), 1e-6)
	m.Constraints, m.Control[0].Lower, m.Control[0].Upper = nil, lower, upper
	m.Cost = "((u - 10*x[0]*(1 - x[0])*x[1]*(1 - x[1])*(2*x[0] - x[1]))^2/2 + alpha/2*z^2)*dx"
	return m
}

// inversion fits a log-conductivity, which is truly one on a square and else zero.
func inversion(ctx context.Context, n int, variation risk.Set) reduced.Model {
	m := reduced.Model{
		Mesh: unitSquare(n), State: state(),
		Control:   fem.Variables{{Name: "q", Start: "max(abs(x[0] - 0.5), abs(x[1] - 0.5)) < 0.26"}},
		Residual:  "(exp(q)*dot(grad(u), grad(v)) - 10*v)*dx",
		Dirichlet: fem.Dirichlet{"boundary": "0"},
	}
	m.Data = fem.Data{"measured": must.Get(reduced.Forward(ctx, m))[0]}
	m.Control, m.Cost = fem.Variables{{Name: "q"}}, "(u - measured)^2/2*dx"
	m.Quantities = []reduced.Quantity{{Name: "variation", Form: "grad(q)", Pointwise: true, Risk: variation}}
	return m
}

// secondOrderModels has a small model for each thing that the optimality system must hold.
func secondOrderModels(n int) map[string]reduced.Model {
	models := map[string]reduced.Model{}
	add := func(name string, change func(m *reduced.Model)) {
		m := ceiling(graded(2, n), 1e-3)
		change(&m)
		models[name] = m
	}
	add("interval", func(m *reduced.Model) { m.Mesh = graded(1, n*n) })
	add("cube", func(m *reduced.Model) { m.Mesh, m.Data["alpha"] = graded(3, n/2+1), fem.Number(1e-4) })
	add("small penalty", func(m *reduced.Model) { m.Constraints[0].Penalty = 0.3 })
	add("sparse", func(m *reduced.Model) { m.Control[0].Sparsity, m.Control[0].Upper = "5e-3", "15" })
	add("bang-bang", func(m *reduced.Model) {
		m.Control[0].Lower, m.Control[0].Upper, m.Data["alpha"] = "-1", "12", fem.Number(0)
	})
	add("budget", func(m *reduced.Model) {
		m.Nonsmooth = prox.Budget{Lower: prox.Constant(0), Upper: prox.Constant(14), Volume: 7}
	})
	add("exact budget", func(m *reduced.Model) { m.Nonsmooth = prox.Budget{Lower: prox.Constant(0), Volume: 12, Equal: true} })
	add("floor", func(m *reduced.Model) {
		m.Cost, m.Constraints[0].Form = "z^2/2*dx", "0.1 - dot(x - [0.5, 0.5], x - [0.5, 0.5]) - u"
	})
	add("integrals", func(m *reduced.Model) {
		m.Constraints = append(m.Constraints, reduced.Constraint{Form: "(u*x[0] - 0.1)*dx", Equality: true}, reduced.Constraint{Form: "(z^2 - 50)*dx"})
	})
	add("pointwise equality", func(m *reduced.Model) {
		m.Dirichlet = fem.Dirichlet{"left": "0"}
		m.Constraints = append(m.Constraints, reduced.Constraint{Form: "u - 0.3*x[1]", Pointwise: true, Region: "right", Equality: true})
	})
	add("slope", func(m *reduced.Model) { m.Constraints[0].Form = "dot(grad(u), grad(u)) - 2" })
	add("mixed", func(m *reduced.Model) { m.Constraints[0].Form = "u + 0.01*z - 0.5" })
	add("H1 metric", func(m *reduced.Model) {
		m.Control[0].Element, m.Metric = fem.P1, reduced.H1
		m.Cost += " + 1e-5*dot(grad(z), grad(z))*dx"
	})
	add("quadratic elements", func(m *reduced.Model) { m.State[0].Element, m.Control[0].Element = fem.P2, fem.P1 })
	add("boundary control", func(m *reduced.Model) {
		m.Control = fem.Variables{{Name: "g", Region: "left"}, {Name: "z", Element: fem.Real, Upper: "1"}}
		m.Dirichlet, m.Cost = fem.Dirichlet{"left": "g", "right": "0"}, "(u - 2*x[1])^2/2*dx + 1e-2*g^2*ds(left)"
	})
	add("zero mean", func(m *reduced.Model) {
		m.State[0].ZeroMean, m.Dirichlet, m.Cost = true, nil, "((u - 4*x[0])^2/2 + alpha/2*z^2)*dx"
	})
	add("coefficient", func(m *reduced.Model) {
		m.Control[0].Lower, m.Control[0].Upper = "-1", "1"
		m.Residual = "(exp(z)*dot(grad(u), grad(v)) - 5*v)*dx"
	})
	add("concave", func(m *reduced.Model) {
		m.Control[0].Lower, m.Control[0].Upper = "-10", "10"
		m.Cost = "(-(u + 0.01)^2*5 - u + alpha/2*z^2)*dx"
	})
	add("tail risk", func(m *reduced.Model) {
		m.Samples, m.Residual = uneven(5), "(a*dot(grad(u), grad(v)) + u^3*v - z*v)*dx"
		m.Cost, m.Quantities = "alpha/2*z^2*dx", []reduced.Quantity{{Form: "(u - b)^2/2*dx", Risk: risk.MeanAVaR{Lambda: 0.5, P: 0.6}}}
	})
	add("in the mean", func(m *reduced.Model) {
		m.Samples, m.Residual, m.Constraints[0].InMean = uneven(3), "(a*dot(grad(u), grad(v)) - z*v)*dx", true
		m.Quantities = []reduced.Quantity{{Form: "b*u^2/10*dx"}}
	})
	add("denoising", func(m *reduced.Model) {
		*m = reduced.Model{
			Mesh: m.Mesh, Control: fem.Variables{{Name: "z"}}, Cost: "(z - (x[0] + x[1]^2 > 0.6) - sin(20*x[1])/5)^2/2*dx",
			Quantities: []reduced.Quantity{{Form: "grad(z)", Pointwise: true, Risk: risk.PointwiseNorm{Weight: 0.03}}},
		}
	})
	add("flow", func(m *reduced.Model) {
		m.State = fem.Variables{{Name: "u", Test: "v", Element: fem.P2, Components: 2}, {Name: "p", Test: "q", ZeroMean: true}}
		m.Control[0].Components, m.Dirichlet = 2, fem.Dirichlet{"boundary": "u = [0, 0]"}
		m.Residual = "(0.05*inner(grad(u), grad(v)) + dot(dot(grad(u), u), v) - p*div(v) - q*div(u) - dot(z, v))*dx"
		m.Cost, m.Constraints[0].Form = "(dot(u - [0.5 - x[1], x[0] - 0.5], u - [0.5 - x[1], x[0] - 0.5])/2 + alpha/2*dot(z, z))*dx", "u[0] - 0.1"
	})
	return models
}
