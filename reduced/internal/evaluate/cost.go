package evaluate

import (
	"context"
	"sync"

	"github.com/proxfem/proxfem/internal/forms/assemble"
)

// ControlCost is the part of the cost that is the same for all samples, and so is
// evaluated once. A nil one is zero.
type ControlCost struct {
	system          *assemble.System
	terms, weighted []assemble.Term

	mutex           sync.Mutex
	value, gradient *assemble.Vector
	hessian         *assemble.Matrix
}

// NewControlCost takes the terms of the cost, and the same times the first multiplier.
func NewControlCost(system *assemble.System, terms, weighted []assemble.Term) *ControlCost {
	return &ControlCost{system: system, terms: terms, weighted: weighted}
}

func controlInputs(x []float64) *assemble.Inputs {
	in := new(assemble.Inputs)
	in.Vectors[assemble.Control] = x
	return in
}

func (c *ControlCost) addVector(ctx context.Context, v **assemble.Vector, terms []assemble.Term, by assemble.Slot, dst, x []float64) (err error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if *v == nil {
		if *v, err = c.system.NewVector(ctx, terms, by, false); err != nil {
			return err
		}
	}
	return (*v).Add(ctx, dst, controlInputs(x))
}

func (c *ControlCost) at(ctx context.Context, x []float64) (float64, error) {
	if c == nil {
		return 0, nil
	}
	var value [1]float64
	err := c.addVector(ctx, &c.value, c.weighted, assemble.Multiplier, value[:], x)
	return value[0], err
}

func (c *ControlCost) addDerivative(ctx context.Context, dst, x []float64) error {
	if c == nil {
		return nil
	}
	return c.addVector(ctx, &c.gradient, c.terms, assemble.Control, dst, x)
}

// curve returns a function that adds the second derivative at x times v to dst.
func (c *ControlCost) curve(ctx context.Context, x []float64) (add func(dst, v []float64), err error) {
	if c == nil {
		return func(_, _ []float64) {}, nil
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.hessian == nil {
		if c.hessian, err = c.system.NewMatrix(ctx, c.terms, assemble.Control, assemble.Control, false, nil); err != nil {
			return nil, err
		}
	}
	matrix := c.hessian
	values, err := matrix.Values(ctx, nil, controlInputs(x))
	return func(dst, v []float64) { matrix.AddProduct(dst, values, v, false) }, err
}
