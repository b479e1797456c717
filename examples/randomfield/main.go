// Randomfield heats a square whose conductivity is a log-normal random field, and
// guards against the worst outcomes:
//
//	minimize R(½‖y − target‖²) + (α/2)‖z‖²,   R = (1−λ)·E + λ·AVaR_p,
//	−div(exp(g)∇y) = z,   y = 0 on the boundary.
//
// The field g is a Karhunen-Loève expansion. Built with the tag mpi, the program shares
// its samples among the ranks.
package main

import (
	"github.com/proxfem/proxfem/cli"
	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/sample"
)

type parameters struct {
	N       int     `help:"squares along each side"`
	Samples int     `help:"number of samples"`
	Modes   int     `help:"terms of the expansion"`
	Sigma   float64 `help:"standard deviation of g"`
	Lambda  float64 `help:"weight of AVaR against the mean"`
	P       float64 `help:"level of AVaR"`
	Alpha   float64 `help:"weight of the control's squared norm"`
	Seed    uint64  `help:"seed of the samples"`
}

func (p parameters) field() (*sample.KarhunenLoeve, error) {
	return sample.NewKarhunenLoeve(sample.FieldSettings{Upper: []float64{1, 1}, StandardDeviation: p.Sigma, CorrelationLength: 0.5, Modes: p.Modes})
}

// model gets the mesh as an argument, since the field is tabulated at its vertices.
func model(p parameters, m *mesh.Mesh) (reduced.Model, error) {
	g, err := p.field()
	if err == nil && m == nil {
		m, err = mesh.Rectangle(1, 1, p.N, p.N)
	}
	if err != nil {
		return reduced.Model{}, err
	}
	samples, err := sample.QuasiMonteCarlo(g.Parameters(), p.Samples, p.Seed)
	return reduced.Model{
		Mesh:       m,
		State:      fem.Variables{{Name: "y", Test: "v"}},
		Control:    fem.Variables{{Name: "z", Element: fem.P0}},
		Residual:   "(exp(g)*dot(grad(y), grad(v)) - z*v)*dx",
		Dirichlet:  fem.Dirichlet{"boundary": "0"},
		Samples:    samples,
		Cost:       "alpha/2*z^2*dx",
		Quantities: []reduced.Quantity{{Name: "misfit", Form: "(y - target)^2/2*dx", Risk: risk.MeanAVaR{Lambda: p.Lambda, P: p.P}}},
		Data: fem.Data{
			"g":      fem.RandomField{Fill: g.OnPoints(m.Coordinates())},
			"target": fem.Formula("16*x[0]*(1 - x[0])*x[1]*(1 - x[1])"),
			"alpha":  fem.Number(p.Alpha),
		},
	}, err
}

var randomField = cli.Definition[parameters]{
	Name: "randomfield", Summary: "risk-averse heating with a random conductivity",
	Defaults: parameters{N: 32, Samples: 512, Modes: 20, Sigma: 0.5, Lambda: 0.75, P: 0.9, Alpha: 1e-4, Seed: 1},
	Build:    model,
	Sampler: func(p parameters, n int, seed uint64) (*sample.Set, error) {
		g, err := p.field()
		if err != nil {
			return nil, err
		}
		return sample.MonteCarlo(g.Parameters(), n, seed)
	},
}

func main() { cli.Main(randomField) }
