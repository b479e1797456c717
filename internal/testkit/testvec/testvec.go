// Package testvec draws the awkward vectors and spaces on which projections are tested.
package testvec

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/proxfem/proxfem/inner"
)

// Pick returns one of the choices.
func Pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

// Space returns a diagonal space whose n weights sum to total. They are equal,
// or spread over one or six decades.
func Space(r *rand.Rand, n int, total float64) inner.Diagonal {
	decades := Pick(r, 0.0, 1, 6)
	w := make([]float64, n)
	for i := range w {
		w[i] = math.Pow(10, decades*r.Float64())
	}
	floats.Scale(total/floats.Sum(w), w)
	space, err := inner.Weighted(w)
	if err != nil {
		panic(err)
	}
	return space
}

// Vector returns n entries of about the given scale: normal, with many ties and
// zeros, all equal, nearly equal, or of widely different sizes.
func Vector(r *rand.Rand, n int, scale float64) []float64 {
	entry := Pick(r,
		r.NormFloat64,
		r.NormFloat64,
		func() float64 { return float64(r.IntN(5) - 2) },
		func() float64 { return -0.7 },
		func() float64 { return 1 + 1e-6*r.NormFloat64() },
		func() float64 { return r.NormFloat64() * math.Pow(10, -8*r.Float64()) },
	)
	x := make([]float64, n)
	for i := range x {
		x[i] = scale * entry()
	}
	return x
}

// Scale returns a size near 1 or, as often, one between 1e-200 and 1e200.
func Scale(r *rand.Rand) float64 {
	return Pick(r, 1e-200, 1e-30, 1e-8, 1e-3, 0.1, 1, 1, 1, 3, 10, 100, 1e4, 1e8, 1e30, 1e200)
}

// Norm returns √Σ wᵢxᵢ² without forming a square.
func Norm(w, x []float64) (norm float64) {
	for i, v := range x {
		norm = math.Hypot(norm, math.Sqrt(w[i])*v)
	}
	return norm
}
