package main

import "github.com/proxfem/proxfem/prox"

var programs = []program{
	{
		number: 6,
		start:  []float64{-1.2, 1},
		objective: func(x []float64) (float64, []float64) {
			return (1 - x[0]) * (1 - x[0]), []float64{2 * (x[0] - 1), 0}
		},
		equality: func(x []float64) (float64, []float64) {
			return 10 * (x[1] - x[0]*x[0]), []float64{-20 * x[0], 10}
		},
	},
	{
		number: 14,
		start:  []float64{2, 2},
		objective: func(x []float64) (float64, []float64) {
			a, b := x[0]-2, x[1]-1
			return a*a + b*b, []float64{2 * a, 2 * b}
		},
		equality: func(x []float64) (float64, []float64) {
			return x[0] - 2*x[1] + 1, []float64{1, -2}
		},
		inequality: func(x []float64) (float64, []float64) {
			return x[0]*x[0]/4 + x[1]*x[1] - 1, []float64{x[0] / 2, 2 * x[1]}
		},
	},
	{
		number: 71,
		start:  []float64{1, 5, 5, 1},
		objective: func(x []float64) (float64, []float64) {
			a, b, c, d := x[0], x[1], x[2], x[3]
			return a*d*(a+b+c) + c, []float64{d * (2*a + b + c), a * d, a*d + 1, a * (a + b + c)}
		},
		equality: func(x []float64) (float64, []float64) {
			a, b, c, d := x[0], x[1], x[2], x[3]
			return a*a + b*b + c*c + d*d - 40, []float64{2 * a, 2 * b, 2 * c, 2 * d}
		},
		inequality: func(x []float64) (float64, []float64) {
			a, b, c, d := x[0], x[1], x[2], x[3]
			return 25 - a*b*c*d, []float64{-b * c * d, -a * c * d, -a * b * d, -a * b * c}
		},
		bounds: prox.Bounds{Lower: prox.Constant(1), Upper: prox.Constant(5)},
	},
}
