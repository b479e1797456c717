// Package linsolve solves sparse linear systems, by factorization or by Krylov
// iterations with algebraic multigrid, and chooses between them.
//
// For one matrix, call [New]. For many matrices with one pattern, [Analyze] the
// pattern once, and give each goroutine its own [Solver] from the [Plan].
//
// A solution depends only on the plan, the anchored and the factored values,
// the right-hand side and the tolerance. It is the same to the bit whatever the
// Solver did before, and for any GOMAXPROCS.
//
// A destination dst may be the right-hand side itself, but must not overlap it
// otherwise.
package linsolve
