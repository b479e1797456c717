// Coefficient recovers a conductivity exp(q) from temperatures at a grid of points:
//
//	minimize ½·mean of (u − measured)² + (α/2)‖∇q‖²,   −div(exp(q)∇u) = 10,   u = 0 on the boundary.
//
// The measurements come from a forward solve on a finer mesh, with a known q.
package main

import (
	"context"

	"github.com/proxfem/proxfem/cli"
	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/reduced"
)

const truth = "exp(-20*((x[0] - 0.3)^2 + (x[1] - 0.6)^2))"

type parameters struct {
	N       int     `help:"squares along each side"`
	Sensors int     `help:"sensors along each side"`
	Alpha   float64 `help:"weight of the squared gradient of q"`
}

func conduction(n int, firstGuess string) (reduced.Model, error) {
	square, err := mesh.Rectangle(1, 1, n, n)
	return reduced.Model{
		Mesh:      square,
		State:     fem.Variables{{Name: "u", Test: "v"}},
		Control:   fem.Variables{{Name: "q", Start: firstGuess}},
		Residual:  "(exp(q)*dot(grad(u), grad(v)) - 10*v)*dx",
		Dirichlet: fem.Dirichlet{"boundary": "0"},
	}, err
}

func measure(side int) (sensors fem.Points, err error) {
	for i := range side {
		for j := range side {
			sensors.At = append(sensors.At, float64(i+1)/float64(side+1), float64(j+1)/float64(side+1))
		}
	}
	experiment, err := conduction(100, truth)
	if err != nil {
		return sensors, err
	}
	state, err := reduced.Forward(context.Background(), experiment)
	if err != nil {
		return sensors, err
	}
	measured, err := state[0].At(sensors.At...)
	sensors.Values = map[string][]float64{"measured": measured}
	return sensors, err
}

func model(p parameters) (reduced.Model, error) {
	sensors, err := measure(p.Sensors)
	if err != nil {
		return reduced.Model{}, err
	}
	m, err := conduction(p.N, "0")
	m.Cost = "(u - measured)^2/(2*count)*dp(sensors) + alpha/2*dot(grad(q), grad(q))*dx"
	m.Data = fem.Data{"sensors": sensors, "count": fem.Number(p.Sensors * p.Sensors), "alpha": fem.Number(p.Alpha)}
	m.Metric = reduced.H1 // matches the penalty, which keeps the work flat
	return m, err
}

func definition() cli.Definition[parameters] {
	d := cli.Define("coefficient", "recover a conductivity from point data", parameters{N: 32, Sensors: 12, Alpha: 1e-6}, model)
	d.Exact = func(parameters) fem.Data { return fem.Data{"q": fem.Formula(truth)} }
	return d
}

func main() { cli.Main(definition()) }
