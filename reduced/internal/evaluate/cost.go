package evaluate

import (
	"context"
	"sync"

	"github.com/proxfem/proxfem/internal/forms/assemble"
)

// ControlCost is the part of the cost that is the same for all samples, and so is evaluated once.
type ControlCost interface {
	Value(ctx context.Context, x []float64) (float64, error)
	AddDerivative(ctx context.Context, dst, x []float64) error
	// Curve returns the second derivative at x.
	Curve(ctx context.Context, x []float64) (Product, error)
}

// Product adds a matrix times v to dst.
type Product = func(ctx context.Context, dst, v []float64) error

// formCost is a stationary ControlCost.
type formCost struct {
	system          *assemble.System
	terms, weighted []assemble.Term

	mutex           sync.Mutex
	value, gradient *assemble.Vector
	hessian         *assemble.Matrix
}

// NewControlCost takes the terms of the cost, and the same times the first multiplier.
func NewControlCost(system *assemble.System, terms, weighted []assemble.Term) ControlCost {
	return &formCost{system: system, terms: terms, weighted: weighted}
}

func controlInputs(x []float64) *assemble.Inputs {
	in := new(assemble.Inputs)
	in.Vectors[assemble.Control] = x
	return in
}

func (c *formCost) addVector(ctx context.Context, v **assemble.Vector, terms []assemble.Term, by assemble.Slot, dst, x []float64) (err error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if *v == nil {
		if *v, err = c.system.NewVector(ctx, terms, by, false); err != nil {
			return err
		}
	}
	return (*v).Add(ctx, dst, controlInputs(x))
}

func (c *formCost) Value(ctx context.Context, x []float64) (float64, error) {
	var value [1]float64
	err := c.addVector(ctx, &c.value, c.weighted, assemble.Multiplier, value[:], x)
	return value[0], err
}

func (c *formCost) AddDerivative(ctx context.Context, dst, x []float64) error {
	return c.addVector(ctx, &c.gradient, c.terms, assemble.Control, dst, x)
}

func (c *formCost) Curve(ctx context.Context, x []float64) (add Product, err error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if c.hessian == nil {
		if c.hessian, err = c.system.NewMatrix(ctx, c.terms, assemble.Control, assemble.Control, false, nil); err != nil {
			return nil, err
		}
	}
	matrix := c.hessian
	values, err := matrix.Values(ctx, nil, controlInputs(x))
	return func(_ context.Context, dst, v []float64) error {
		matrix.AddProduct(dst, values, v, false)
		return nil
	}, err
}
