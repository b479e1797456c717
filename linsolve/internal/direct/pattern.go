package direct

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/linsolve/internal/ordering"
)

// pattern is the structure of a square CSR matrix.
type pattern struct {
	rowStart, columns []int32
}

func (p pattern) size() int { return len(p.rowStart) - 1 }

func (p pattern) row(i int) []int32 { return p.columns[p.rowStart[i]:p.rowStart[i+1]] }

func (p pattern) validate() error {
	n := p.size()
	if n < 0 || p.rowStart[0] != 0 || int(p.rowStart[n]) != len(p.columns) || !slices.IsSorted(p.rowStart) {
		return errors.New("the row starts of a sparse matrix must rise from 0 to its number of entries")
	}
	if len(p.columns) > math.MaxInt32/2 {
		return fmt.Errorf("%d matrix entries are too many for a direct solver", len(p.columns))
	}
	for i := range n {
		previous := int32(none)
		for _, j := range p.row(i) {
			if j <= previous || int(j) >= n {
				return fmt.Errorf("row %d of the matrix has column %d, but its columns must rise within [0, %d)", i, j, n)
			}
			previous = j
		}
	}
	return nil
}

func (p pattern) checkValues(values []float64) error {
	if len(values) != len(p.columns) {
		return fmt.Errorf("the matrix has %d values for a pattern of %d entries", len(values), len(p.columns))
	}
	if k := vec.FirstNonFinite(values); k >= 0 {
		next, _ := slices.BinarySearch(p.rowStart, int32(k+1))
		return fmt.Errorf("matrix entry (%d, %d) is %v", next-1, p.columns[k], values[k])
	}
	return nil
}

func (p pattern) findDiagonal() []int32 {
	diagonal := filled(p.size(), none)
	for i := range diagonal {
		if k := slices.Index(p.row(i), int32(i)); k >= 0 {
			diagonal[i] = p.rowStart[i] + int32(k)
		}
	}
	return diagonal
}

func (p pattern) transpose() pattern {
	start, columns := make([]int32, p.size()+2), make([]int32, len(p.columns))
	for _, j := range p.columns {
		start[j+2]++
	}
	for j := 2; j < len(start); j++ {
		start[j] += start[j-1]
	}
	for i := range p.size() {
		for _, j := range p.row(i) {
			columns[start[j+1]] = int32(i)
			start[j+1]++
		}
	}
	return pattern{start[:len(start)-1], columns}
}

// graph returns the graph of A + Aᵀ, and whether A has the pattern of Aᵀ.
func (p pattern) graph() (g ordering.Graph, mirrored bool) {
	t := p.transpose()
	mirrored = slices.Equal(p.rowStart, t.rowStart) && slices.Equal(p.columns, t.columns)
	g = ordering.Graph{Start: make([]int32, p.size()+1), Adjacent: make([]int32, 0, len(p.columns))}
	var union []int32
	for i := range p.size() {
		row := p.row(i)
		if !mirrored {
			union = append(append(union[:0], row...), t.row(i)...)
			slices.Sort(union)
			row = slices.Compact(union)
		}
		for _, j := range row {
			if int(j) != i {
				g.Adjacent = append(g.Adjacent, j)
			}
		}
		g.Start[i+1] = int32(len(g.Adjacent))
	}
	return g, mirrored
}

func filled(n int, value int32) []int32 { return slices.Repeat([]int32{value}, n) }

func invert(permutation []int32) []int32 {
	inverse := make([]int32, len(permutation))
	for i, v := range permutation {
		inverse[v] = int32(i)
	}
	return inverse
}
