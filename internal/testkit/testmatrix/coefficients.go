package testmatrix

import "math"

// Graded crowds the vertices towards the origin, along each axis.
func Graded(x Point) Point {
	return Point{x[0] * x[0] * x[0], x[1] * x[1] * x[1], x[2] * x[2] * x[2]}
}

// Flattened makes the cells a hundred times as high as wide.
func Flattened(x Point) Point { return Point{x[0] / 100, x[1], x[2]} }

// Checkerboard jumps between 1 and 1e6, seven times along each axis.
func Checkerboard(x Point) float64 {
	if (int(7*x[0])+int(7*x[1])+int(7*x[2]))%2 == 0 {
		return 1e6
	}
	return 1
}

// Wind returns a constant velocity of about the given speed.
func Wind(speed float64) func(Point) Point {
	return func(Point) Point { return Point{speed, 0.5 * speed, 0.3 * speed} }
}

// Swirl returns a vortex in the first two coordinates.
func Swirl(speed float64) func(Point) Point {
	return func(x Point) Point {
		sinX, cosX := math.Sincos(math.Pi * x[0])
		sinY, cosY := math.Sincos(math.Pi * x[1])
		return Point{speed * sinX * cosY, -speed * cosX * sinY}
	}
}
