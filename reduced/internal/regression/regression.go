// Package regression predicts vectors from the random parameters, given those at some samples.
package regression

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Basis is functions of the parameters. The prediction is their sum, each times
// its coefficient, and coefficient k is the sum of the given vectors times Weights[k].
type Basis struct {
	Weights [][]float64
	// Evaluate writes the value of each function.
	Evaluate func(dst, xi []float64)
}

// Nearest predicts the vector of the nearest point.
func Nearest(points [][]float64) Basis {
	b, box := Basis{}, newBox(points)
	for k := range points {
		b.Weights = append(b.Weights, make([]float64, len(points)))
		b.Weights[k][k] = 1
	}
	b.Evaluate = func(dst, xi []float64) {
		for k, point := range points {
			dst[k] = 0
			for j := range xi {
				dst[k] += math.Abs(box.scaled(point, j) - box.scaled(xi, j))
			}
		}
		nearest := floats.MinIdx(dst)
		clear(dst)
		dst[nearest] = 1
	}
	return b
}

// box bounds the points. Predictions are constant beyond it, where polynomials are wild.
type box struct{ low, high []float64 }

func newBox(points [][]float64) box {
	b := box{slices.Clone(points[0]), slices.Clone(points[0])}
	for _, point := range points {
		for j, v := range point {
			b.low[j], b.high[j] = min(b.low[j], v), max(b.high[j], v)
		}
	}
	return b
}

// overhang lets predictions go a little beyond the points, as a share of their range.
const overhang = 0.05

// scaled returns a parameter, with the range of the points as [-1, 1].
func (b box) scaled(xi []float64, j int) float64 {
	if b.low[j] == b.high[j] {
		return 0
	}
	share := (xi[j] - b.low[j]) / (b.high[j] - b.low[j])
	return 2*min(max(share, -overhang), 1+overhang) - 1
}
