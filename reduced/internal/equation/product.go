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
	*assemble.Matrix
	width int
	// values serves wide vectors, and the sliced matrix and its transpose narrow ones.
	values []float64
	sliced [2]csr.Sliced[float64]
	room   parallel.Pool[[]float64]
}

// share returns nil if the matrix is not of that kind, or if too few samples would repay the copies.
func (c *compiled) share(ctx context.Context, m *assemble.Matrix) (_ *sharedMatrix, err error) {
	const fewestSamples = 8
	if c.Samples < fewestSamples || m.Empty() || m.Multiplier < 0 && (m.Depends != 0 || c.width > 1) {
		return nil, nil
	}
	var in assemble.Inputs
	in.Vectors[assemble.Multiplier] = slices.Repeat([]float64{1}, (m.Multiplier+1)*c.width)
	values, err := m.Values(ctx, nil, &in)
	if err != nil {
		return nil, err
	}
	s := &sharedMatrix{Matrix: m, width: c.width}
	if c.width > 1 {
		s.values = make([]float64, len(m.Columns))
		GetLane(s.values, values, 0, c.width)
		return s, nil
	}
	rows := csr.View(m.Cols, m.RowStart, m.Columns, values)
	s.sliced[0].Set(rows, csr.Scaling{})
	s.sliced[1].Set(rows.Transpose(), csr.Scaling{})
	return s, nil
}

// multipliers returns the factor on the matrix in each lane.
func (s *sharedMatrix) multipliers(in *assemble.Inputs) (factors tape.Lanes) {
	if s.Multiplier < 0 {
		vec.Fill(factors[:], 1)
	} else {
		copy(factors[:s.width], in.Vectors[assemble.Multiplier][s.Multiplier*s.width:])
	}
	return factors
}

// addProduct adds the factors times the matrix, or its transpose, times v to dst.
func (s *sharedMatrix) addProduct(dst []float64, factors *tape.Lanes, v []float64, transposed bool) {
	product := s.room.Get(func() []float64 { return tape.Alloc(csr.Padded(max(s.Rows, s.Cols)) * s.width) })
	defer s.room.Put(product)
	switch {
	case s.width > 1:
		clear(product[:len(dst)])
		s.AddProduct(product[:len(dst)], s.values, v, transposed)
	case transposed:
		csr.Product(product, &s.sliced[1], v)
	default:
		csr.Product(product, &s.sliced[0], v)
	}
	stepLanes(dst, dst, factors, product[:len(dst)], s.width)
}
