// Package burgers is the risk-averse control of Burgers' equation from Kouri's paper (arXiv:2604.07216):
//
//	minimize R(½‖u − 1‖²) + (τ/2)‖z‖²,   R = (1−λ)·E + λ·AVaR_p,
//	−ν·u″ + u·u′ = f + z on (0, 1),
//
// with the viscosity ν, the source f and both boundary values random.
package burgers

import (
	"cmp"
	"fmt"
	"math"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/numeric/glibc"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/risk"
)

// Parameters are the numbers that can be varied. Start from [Defaults].
type Parameters struct {
	Samples   int     `json:"samples" help:"number of samples"`
	Intervals int     `json:"intervals" help:"number of cells"`
	Lambda    float64 `json:"lambda" help:"weight of AVaR against the mean"`
	P         float64 `json:"p" help:"level of AVaR"`
	Tau       float64 `json:"tau" help:"weight of the control's squared norm"`
	// Misfit is "exact", or "interior" for the paper's, which has u − 1 = 0 at both ends.
	Misfit string `json:"misfit" help:"exact, or interior as in the paper"`
	Seed   int    `json:"seed" help:"seed of the samples"`
}

// Defaults returns the published problem, with the exact misfit.
func Defaults() Parameters {
	return Parameters{Samples: 10000, Intervals: 257, Lambda: 0.75, P: 0.9, Tau: 1e-3, Misfit: "exact", Seed: 123454321}
}

// Model returns the problem. Its random parameters xi1 to xi4 are uniform on [−1, 1].
func Model(p Parameters) (reduced.Model, error) {
	if err := p.check(); err != nil {
		return reduced.Model{}, err
	}
	samples, err := draw(p.Samples, p.Seed)
	if err != nil {
		return reduced.Model{}, err
	}
	interval, err := mesh.Interval(1, p.Intervals)
	if err != nil {
		return reduced.Model{}, err
	}
	target := fem.Formula("1")
	if p.Misfit == "interior" {
		// The maxima are the basis functions of the two ends, where this target equals u.
		target = "1 + xi3/1000*max(0, 1 - x[0]/h) + (xi4/1000 - 1)*max(0, 1 - (1 - x[0])/h)"
	}
	return reduced.Model{
		Mesh:       interval,
		State:      fem.Variables{{Name: "u", Test: "v", Start: "1"}},
		Control:    fem.Variables{{Name: "z"}},
		Residual:   "(nu*dot(grad(u), grad(v)) + u*grad(u)[0]*v - (xi2/100 + z)*v)*dx",
		Dirichlet:  fem.Dirichlet{"left": "1 + xi3/1000", "right": "xi4/1000"},
		Samples:    samples,
		Cost:       "tau/2*z^2*dx",
		Quantities: []reduced.Quantity{{Name: "misfit", Form: "(u - target)^2/2*dx(degree=2)", Risk: risk.MeanAVaR{Lambda: p.Lambda, P: p.P}}},
		Data:       fem.Data{"nu": fem.Formula("10^(xi1 - 2)"), "tau": fem.Number(p.Tau), "target": target},
	}, nil
}

func (p Parameters) check() error {
	switch {
	case p.Samples < 1:
		return fmt.Errorf("samples is %d, but must be at least 1", p.Samples)
	case p.Intervals < 1:
		return fmt.Errorf("intervals is %d, but must be at least 1", p.Intervals)
	case !(p.Lambda >= 0 && p.Lambda <= 1):
		return fmt.Errorf("lambda is %v, but must lie in [0, 1]", p.Lambda)
	case !(p.P >= 0 && p.P < 1):
		return fmt.Errorf("p is %v, but must lie in [0, 1)", p.P)
	case !(p.Tau >= 0) || math.IsInf(p.Tau, 0):
		return fmt.Errorf("tau is %v, but must be finite and not negative", p.Tau)
	case p.Misfit != "exact" && p.Misfit != "interior":
		return fmt.Errorf("misfit is %q, but must be exact or interior", p.Misfit)
	case p.Seed < 1 || p.Seed >= glibc.Modulus:
		return fmt.Errorf("seed is %d, but must lie between 1 and %d", p.Seed, glibc.Modulus-1)
	}
	return cmp.Or(reduced.CheckSize(float64(p.Intervals), float64(p.Samples)), reduced.CheckSamples(float64(p.Intervals+1), float64(p.Samples)))
}
