package reduced

import (
	"context"
	"fmt"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

// Moments describes fields over the samples, in the order of the model's states.
// With one sample Mean is the field itself, and Deviation is nil.
type Moments struct{ Mean, Deviation []fem.Field }

// State solves the PDE at the control x. After Solve it starts from the states found there.
func (p *Problem) State(ctx context.Context, x []float64) (m Moments, err error) {
	defer parallel.Catch(&err)
	ctx, cancel := p.plan.Shield(ctx)
	defer cancel()
	return p.moments(p.evaluator.State(ctx, x))
}

// Adjoint returns the adjoint state of f + (theta, F) at the control x, as a density
// over the samples. Its fields have the names of the test functions.
func (p *Problem) Adjoint(ctx context.Context, x, theta []float64) (m Moments, err error) {
	defer parallel.Catch(&err)
	if len(theta) != p.dimY() {
		return Moments{}, fmt.Errorf("theta has %d values, but %d are needed", len(theta), p.dimY())
	}
	ctx, cancel := p.plan.Shield(ctx)
	defer cancel()
	m, err = p.moments(p.evaluator.Adjoint(ctx, x, theta))
	for _, fields := range [][]fem.Field{m.Mean, m.Deviation} {
		for k := range fields {
			fields[k].Name = fields[k].Test
		}
	}
	return m, err
}

func (p *Problem) moments(mean, deviation []float64, err error) (m Moments, _ error) {
	if err != nil {
		return Moments{}, err
	}
	if m.Mean = p.states.fields(p.mesh, mean); deviation != nil {
		m.Deviation = p.states.fields(p.mesh, deviation)
	}
	return m, nil
}
