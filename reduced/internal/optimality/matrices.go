package optimality

import (
	"context"
	"math"
	"slices"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/internal/numeric/subproblem"
	"github.com/proxfem/proxfem/reduced/internal/interior"
)

// matrices is what the solves of one system share.
type matrices struct {
	// sampled are assembled for each sample, and plain once.
	sampled, plain []derivative
	// means has the integrals of each state whose mean is zero.
	means [][]float64
	// fixed marks the states that are held at values which no control changes.
	fixed []bool
	// The inner product of the controls is either the volumes or the metric.
	volumes []float64
	metric  *derivative
	solver  interior.Solver
}

// derivative is that of the Lagrangian by two slots.
type derivative struct {
	*assemble.Matrix
	rows, columns assemble.Slot
	values        []float64
}

func (d *derivative) update(ctx context.Context, in *assemble.Inputs) (err error) {
	d.values, err = d.Values(ctx, d.values, in)
	return err
}

func (d *derivative) each(visit func(i, j int, value float64)) {
	for i := range d.Rows {
		for k := d.RowStart[i]; k < d.RowStart[i+1]; k++ {
			visit(i, int(d.Columns[k]), d.values[k])
		}
	}
}

// derive returns the derivatives of the terms that are not zero.
func derive(ctx context.Context, system *assemble.System, terms []assemble.Term) (list []derivative, err error) {
	for _, rows := range []assemble.Slot{assemble.Adjoint, assemble.Multiplier, assemble.State, assemble.Control} {
		for _, columns := range []assemble.Slot{assemble.State, assemble.Control} {
			if rows == assemble.State && columns == assemble.Control {
				continue // it lies above the diagonal
			}
			m, err := system.NewMatrix(ctx, terms, rows, columns, false, nil)
			if err != nil {
				return nil, err
			} else if !m.Empty() {
				list = append(list, derivative{Matrix: m, rows: rows, columns: columns})
			}
		}
	}
	return list, nil
}

func (s *System) compile(ctx context.Context) (m *matrices, err error) {
	f := s.Forms
	m = &matrices{fixed: make([]bool, s.Sizes.States)}
	if m.sampled, err = derive(ctx, f.System, slices.Concat(f.Residual, f.Boundary, f.Outputs)); err != nil {
		return nil, err
	}
	if m.plain, err = derive(ctx, f.System, s.PlainCost); err != nil {
		return nil, err
	}
	if m.means, err = f.MeanIntegrals(ctx); err != nil {
		return nil, err
	}
	copy(m.fixed, f.Held)
	for _, d := range m.sampled {
		for i := 0; d.rows == assemble.Adjoint && i < d.Rows; i++ {
			m.fixed[i] = m.fixed[i] && d.RowStart[i] == d.RowStart[i+1]
		}
	}
	if diagonal, ok := s.X.(inner.Diagonal); ok {
		m.volumes = diagonal.Weights()
		return m, nil
	}
	m.metric = new(derivative)
	if m.metric.Matrix, m.metric.values, err = s.Metric(ctx); err != nil {
		return nil, err
	}
	return m, nil
}

// scaledMetric returns the metric and the radius of a request in the units of J.
func (m *matrices) scaledMetric(r subproblem.Request) (interior.Matrix, float64) {
	var entries interior.Entries
	entries.Grow(len(r.X))
	add := func(i, j int, value float64) {
		if r.Factors != nil {
			value *= math.Sqrt(r.Factors[i]) * math.Sqrt(r.Factors[j])
		}
		if j <= i {
			entries.Add(i, j, value/r.Length)
		}
	}
	for i, volume := range m.volumes {
		add(i, i, volume)
	}
	if m.metric != nil {
		m.metric.each(add)
	}
	return entries.Matrix(len(r.X)), r.Radius / math.Sqrt(r.Length)
}
