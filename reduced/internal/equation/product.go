package equation

import (
	"context"
	"slices"

	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/internal/forms/tape"
	"github.com/proxfem/proxfem/internal/numeric/csr"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

// sharedMatrix is a derivative that is the same for all samples, up to the multiplier
// of one output. It is assembled once, and laid out for fast products.
type sharedMatrix struct {
	multiplier, width int
	// Each pair has the matrix and its transpose. Rows serve wide vectors, and slices narrow ones.
	rows   [2]*csr.Matrix
	sliced [2]csr.Sliced[float64]
	room   parallel.Pool[[]float64]
}

// share returns nil if the matrix is not of that kind, or if too few samples would repay the copies.
func (c *compiled) share(ctx context.Context, m *assemble.Matrix) (*sharedMatrix, error) {
	const fewestSamples = 8
	if c.Samples < fewestSamples || m.Empty() || m.Multiplier < 0 && m.Depends != 0 {
		return nil, nil
	}
	var in assemble.Inputs
	in.Vectors[assemble.Multiplier] = slices.Repeat([]float64{1}, (m.Multiplier+1)*c.width)
	lanes, err := m.Values(ctx, nil, &in)
	if err != nil {
		return nil, err
	}
	values := make([]float64, len(m.Columns))
	GetLane(values, lanes, 0, len(lanes)/len(values))
	s, plain := &sharedMatrix{multiplier: m.Multiplier, width: c.width}, csr.View(m.Cols, m.RowStart, m.Columns, values)
	for k, rows := range []*csr.Matrix{plain, plain.Transpose()} {
		if c.width > 1 {
			s.rows[k] = rows
		} else {
			s.sliced[k].Set(rows, csr.Scaling{})
		}
	}
	return s, nil
}

// factors returns that on the matrix in each lane.
func (s *sharedMatrix) factors(in *assemble.Inputs) (factors tape.Lanes) {
	if s.multiplier < 0 {
		vec.Fill(factors[:], 1)
	} else {
		copy(factors[:s.width], in.Vectors[assemble.Multiplier][s.multiplier*s.width:])
	}
	return factors
}

// addProduct adds the factors times the matrix, or its transpose, times v to dst.
func (s *sharedMatrix) addProduct(dst []float64, factors *tape.Lanes, v []float64, transposed bool) {
	side := 0
	if transposed {
		side = 1
	}
	if s.width == 1 {
		product := s.room.Get(func() []float64 { return make([]float64, csr.Padded(max(len(dst), len(v)))) })
		csr.Product(product, &s.sliced[side], v)
		vec.AddScaled(dst, factors[0], product[:len(dst)])
		s.room.Put(product)
		return
	}
	for i := range s.rows[side].Rows {
		columns, values := s.rows[side].Row(i)
		if s.multiplier < 0 {
			tape.AddRow(tape.At(dst, i), values, columns, v)
			continue
		}
		var product tape.Lanes
		tape.AddRow(&product, values, columns, v)
		tape.AddProduct(tape.At(dst, i), factors, &product)
	}
}
