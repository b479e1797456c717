package dualprox

import "context"

// Jacobian is a linear map A from X to Y.
type Jacobian interface {
	// Apply sets dst = Av.
	Apply(ctx context.Context, dst, v []float64) error
	// Adjoint sets dst = A*w, so that (A*w, v) in X equals (w, Av) in Y.
	Adjoint(ctx context.Context, dst, w []float64) error
}

// StoredJacobian is a Jacobian that is held as a matrix, so that products cost
// no PDE solve, Adjoint skips the zeros of w, and rows can be read.
type StoredJacobian interface {
	Jacobian
	// Rows writes the rows with the given rising indices to dst, one after the
	// other. (Av)ᵢ is the plain dot product of row i with v.
	Rows(ctx context.Context, dst []float64, indices []int) error
}
