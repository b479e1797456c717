package equation_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/proxfem/proxfem/fem"
)

// Each conductivity is flat at temperatures near 1, where the Jacobian looks symmetric.
// Its integral is linear in x, which gives the temperature in the middle.
func TestConductivitiesThatVaryOnlyAtHundredsOfKelvin(t *testing.T) {
	for conductivity, integral := range map[string]func(u float64) float64{
		"2 + tanh((u - 300)/9)":     func(u float64) float64 { return 2*u + 9*math.Log(math.Cosh((u-300)/9)) },
		"1 + 1e10*exp(-4000/u)/u^2": func(u float64) float64 { return u + 1e10/4000*math.Exp(-4000/u) },
	} {
		m := scalar(interval(64), "("+conductivity+")*dot(grad(u), grad(v))*dx")
		m.State[0].Start, m.Dirichlet = "300", fem.Dirichlet{"left": "250", "right": "400"}
		state, _ := forward(t, m)
		assert.InEpsilon(t, (integral(250)+integral(400))/2, integral(at(state[0], 0.5)), 1e-6, conductivity)
	}
}
