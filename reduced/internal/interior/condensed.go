package interior

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/linsolve"
)

// mostLeafEntries is the longest row that is eliminated ahead of the factorization.
const mostLeafEntries = 12

// ErrTooLarge is wrapped by the error for a model whose factors would not fit.
var ErrTooLarge = errors.New("the factors of the optimality system would not fit")

// condensed factors a symmetric matrix after it has eliminated the leaves: unknowns
// with few neighbours, none of which is a leaf, such as a control on cells.
type condensed struct {
	// whole is the lower triangle, in which the row of a leaf has all its entries.
	whole Matrix
	// inner lists the other unknowns, and core is the matrix that remains for them.
	leaves, inner []int32
	core          Matrix
	// places has that in core of each entry of the inner rows, and then of each product of two of a leaf.
	places []int32
	ldl    *linsolve.LDL
	// scale is that of each unknown in core.
	scale, vector []float64
}

// analyze prepares for the pattern of whole, unless that is the last one. The first
// pairs unknowns each belong with the one that comes offset later, and none of them is a leaf.
func (c *condensed) analyze(ctx context.Context, whole Matrix, pairs, offset int, budget int64) error {
	if c.ldl == nil || !slices.Equal(c.whole.start, whole.start) || !slices.Equal(c.whole.columns, whole.columns) {
		*c = condensed{whole: whole, scale: make([]float64, whole.rows())}
		c.layOut(offset + pairs)
		list := make([][2]int32, pairs)
		for i := range list {
			list[i] = [2]int32{int32(i), int32(offset + i)}
		}
		var err error
		if c.ldl, err = linsolve.NewLDL(ctx, c.core.start, c.core.columns, list); err != nil {
			return err
		}
	}
	if bytes := c.ldl.Bytes(); bytes > budget {
		return fmt.Errorf("%w: they take about %s of the %s that are left", ErrTooLarge, memory.Format(float64(bytes)), memory.Format(float64(budget)))
	}
	return nil
}

func (c *condensed) layOut(firstLeaf int) {
	m := &c.whole
	position, named := make([]int32, m.rows()), make([]bool, m.rows())
	for i := range position {
		columns, _ := m.row(i)
		for _, j := range columns[:len(columns)-1] {
			named[j] = true
		}
	}
	var entries Entries
	entries.Grow(2 * len(m.columns))
	for i := range position {
		columns, _ := m.row(i)
		if i >= firstLeaf && !named[i] && len(columns) <= mostLeafEntries && len(c.inner) > 0 {
			c.leaves = append(c.leaves, int32(i))
			continue
		}
		position[i], c.inner = int32(len(c.inner)), append(c.inner, int32(i))
		for _, j := range columns {
			entries.Add(int(position[i]), int(position[j]), 0)
		}
	}
	for _, leaf := range c.leaves {
		columns, _ := m.row(int(leaf))
		for k, i := range columns[:len(columns)-1] {
			for _, j := range columns[:k+1] {
				entries.Add(int(position[i]), int(position[j]), 0)
			}
		}
	}
	c.core, c.places = entries.compress(len(c.inner))
	c.vector = make([]float64, len(c.inner))
}

// factor returns the number of negative eigenvalues of whole.
func (c *condensed) factor(ctx context.Context) (negative int, err error) {
	core, places := c.core.values, c.places
	clear(core)
	for _, i := range c.inner {
		columns, values := c.whole.row(int(i))
		for k, j := range columns {
			core[places[k]] = values[k] * c.scale[i] * c.scale[j]
		}
		places = places[len(columns):]
	}
	var scaled [mostLeafEntries]float64
	for _, leaf := range c.leaves {
		columns, values := c.whole.row(int(leaf))
		pivot := values[len(values)-1]
		if pivot < 0 {
			negative++
		}
		for k, i := range columns[:len(columns)-1] {
			scaled[k] = values[k] * c.scale[i]
			multiplier := scaled[k] / pivot
			for l, v := range scaled[:k+1] {
				core[places[l]] -= multiplier * v
			}
			places = places[k+1:]
		}
	}
	if vec.FirstNonFinite(core) >= 0 {
		return 0, linsolve.ErrSingular
	}
	count, err := c.ldl.Factor(ctx, core)
	return negative + count, err
}

// solve overwrites x with the solution.
func (c *condensed) solve(x []float64) {
	for _, leaf := range c.leaves {
		columns, values := c.whole.row(int(leaf))
		last := len(columns) - 1
		own := x[leaf] / values[last]
		for k, j := range columns[:last] {
			x[j] -= values[k] * own
		}
	}
	for k, i := range c.inner {
		c.vector[k] = x[i] * c.scale[i]
	}
	_ = c.ldl.Solve(c.vector, c.vector) // it is factored, and the lengths are its own
	for k, i := range c.inner {
		x[i] = c.vector[k] * c.scale[i]
	}
	for _, leaf := range c.leaves {
		columns, values := c.whole.row(int(leaf))
		last, own := len(columns)-1, x[leaf]
		for k, j := range columns[:last] {
			own -= values[k] * x[j]
		}
		x[leaf] = own / values[last]
	}
}
