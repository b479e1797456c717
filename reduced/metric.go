package reduced

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/prox"
)

func (c *compiler) chooseMetric(ctx context.Context) (err error) {
	if c.Metric < AutoMetric || c.Metric > Euclidean {
		return fmt.Errorf("there is no metric %d", c.Metric)
	}
	continuous := slices.ContainsFunc(c.Control, func(v fem.Variable) bool { return v.Element == fem.P1 || v.Element == fem.P2 })
	quadratic := slices.IndexFunc(c.Control, func(v fem.Variable) bool { return v.Element == fem.P2 })
	switch {
	case c.Metric == Euclidean || len(c.Control) == 0:
		c.p.x = inner.Euclidean(c.p.controls.size())
	case c.Metric == H1 && !continuous:
		err = errors.New("the H1 metric needs a P1 or P2 control")
	case quadratic >= 0 && c.needsDiagonal():
		err = fmt.Errorf("variable %q: bounds, sparsity and other pointwise terms need a lumped mass, and that of a P2 control is not positive; "+
			"make the control P1 or P0, or state its bounds as pointwise constraints", c.Control[quadratic].Name)
	case quadratic >= 0 && c.Metric == Lumped:
		err = fmt.Errorf("variable %q: the lumped mass of a P2 control is not positive; use the L2 or H1 metric, or make the control P1 or P0", c.Control[quadratic].Name)
	case c.Metric == Lumped || !continuous || c.Metric == AutoMetric && c.needsDiagonal():
		c.p.x, err = c.lumpedMetric(ctx)
	default:
		c.p.x, err = c.consistentMetric(ctx)
	}
	return err
}

// opaque hides that a space is diagonal.
type opaque struct{ inner.Space }

func (c *compiler) needsDiagonal() bool {
	return c.Nonsmooth != nil && errors.Is(c.Nonsmooth.Check(opaque{inner.Euclidean(c.p.controls.size())}), prox.ErrNeedsDiagonal)
}

func (c *compiler) lumpedMetric(ctx context.Context) (inner.Space, error) {
	weights := make([]float64, 0, c.p.controls.size())
	for _, f := range c.system.Controls {
		volumes, err := c.system.Volumes(ctx, f.Space)
		if err != nil {
			return nil, err
		}
		weights = append(weights, repeatEach(volumes, f.Components)...)
	}
	return inner.Weighted(weights)
}

func (c *compiler) consistentMetric(ctx context.Context) (inner.Space, error) {
	var terms []assemble.Term
	for _, f := range c.system.Controls {
		norm, err := c.system.Norm(f, c.Metric == H1)
		if err != nil {
			return nil, err
		}
		terms = append(terms, norm...)
	}
	matrix, err := c.system.NewMatrix(ctx, terms, assemble.Control, assemble.Control, false, nil)
	if err != nil {
		return nil, err
	}
	values, err := matrix.Values(ctx, nil, nil)
	if err != nil {
		return nil, err
	}
	return inner.Matrix(matrix.CSR(values))
}
