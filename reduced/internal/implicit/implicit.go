// Package implicit presents the outputs of a state equation as functions of the control alone.
package implicit

import (
	"context"
	"math"

	"github.com/proxfem/proxfem/reduced/internal/equation"
)

// NoSolves, as a tolerance, says that the outputs that count hold no state. A
// derivative then leaves out all that passes through the state.
const NoSolves = math.MaxFloat64

// Layout is the lengths of the vectors of an Equation, for one sample.
// States counts the unknowns at one time.
type Layout struct {
	equation.Sizes
	// Record is the length of Point.State, which only the equation can read.
	// Its first Saved entries, and its error, are enough to restore it.
	Record, Saved int
	// Adjoint is the length of the adjoint that PullBack can hand out, or 0.
	Adjoint int
	// Steps counts those in time, and is 0 for a stationary equation.
	Steps int
}

// Equation is a state equation whose state is eliminated. All kinds of problem meet in it.
type Equation interface {
	equation.Shared
	Layout() Layout
	// Fit is called once, before any solver is made, and may lengthen the record. It returns
	// the bytes of the budget that it takes for so many batches, and whether it lacks room for their states.
	Fit(budget int64, batches int) (used int64, recomputes bool)
	NewSolver() Solver
}

// Visitor takes the values at the kth of some steps, and must not keep them.
type Visitor func(k int, values []float64)

// Solver works on one batch at a time. Weights has an entry for each output,
// and tol is the accuracy of linear solves.
type Solver interface {
	equation.Forward
	// Restore completes a record of which the saved part and the errors are given.
	Restore(ctx context.Context, at equation.Point, errors []float64) error
	// States visits the state at the given rising steps. A stationary one has only step 0.
	States(ctx context.Context, at equation.Point, steps []int, visit Visitor) error

	// PullBack adds the derivative of weights·q to dst. It writes their adjoint, unless that is empty.
	PullBack(ctx context.Context, dst, weights, adjoint []float64, tol float64) error
	// Adjoints visits the adjoint of weights·q at the given rising steps, in any order. In time it is
	// a density, except at step 0, where it belongs to the equation state − initial value = 0.
	Adjoints(ctx context.Context, weights []float64, steps []int, tol float64, visit Visitor) error
	// PushForward sets dst to the derivative of the outputs along a direction.
	PushForward(ctx context.Context, dst, direction []float64, tol float64) error
	// Curve makes weights·q the function for AddHessian. Their adjoint is given, or else empty.
	Curve(ctx context.Context, weights, adjoint []float64, tol float64) error
	// AddHessian adds the second derivative times a direction to dst.
	AddHessian(ctx context.Context, dst, direction []float64) error
}
