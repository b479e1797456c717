package assemble

import (
	"context"
	"slices"

	"github.com/james-bowman/sparse"

	"github.com/proxfem/proxfem/internal/forms/expr"
	"github.com/proxfem/proxfem/internal/forms/tape"
	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

// Pattern is the layout of a sparse matrix by rows, with sorted columns.
type Pattern struct {
	Rows, Cols        int
	RowStart, Columns []int32
}

// Matrix is the second derivative of terms by two slots.
type Matrix struct {
	tensor
	Pattern
	// Multiplier is the index of the one number, in the slot of that name, of which the
	// matrix is a multiple while it depends on nothing else. Otherwise it is negative.
	Multiplier int
	width      int
	// constant holds the narrow values of a matrix that depends on no slot.
	constant []float64
}

// NewMatrix compiles the derivative of the terms by two slots. A matrix that
// depends on no slot is assembled here, once.
//
// If held is not nil, the matrix is square, of its size, and is stacked on a second one,
// which takes the entries of the columns that held marks. The first has its whole diagonal.
func (s *System) NewMatrix(ctx context.Context, terms []Term, rows, cols Slot, wide bool, held []bool) (*Matrix, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	locals, err := s.derive(ctx, terms, rows, cols)
	if err != nil {
		return nil, err
	}
	m := &Matrix{tensor: tensor{Depends: s.depends(locals)}, Pattern: Pattern{Rows: s.sizes[rows], Cols: s.sizes[cols]}, Multiplier: s.onlyMultiplier(locals), width: 1}
	if held != nil {
		m.Rows, m.Cols = len(held), len(held)
	}
	if len(locals) == 0 && held == nil {
		return m, nil
	}
	targets, err := m.lay(ctx, locals, held)
	if err != nil {
		return nil, err
	}
	if m.Depends == 0 {
		m.constant = memory.Make[float64](len(m.Columns))
	} else if wide {
		m.width = tape.Width
	}
	for i, local := range locals {
		if m.Depends == 0 {
			err = s.compile(local.domain, s.values(local), targets[i], false, nil).add(ctx, m.constant, &Inputs{})
		} else {
			var k *kernel
			k, err = s.newKernel(ctx, local.domain, s.values(local), targets[i], wide)
			m.kernels = append(m.kernels, k)
		}
		if err != nil {
			return nil, err
		}
	}
	return m, nil
}

func (s *System) onlyMultiplier(locals []*localTensor) int {
	if s.depends(locals) != Multiplier.Flag() {
		return absent
	}
	only, several := absent, false
	atZero := s.graph.Substitution(func(index int) expr.Expr {
		v := s.variables[index]
		if v.field == nil || v.field.Slot != Multiplier {
			return s.known[v]
		}
		several = several || v.field.Space.Element != Global || only != absent
		only = v.field.Index(0, v.i)
		return expr.Expr{}
	})
	for _, local := range locals {
		if slices.ContainsFunc(s.values(local), func(value expr.Expr) bool { return !atZero(value).IsZero() }) || several {
			return absent
		}
	}
	return only
}

// SecondDerivative reports whether NewMatrix would have entries, and the flags of the slots that they would read.
func (s *System) SecondDerivative(ctx context.Context, terms []Term, rows, cols Slot) (exists bool, depends expr.Flags, err error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	locals, err := s.derive(ctx, terms, rows, cols)
	return len(locals) > 0, s.depends(locals), err
}

// Empty reports whether the matrix has no entries.
func (m *Matrix) Empty() bool { return len(m.Columns) == 0 }

// Bytes returns the memory that Values needs of its caller.
func (m *Matrix) Bytes() int64 {
	if m.Depends == 0 {
		return 0
	}
	return int64(len(m.Columns)) * int64(m.width) * 8
}

// Values returns the entries: assembled into room, which may be nil, or else
// the shared and narrow entries of a constant matrix.
func (m *Matrix) Values(ctx context.Context, room []float64, in *Inputs) ([]float64, error) {
	if m.Depends == 0 {
		return m.constant, nil
	}
	if room == nil {
		room = tape.Alloc(len(m.Columns) * m.width)
	}
	return room, m.Assemble(ctx, room, in)
}

// CSR returns a matrix in the public format that shares the narrow values.
func (p Pattern) CSR(values []float64) *sparse.CSR {
	rowStart, columns := make([]int, p.Rows+1), make([]int, len(p.Columns))
	for i, start := range p.RowStart {
		rowStart[i] = int(start)
	}
	for k, j := range p.Columns {
		columns[k] = int(j)
	}
	return sparse.NewCSR(p.Rows, p.Cols, rowStart, columns, values)
}

// Split parts a stacked pattern into its halves. The values of the lower one follow those of the upper.
func (p Pattern) Split() (upper, lower Pattern) {
	n := p.Rows / 2
	cut := p.RowStart[n]
	lower = Pattern{n, p.Cols, memory.Make[int32](n + 1), p.Columns[cut:]}
	for i := range lower.RowStart {
		lower.RowStart[i] = p.RowStart[n+i] - cut
	}
	return Pattern{n, p.Cols, p.RowStart[: n+1 : n+1], p.Columns[:cut:cut]}, lower
}

// AddProduct adds the matrix with the given values, or its transpose, times x to
// dst. The vectors are both wide or both narrow; the values may be narrow in either case.
func (p *Pattern) AddProduct(dst, values, x []float64, transposed bool) {
	switch {
	case len(p.Columns) == 0:
	case len(dst)+len(x) > p.Rows+p.Cols:
		p.addWideProduct(dst, values, x, transposed)
	case transposed:
		for i, weight := range x {
			lo, hi := p.RowStart[i], p.RowStart[i+1]
			row := values[lo:hi]
			for k, j := range p.Columns[lo:hi] {
				dst[j] += row[k] * weight
			}
		}
	default:
		parallel.Ranges(p.Rows, func(first, end int) {
			for i := first; i < end; i++ {
				lo, hi := p.RowStart[i], p.RowStart[i+1]
				row, sum := values[lo:hi], 0.0
				for k, j := range p.Columns[lo:hi] {
					sum += row[k] * x[j]
				}
				dst[i] += sum
			}
		})
	}
}

func (p *Pattern) addWideProduct(dst, values, x []float64, transposed bool) {
	width := len(values) / len(p.Columns)
	for i := range p.Rows {
		lo, hi := int(p.RowStart[i]), int(p.RowStart[i+1])
		if !transposed {
			tape.AddRow(tape.At(dst, i), values[lo*width:hi*width], p.Columns[lo:hi], x)
			continue
		}
		for k := lo; k < hi; k++ {
			if to := tape.At(dst, int(p.Columns[k])); width == 1 {
				tape.AddScaled(to, values[k], tape.At(x, i))
			} else {
				tape.AddProduct(to, tape.At(values, k), tape.At(x, i))
			}
		}
	}
}
