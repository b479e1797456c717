// Package prox provides the convex terms φ of the objective, each with an exact
// proximity operator in the inner product of the control space.
//
// A destination dst may be the source itself, but must not overlap it otherwise.
package prox

import (
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/convex"
)

// Term is a closed convex function φ with a known prox. Value and Prox may
// assume that Check has accepted the space.
type Term interface {
	// Check reports invalid parameters, or that the prox is not exact in space.
	Check(space inner.Space) error
	// Value returns φ(x), which is +Inf outside the domain of φ.
	Value(space inner.Space, x []float64) float64
	// Prox sets dst to the minimizer of ‖y − x‖²/(2r) + φ(y). With r = 0 that
	// is the projection of x onto the domain of φ.
	Prox(space inner.Space, dst, x []float64, r float64)
}

// ErrNeedsDiagonal is wrapped by Check when a pointwise term meets a space that
// is not an [inner.Diagonal], such as one with a consistent mass matrix.
var ErrNeedsDiagonal = convex.ErrNeedsDiagonal
