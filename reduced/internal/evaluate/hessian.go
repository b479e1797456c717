package evaluate

import (
	"context"
	"fmt"
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/parallel"
	"github.com/proxfem/proxfem/reduced/internal/equation"
	"github.com/proxfem/proxfem/trust"
)

// curvedEvaluator is an evaluator with second derivatives.
type curvedEvaluator struct{ *Evaluator }

// hessian is the Hessian of f + (theta, F) at the base point.
type hessian struct {
	*Evaluator
	theta    []float64
	version  uint64
	accuracy float64
	samples  hessianSubsample
	addCost  func(dst, v []float64)
}

// Hessian implements trust.SecondOrder.
func (e curvedEvaluator) Hessian(ctx context.Context, x, theta []float64, tol float64) (product trust.Operator, err error) {
	defer parallel.Catch(&err)
	if len(theta) != e.DimY() {
		return nil, fmt.Errorf("theta has %d values, but %d are needed", len(theta), e.DimY())
	}
	if !e.Base.IsAt(x) || e.linear.version != e.Base.stateVersion {
		if _, err := e.Linearize(ctx, nil, x, 0); err != nil {
			return nil, err
		}
	}
	// Errors of the solves spoil the symmetry, so they get a small share of the tolerance.
	h := &hessian{Evaluator: e.Evaluator, theta: slices.Clone(theta), version: e.newVersion(), accuracy: max(tol/100, fullLinearAccuracy)}
	h.samples = e.subsample(theta, tol)
	h.addCost, err = e.ControlCost.curve(ctx, e.Base.X)
	return h.apply, err
}

func (h *hessian) apply(ctx context.Context, dst, v []float64) (err error) {
	defer parallel.Catch(&err)
	if len(v) > 0 && &dst[0] == &v[0] {
		v = slices.Clone(v)
	}
	direction := h.inAllLanes(&h.direction, v)
	_, err = h.run(ctx, pass{
		stage: "Hessian", need: equation.Gradients | equation.Curvature, keep: true, pick: h.samples.pick, sum: dst, lanewise: true,
		work: func(ctx context.Context, b *batch) error { return h.addProduct(ctx, b, direction) },
	})
	if err != nil {
		return err
	}
	h.addCost(dst, v)
	if i := vec.FirstNonFinite(dst); i >= 0 {
		return equation.Undefined(0, fmt.Errorf("entry %d of a Hessian product is %v", i, dst[i]))
	}
	h.X.Riesz(dst, dst)
	return nil
}

func (h *hessian) addProduct(ctx context.Context, b *batch, direction []float64) error {
	if err := h.curve(ctx, b); err != nil {
		return err
	}
	if err := h.pushForward(ctx, b, direction, h.accuracy); err != nil {
		return err
	}
	adjoint := b.stateRoom
	clear(adjoint)
	if err := b.AddHessian(ctx, adjoint, b.sum, b.state, direction); err != nil {
		return err
	}
	vec.Scale(adjoint, -1, adjoint)
	if err := b.SolveLinear(ctx, adjoint, true, h.accuracy); err != nil {
		return err
	}
	return b.AddResidualControl(ctx, b.sum, adjoint, true)
}

// curve readies a batch's solver for products.
func (h *hessian) curve(ctx context.Context, b *batch) error {
	if b.curved != h.version && h.samples.repacked {
		b.linearized = 0 // packed states do not outlast their batch
	}
	if err := h.linearizeBatch(ctx, b); err != nil || b.curved == h.version {
		return err
	}
	b.curved = 0
	h.weigh(b, 1, h.theta, h.samples.scales)
	if kept := h.linear.adjoints; kept != nil {
		clear(b.state)
		for output, adjoint := range kept {
			if adjoint != nil {
				vec.AddScaled(b.state, b.outputs[output], adjoint)
			}
		}
	} else if err := h.solveAdjoint(ctx, b, h.accuracy); err != nil {
		return err
	}
	err := b.Curve(ctx, b.state, b.outputs)
	if err == nil {
		b.curved = h.version
	}
	return err
}
