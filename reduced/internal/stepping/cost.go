package stepping

import (
	"context"
	"math"
	"sync"

	"github.com/proxfem/proxfem/reduced/internal/equation"
	"github.com/proxfem/proxfem/reduced/internal/implicit"
)

// Cost is the one output of an equation that has no state and no random data.
type Cost struct {
	mutex    sync.Mutex
	equation *Equation
}

// NewCost compiles the outputs of f, which add up to one number, without its equation.
func NewCost(ctx context.Context, f Forms) (*Cost, error) {
	f.Step, f.Initial, f.Size = equation.Forms{System: f.Step.System}, Initial{}, 1
	e, err := Compile(ctx, f)
	return &Cost{equation: e}, err
}

// at returns a solver that is ready for what is needed at x.
func (c *Cost) at(ctx context.Context, x []float64, need equation.Need) (implicit.Solver, equation.Point, error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	s, at := c.equation.NewSolver(), equation.Point{State: make([]float64, c.equation.Layout().Record), Control: x}
	if err := c.equation.Prepare(ctx, need); err != nil {
		return nil, at, err
	}
	return s, at, s.Linearize(ctx, at)
}

// Value returns the cost of x.
func (c *Cost) Value(ctx context.Context, x []float64) (float64, error) {
	s, at, err := c.at(ctx, x, equation.Values)
	if err == nil {
		err = s.Solve(ctx, at, []float64{math.Inf(1)}, 0)
	}
	var value [1]float64
	if err == nil {
		err = s.Outputs(ctx, value[:], at)
	}
	return value[0], err
}

// AddDerivative adds the derivative at x to dst.
func (c *Cost) AddDerivative(ctx context.Context, dst, x []float64) error {
	s, _, err := c.at(ctx, x, equation.Gradients)
	if err != nil {
		return err
	}
	return s.PullBack(ctx, dst, []float64{1}, nil, implicit.NoSolves)
}

// Curve returns a function that adds the second derivative at x times v to dst.
func (c *Cost) Curve(ctx context.Context, x []float64) (func(ctx context.Context, dst, v []float64) error, error) {
	s, _, err := c.at(ctx, x, equation.Curvature)
	if err != nil {
		return nil, err
	}
	return s.AddHessian, s.Curve(ctx, []float64{1}, nil, implicit.NoSolves)
}
