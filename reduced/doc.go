// Package reduced turns a PDE, its controls and its objective into a problem in the
// control alone, and solves it.
//
// A [Model] states everything as weak forms; all derivatives are derived from them.
// The objective is
//
//	J(z) = E[Cost(u, z)] + Σ Riskₖ(Quantityₖ(u, z)) + penalties + Nonsmooth(z),
//
// where the state u solves Residual(u, z) = 0 for each sample of the random
// parameters, or with a [Time] for each of its steps too.
// [Solve], [Forward] and [Check] take a model directly. [Compile] gives a
// [Problem], which has the settings and further questions. [Wrap] gives the same
// for a PDE solver of your own.
//
// A control x is the coefficients of the control variables, one variable after the
// other, and in time each step after step. Results are identical to the bit for any
// number of cores and ranks, unless a notice says that memory has ruled out a solver.
package reduced
