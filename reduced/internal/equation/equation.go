// Package equation solves a state equation c(u, z) = 0 for a batch of samples,
// and applies the derivatives of c and of the outputs q(u, z).
//
// All vectors are as wide as the batch: entry i of lane l is at i·Width + l.
package equation

import (
	"context"

	"github.com/proxfem/proxfem/reduced/internal/sweep"
)

// Need says which methods of a Solver are going to be called. All include Values.
type Need int

// The needs.
const (
	Values    Need = 0         // Solve and Outputs
	Gradients Need = 1 << iota // Linearize, SolveLinear, AddResidualControl, and transposed products
	Tangents                   // the products with q_u and q_z that are not transposed
	Curvature                  // Curve and AddHessian
)

// Sizes are the lengths of the vectors of one sample, and the lanes of a batch.
type Sizes struct{ States, Controls, Outputs, Width int }

// Shared is what the batches of any equation share.
type Shared interface {
	// Guess returns the first guess of Point.State for one sample, or nil if none is needed.
	Guess() []float64
	// Prepare compiles what is needed. It must not run beside any Solver.
	Prepare(ctx context.Context, need Need) error
	// Bytes estimates the memory of a Solver that serves all that was prepared.
	Bytes() int64
	// WorthKeeping reports whether a batch's Solver saves work in the next Solve or Linearize.
	WorthKeeping() bool
	// Exact reports whether linear solves ignore their tolerance.
	Exact() bool
}

// Equation is a stationary equation, or one time step.
type Equation interface {
	Shared
	Sizes() Sizes
	NewSolver() Solver
}

// Point is a state and a control. Equal versions other than 0 promise equal values.
type Point struct {
	State, Control               []float64
	StateVersion, ControlVersion uint64
	// Previous and Time are the vectors of those slots in a time step. There
	// ControlVersion covers them too, and promises only that they give c_u equal values.
	Previous, Time []float64
	// Trial says that a failure of Solve only rejects a step of the optimizer, so it should come early.
	Trial bool
}

// Forward is what the solvers of any equation can do. Each works on one batch at a time.
type Forward interface {
	// Bind sets the sample of each lane. Lanes from live on are padding. Work is counted in tally.
	Bind(samples [][]float64, live int, tally *sweep.Tally)
	// Solve improves the state in each lane whose relative error exceeds tol, and updates the errors.
	Solve(ctx context.Context, at Point, errors []float64, tol float64) error
	Outputs(ctx context.Context, dst []float64, at Point) error
	// Linearize sets the point for derivatives. It holds, and its vectors must not
	// change, until Solve or Outputs is called.
	Linearize(ctx context.Context, at Point) error
}

// Solver applies the partial derivatives of an Equation.
type Solver interface {
	Forward
	// SolveLinear overwrites x with c_u⁻¹x, or the transpose.
	SolveLinear(ctx context.Context, x []float64, transposed bool, tol float64) error
	// These add c_z·v, q_u·v and q_z·v, or the transposes, to dst.
	AddResidualControl(ctx context.Context, dst, v []float64, transposed bool) error
	AddOutputState(ctx context.Context, dst, v []float64, transposed bool) error
	AddOutputControl(ctx context.Context, dst, v []float64, transposed bool) error

	// Curve sets the Lagrangian L = adjoint·c + multipliers·q.
	Curve(ctx context.Context, adjoint, multipliers []float64) error
	// AddHessian adds the Hessian of L times (du, dz) to (dstU, dstZ).
	AddHessian(ctx context.Context, dstU, dstZ, du, dz []float64) error
}

// LaneError is a failure that one sample of a batch caused.
type LaneError struct {
	Lane int
	Err  error
}

func (e *LaneError) Error() string { return e.Err.Error() }
func (e *LaneError) Unwrap() error { return e.Err }
