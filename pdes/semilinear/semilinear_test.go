package semilinear_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/pdes/semilinear"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

// The values come from an independent solver that uses other algorithms.
func TestReferenceValues(t *testing.T) {
	for _, row := range []struct {
		nx                          int
		w, gamma                    float64
		initial, final, theta, norm float64
	}{
		{60, 0.2, 1.45, 0.1956613774, 5.814357260e-4, 3.723342e-3, 0.728902},
		{120, 0.2, 1.45, 0.1956670634, 5.800412126e-4, 3.719779e-3, 0.729007},
		{240, 0.2, 1.45, 0.1956684457, 5.796848612e-4, 3.718930e-3, 0.729052},
		{480, 0.2, 1.45, 0.1956687957, 5.795962114e-4, 3.718640e-3, 0.729027},
		{60, 1.5, 1.45, 1.4956613774, 0.7508424392, 1, 3.415341},
		{60, 0.001, 1.45, 0, 0, 0, 0},
		{60, 0.15, 200, 0.1460722586, 4.630161490e-4, 4.587478e-3, 0.649966},
	} {
		p := semilinear.Defaults()
		p.Nx, p.Ny, p.W, p.Gamma = row.nx, row.nx/3, row.w, row.gamma
		t.Run(fmt.Sprint(p), func(t *testing.T) {
			model, err := semilinear.Model(p)
			require.NoError(t, err)
			r, err := reduced.Solve(t.Context(), model)
			require.NoError(t, err)
			assert.Equal(t, trust.Converged, r.Status)
			assert.InDelta(t, row.initial, r.InitialObjective, 1e-8*row.initial)
			assert.InDelta(t, row.final, r.Objective, 1e-6*row.final)
			assert.InDelta(t, row.theta, r.Theta[0], 1e-5*row.theta)
			assert.InDelta(t, row.norm, r.ControlNorm, 1e-5*row.norm)
			if row.w == 0.2 {
				assert.Equal(t, 3-min(len(r.Stages), 1), r.Iterations, "a start from a coarser mesh saves one")
				assert.LessOrEqual(t, r.Counts.Hessians, 34)
			}
		})
	}
}

func TestBadParameters(t *testing.T) {
	for want, change := range map[string]func(*semilinear.Parameters){
		"nx is 0":     func(p *semilinear.Parameters) { p.Nx = 0 },
		"kappa is 0":  func(p *semilinear.Parameters) { p.Kappa = 0 },
		"tau is NaN":  func(p *semilinear.Parameters) { p.Tau = math.NaN() },
		"w is +Inf":   func(p *semilinear.Parameters) { p.W = math.Inf(1) },
		"bound is -1": func(p *semilinear.Parameters) { p.Bound = -1 },
		"2e+12 cells": func(p *semilinear.Parameters) { p.Nx, p.Ny = 1_000_000, 1_000_000 },
	} {
		p := semilinear.Defaults()
		change(&p)
		_, err := semilinear.Model(p)
		assert.ErrorContains(t, err, want)
	}
}
