// Package quadrature provides integration rules on simplices.
package quadrature

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/integrate/quad"
)

// Point is a node in barycentric coordinates. The weights of a rule sum to 1.
type Point struct {
	Weight      float64
	Barycentric []float64
}

// Rule returns a rule with positive weights on the simplex of dimension 0 to 3
// that is exact for polynomials of the given degree.
func Rule(dim, degree int) []Point {
	switch {
	case dim == 0 || degree <= 1:
		return orbit(1, slices.Repeat([]float64{1 / float64(dim+1)}, dim+1)...)
	case dim == 2 && degree == 2:
		return nearCorners(dim, 1.0/3, 1.0/6)
	case dim == 2 && degree <= 4:
		return slices.Concat(
			nearCorners(dim, 0.22338158967801146570, 0.44594849091596488632),
			nearCorners(dim, 0.10995174365532186764, 0.09157621350977074346))
	case dim == 2 && degree == 5:
		root := math.Sqrt(15)
		return slices.Concat(
			orbit(9.0/40, 1.0/3, 1.0/3, 1.0/3),
			nearCorners(dim, (155-root)/1200, (6-root)/21),
			nearCorners(dim, (155+root)/1200, (6+root)/21))
	case dim == 3 && degree == 2:
		return nearCorners(dim, 0.25, (5-math.Sqrt(5))/20)
	case dim == 3 && degree <= 5:
		const edge = 0.045503704125649649492
		return slices.Concat(
			nearCorners(dim, 6*0.018781320953002641800, 0.31088591926330060980),
			nearCorners(dim, 6*0.012248840519393658257, 0.092735250310891226402),
			orbit(6*0.0070910034628469110730, edge, edge, 0.5-edge, 0.5-edge))
	}
	return collapsed(dim, degree)
}

// nearCorners returns the points that have all coordinates but one equal to a.
func nearCorners(dim int, weight, a float64) []Point {
	return orbit(weight, append(slices.Repeat([]float64{a}, dim), 1-float64(dim)*a)...)
}

// orbit returns a point for each distinct order of the coordinates.
func orbit(weight float64, coordinates ...float64) []Point {
	if len(coordinates) == 0 {
		return []Point{{Weight: weight}}
	}
	var points []Point
	for i, first := range coordinates {
		if slices.Index(coordinates, first) < i {
			continue
		}
		for _, p := range orbit(weight, slices.Concat(coordinates[:i], coordinates[i+1:])...) {
			points = append(points, Point{weight, append(p.Barycentric, first)})
		}
	}
	return points
}

// collapsed sweeps a rule on a face towards the opposite corner with a Gauss rule.
func collapsed(dim, degree int) []Point {
	n := (degree+dim-1)/2 + 1
	nodes, weights := make([]float64, n), make([]float64, n)
	quad.Legendre{}.FixedLocations(nodes, weights, 0, 1)
	var points []Point
	for _, face := range Rule(dim-1, degree) {
		for i, t := range nodes {
			p := Point{Weight: face.Weight * weights[i] * float64(dim) * math.Pow(t, float64(dim-1))}
			for _, b := range face.Barycentric {
				p.Barycentric = append(p.Barycentric, t*b)
			}
			p.Barycentric = append(p.Barycentric, 1-t)
			points = append(points, p)
		}
	}
	return points
}
