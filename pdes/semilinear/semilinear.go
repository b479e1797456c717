// Package semilinear is the sparse control of a semilinear heat equation from Kouri's paper (arXiv:2604.07216):
//
//	minimize max(0, w − mean of u over the sensor) + (τ/2)‖z‖² + τ₁‖z‖₁   with |z| ≤ bound,
//	−κΔu + γu³ = 12·χ(heater) + z on (0, 0.6)×(0, 0.2),
//
// with u = 0 at the bottom and no flux elsewhere.
package semilinear

import (
	"fmt"
	"math"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/risk"
)

// Parameters are the numbers that can be varied. Start from [Defaults].
type Parameters struct {
	Nx    int     `json:"nx" help:"rectangles along x"`
	Ny    int     `json:"ny" help:"rectangles along y"`
	Kappa float64 `json:"kappa" help:"conductivity"`
	Gamma float64 `json:"gamma" help:"weight of the cubic term"`
	W     float64 `json:"w" help:"least mean temperature wanted at the sensor"`
	Tau   float64 `json:"tau" help:"weight of the control's squared norm"`
	Tau1  float64 `json:"tau1" help:"weight of the control's L1 norm"`
	Bound float64 `json:"bound" help:"largest size of the control"`
}

// Defaults returns the published problem on its coarsest mesh.
func Defaults() Parameters {
	return Parameters{Nx: 60, Ny: 20, Kappa: 0.25, Gamma: 1.45, W: 0.2, Tau: 1e-4, Tau1: 1e-2, Bound: 10}
}

// Model returns the problem.
func Model(p Parameters) (reduced.Model, error) {
	if err := p.check(); err != nil {
		return reduced.Model{}, err
	}
	rectangle, err := mesh.Rectangle(0.6, 0.2, p.Nx, p.Ny)
	return reduced.Model{
		Mesh:       rectangle,
		State:      fem.Variables{{Name: "u", Test: "v"}},
		Control:    fem.Variables{{Name: "z", Element: fem.P0}},
		Residual:   "(kappa*dot(grad(u), grad(v)) + gamma*u^3*v - z*v)*dx - 12*v*dx(heater)",
		Dirichlet:  fem.Dirichlet{"bottom": "0"},
		Cost:       "tau/2*z^2*dx",
		Quantities: []reduced.Quantity{{Name: "shortfall", Form: "w - u/area*dx(sensor)", Risk: risk.Hinge{Weight: 1}}},
		Nonsmooth:  prox.L1{Weight: prox.Constant(p.Tau1), Lower: prox.Constant(-p.Bound), Upper: prox.Constant(p.Bound)},
		Data: fem.Data{
			"kappa": fem.Number(p.Kappa), "gamma": fem.Number(p.Gamma), "w": fem.Number(p.W), "tau": fem.Number(p.Tau),
			"heater": fem.Box{Min: []float64{0, 0.167}, Max: []float64{0.1, 0.2}},
			"sensor": fem.Box{Min: []float64{0.5, 0.167}, Max: []float64{0.6, 0.2}},
			"area":   fem.Number(0.1 * 0.033),
		},
	}, err
}

func (p Parameters) check() error {
	switch {
	case p.Nx < 1 || p.Ny < 1:
		return fmt.Errorf("nx is %d and ny is %d, but both must be at least 1", p.Nx, p.Ny)
	case !(p.Kappa > 0) || math.IsInf(p.Kappa, 0):
		return fmt.Errorf("kappa is %v, but must be positive and finite", p.Kappa)
	case math.IsNaN(p.W) || math.IsInf(p.W, 0):
		return fmt.Errorf("w is %v, but must be finite", p.W)
	case !(p.Bound >= 0):
		return fmt.Errorf("bound is %v, but must not be negative", p.Bound)
	}
	for k, value := range []float64{p.Gamma, p.Tau, p.Tau1} {
		if !(value >= 0) || math.IsInf(value, 0) {
			return fmt.Errorf("%s is %v, but must be finite and not negative", []string{"gamma", "tau", "tau1"}[k], value)
		}
	}
	return reduced.CheckSize(2*float64(p.Nx)*float64(p.Ny), 1)
}
