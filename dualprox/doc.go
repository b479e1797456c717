// Package dualprox computes the prox of ψ = σ(A· + b) + φ, where σ is the support
// function of a set 𝔄 and φ has a known prox, by solving its dual problem over 𝔄.
//
// A Solver returns the prox as a step d from a point x, which keeps its digits
// when it is short. For a gradient q, a length r and c = Ax + b, the step
// d = prox_{rψ}(x − rq) − x minimizes
//
//	(q, d) + ‖d‖²/(2r) + σ(c + Ad) + φ(x + d).
//
// It equals prox_{rφ}(x − r(q + A*θ)) − x for the dual solution θ in 𝔄.
// Destinations must not overlap sources.
package dualprox
