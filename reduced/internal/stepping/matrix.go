package stepping

import (
	"slices"

	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/internal/numeric/csr"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// manyProducts repay the slicing of a matrix.
const manyProducts = 32

// matrix is a derivative of a part. Index is its place in the equation's list.
type matrix struct {
	*assemble.Matrix
	usage
	index int
	// sliced says that it serves so many instants that products use a faster layout.
	sliced bool
}

// slicedBytes estimates the memory of the matrix and its transpose in that layout.
func (m *matrix) slicedBytes() int64 {
	if !m.sliced {
		return 0
	}
	return 2 * (8 + 4) * int64(len(m.Columns))
}

// entries are those of a matrix, with its sliced forms once they are needed.
type entries struct {
	tag
	values            []float64
	plain, transposed *csr.Sliced[float64]
}

func (e *entries) slice(m *matrix, transposed bool) *csr.Sliced[float64] {
	form := &e.plain
	if transposed {
		form = &e.transposed
	}
	if *form == nil {
		rows := csr.View(m.Cols, m.RowStart, m.Columns, e.values)
		if transposed {
			rows = rows.Transpose()
		}
		*form = &csr.Sliced[float64]{}
		(*form).Set(rows, csr.Scaling{})
	}
	return *form
}

// multiply adds a derivative of a part, or its transpose, times v to dst.
func (w *walk) multiply(p *part, instant int, m *matrix, dst, v []float64, transposed bool) error {
	if m == nil {
		return nil
	}
	for len(w.entries) <= m.index {
		w.entries = append(w.entries, nil)
	}
	t := w.tagOf(m.usage, w.now, instant)
	e := cached(&w.entries[m.index], t.key, w.kept)
	if e.tag != t {
		e.tag = tag{}
		w.Fill(w.time, w.width, p.Instants[instant])
		values, err := m.Values(w.ctx, e.values, &w.in)
		if err != nil {
			return err
		}
		*e = entries{tag: t, values: values}
	}
	if !m.sliced {
		m.AddProduct(dst, e.values, v, transposed)
		return nil
	}
	padded := csr.Padded(len(dst))
	w.product = slices.Grow(w.product[:0], padded)[:padded]
	csr.Product(w.product, e.slice(m, transposed), v)
	vec.AddScaled(dst, 1, w.product[:len(dst)])
	return nil
}
