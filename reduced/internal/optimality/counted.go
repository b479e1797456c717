package optimality

import (
	"context"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/internal/numeric/subproblem"
)

// dualShare is the part of a solve's price that the dual solver may spend on one step.
const dualShare = 0.25

// counted serves a model in time whose Jacobian takes a sweep for each product. The dual solver needs
// few of them while few constraints are active, and else thousands, so their count calls for the system.
type counted struct {
	functions
	// left is the products that remain while the first-order solvers look for a step, and else zero.
	left  int
	spent bool
}

func (c *counted) OffersSubproblem(hessians int) bool {
	// Factorizations outlast a checkpoint, and those of a stage count too.
	if c.left = 0; c.spent || c.Effort().Factorizations > 0 || c.functions.OffersSubproblem(hessians) {
		return true
	}
	c.left = 1 + int(dualShare*c.system.price)
	return false
}

func (c *counted) Value(ctx context.Context, dst, x []float64, tol float64) (float64, error) {
	c.left = 0
	return c.functions.Value(ctx, dst, x, tol)
}

func (c *counted) Linearize(ctx context.Context, dst, x []float64, tol float64) (dualprox.Jacobian, error) {
	c.left = 0
	jacobian, err := c.functions.Linearize(ctx, dst, x, tol)
	return countedJacobian{jacobian, c}, err
}

type countedJacobian struct {
	dualprox.Jacobian
	count *counted
}

func (j countedJacobian) Adjoint(ctx context.Context, dst, w []float64) error {
	if c := j.count; c.left > 0 {
		if c.left--; c.left == 0 {
			c.spent = true
			return subproblem.ErrOffered
		}
	}
	return j.Jacobian.Adjoint(ctx, dst, w)
}
