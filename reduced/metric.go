package reduced

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/prox"
)

func (c *compiler) chooseMetric(ctx context.Context) (err error) {
	if c.Metric < AutoMetric || c.Metric > Euclidean {
		return fmt.Errorf("there is no metric %d", c.Metric)
	}
	continuous := slices.ContainsFunc(c.Control, func(v fem.Variable) bool { return v.Element == fem.P1 || v.Element == fem.P2 })
	quadratic := slices.IndexFunc(c.p.controls, func(p place) bool { return p.Element == fem.P2 })
	restrained := slices.IndexFunc(c.p.controls, func(p place) bool { return p.Element == fem.P2 && c.needsDiagonal() && actsOn(c.Nonsmooth, p) })
	switch {
	case c.Metric == Euclidean || len(c.Control) == 0:
		c.p.x = inner.Euclidean(c.p.controls.size())
	case c.Metric == H1 && !continuous:
		err = errors.New("the H1 metric needs a P1 or P2 control")
	case restrained >= 0:
		err = fmt.Errorf("variable %q: bounds, sparsity and other pointwise terms need a lumped mass, and that of a P2 control is not positive; "+
			"make the control P1 or P0, or state its bounds as pointwise constraints", c.p.controls[restrained].Name)
	case quadratic >= 0 && c.Metric == Lumped:
		err = fmt.Errorf("variable %q: the lumped mass of a P2 control is not positive; use the L2 or H1 metric, or make the control P1 or P0", c.p.controls[quadratic].Name)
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

// actsOn reports whether a pointwise term may bound or weigh an entry of a control.
func actsOn(term prox.Term, p place) bool {
	var t prox.L1
	switch term := term.(type) {
	case prox.L1:
		t = term
	case prox.Bounds:
		t.Lower, t.Upper = term.Lower, term.Upper
	default:
		return true
	}
	for k := range p.size() {
		differs := func(values prox.Values, from float64) bool {
			return len(values) > 0 && values[p.index(k)%len(values)] != from
		}
		if differs(t.Weight, 0) || differs(t.Lower, math.Inf(-1)) || differs(t.Upper, math.Inf(1)) {
			return true
		}
	}
	return false
}

// lumpedMetric is diagonal. A P2 control, which is then free beside one that is not,
// gets the volumes of the refined mesh.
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
	mass := 1.0
	if extent := longestSide(c.Mesh); c.Metric == H1 && c.Nonsmooth == nil && extent != 1 {
		// Only this weight makes the work the same in any unit of length. A convex term is
		// stated in the plain norm, and that of the result stays the plain one too.
		mass = 1 / (extent * extent)
		plain, values, err := c.gramMatrix(ctx, 1)
		if err != nil {
			return nil, err
		}
		c.p.plainNorm = func(x []float64) float64 {
			dual := make([]float64, len(x))
			plain.AddProduct(dual, values, x, false)
			return math.Sqrt(vec.Dot(x, dual))
		}
	}
	matrix, values, err := c.gramMatrix(ctx, mass)
	if err != nil {
		return nil, err
	}
	return inner.Matrix(matrix.CSR(values))
}

func (c *compiler) gramMatrix(ctx context.Context, mass float64) (*assemble.Matrix, []float64, error) {
	var terms []assemble.Term
	for _, f := range c.system.Controls {
		norm, err := c.system.Norm(f, mass, c.Metric == H1)
		if err != nil {
			return nil, nil, err
		}
		terms = append(terms, norm...)
	}
	matrix, err := c.system.NewMatrix(ctx, terms, assemble.Control, assemble.Control, false, nil)
	if err != nil {
		return nil, nil, err
	}
	values, err := matrix.Values(ctx, nil, nil)
	return matrix, values, err
}

func longestSide(m *mesh.Mesh) float64 {
	lo, hi := m.Bounds()
	return floats.Distance(lo, hi, math.Inf(1))
}

// norm is that of a control in results and fingerprints.
func (p *Problem) norm(x []float64) float64 {
	if p.plainNorm != nil && p.times == nil && p.shape == nil {
		return p.plainNorm(x)
	}
	return inner.Norm(p.x, x)
}
