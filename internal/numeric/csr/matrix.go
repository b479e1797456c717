// Package csr holds sparse matrices for the iterative solvers: rows that are
// built in parallel, and a sliced layout for fast products.
package csr

import (
	"context"
	"slices"

	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

const (
	groupShift = 10
	groupRows  = 1 << groupShift
	// maxBuilders bounds the scratch memory, which can be a dense row per builder.
	maxBuilders = 8
)

// Matrix is a matrix of compressed rows. Columns need not be sorted.
type Matrix struct {
	Rows, Cols int
	groups     []group
}

// group stores consecutive rows, so that no builder needs to know the lengths
// of the rows before its own.
type group struct {
	start, columns []int32
	values         []float64
}

func newMatrix(rows, cols int) *Matrix {
	return &Matrix{Rows: rows, Cols: cols, groups: make([]group, (rows+groupRows-1)/groupRows)}
}

// View wraps the usual three arrays without copying them.
func View(cols int, rowStart, columns []int32, values []float64) *Matrix {
	m := newMatrix(len(rowStart)-1, cols)
	for g := range m.groups {
		m.groups[g] = group{rowStart[g*groupRows : min(m.Rows, (g+1)*groupRows)+1], columns, values}
	}
	return m
}

// Row returns the columns and values of row i.
func (m *Matrix) Row(i int) ([]int32, []float64) {
	g := &m.groups[i>>groupShift]
	lo, hi := g.start[i&(groupRows-1)], g.start[i&(groupRows-1)+1]
	return g.columns[lo:hi], g.values[lo:hi]
}

// Coupled reports whether row i has a nonzero entry off the diagonal.
func (m *Matrix) Coupled(i int) bool {
	columns, values := m.Row(i)
	for k, j := range columns {
		if values[k] != 0 && int(j) != i {
			return true
		}
	}
	return false
}

// Entries counts the stored entries.
func (m *Matrix) Entries() int {
	count := 0
	for _, g := range m.groups {
		count += int(g.start[len(g.start)-1] - g.start[0])
	}
	return count
}

// Diagonal returns the diagonal, in dst if that is long enough.
func (m *Matrix) Diagonal(dst []float64) []float64 {
	dst = slices.Grow(dst[:0], m.Rows)[:m.Rows]
	parallel.Ranges(m.Rows, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			columns, values := m.Row(i)
			dst[i] = 0
			if k := slices.Index(columns, int32(i)); k >= 0 {
				dst[i] = values[k]
			}
		}
	})
	return dst
}

// Transpose returns mᵀ, with sorted columns.
func (m *Matrix) Transpose() *Matrix {
	start := memory.Make[int32](m.Cols + 2)
	for _, g := range m.groups {
		for _, j := range g.columns[g.start[0]:g.start[len(g.start)-1]] {
			start[j+2]++
		}
	}
	for j := 2; j < len(start); j++ {
		start[j] += start[j-1]
	}
	rows, entries := memory.Make[int32](int(start[m.Cols+1])), memory.Make[float64](int(start[m.Cols+1]))
	for i := range m.Rows {
		columns, values := m.Row(i)
		for k, j := range columns {
			at := start[j+1]
			rows[at], entries[at] = int32(i), values[k]
			start[j+1] = at + 1
		}
	}
	return View(m.Rows, start[:m.Cols+1], rows, entries)
}

// Build makes a matrix in parallel. Each worker calls newFiller once, and the
// function that it returns for each of its rows.
func Build(ctx context.Context, rows, cols int, newFiller func() func(i int, row *Builder)) (*Matrix, error) {
	m := newMatrix(rows, cols)
	var fillers [maxBuilders]func(int, *Builder)
	var builders [maxBuilders]*Builder
	parallel.ForWorkers(min(parallel.Workers(len(m.groups)), maxBuilders), len(m.groups), func(worker, g int) {
		if builders[worker] == nil {
			fillers[worker], builders[worker] = newFiller(), NewBuilder(cols)
		}
		if ctx.Err() != nil {
			return
		}
		b, first := builders[worker], g*groupRows
		start := make([]int32, min(groupRows, rows-first)+1)
		b.Reset()
		for i := range len(start) - 1 {
			fillers[worker](first+i, b)
			b.rowStart = b.length
			start[i+1] = b.length
		}
		m.groups[g] = group{start, slices.Clone(b.columns[:b.length]), slices.Clone(b.values[:b.length])}
	})
	return m, ctx.Err()
}

// TripleProduct returns R·A·P. It forms one row of R·A at a time, so no
// intermediate matrix is stored.
func TripleProduct(ctx context.Context, r, a, p *Matrix) (*Matrix, error) {
	return Build(ctx, r.Rows, p.Cols, func() func(int, *Builder) {
		partial := NewBuilder(a.Cols)
		return func(i int, row *Builder) {
			partial.Reset()
			columns, weights := r.Row(i)
			partial.AddRows(a, columns, weights)
			columns, weights = partial.Row()
			row.AddRows(p, columns, weights)
		}
	})
}
