package assemble

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

// coupling is one entry of the matrices of a domain's pieces.
type coupling struct {
	row, col column
	// places gets, for each piece, first a slot in a list by rows and then the
	// index of the entry among the matrix's values.
	places []int32
}

// locate returns the row and column of a piece's entry. The row is absent if either is.
func (c *coupling) locate(piece int, held []bool) (row, col int) {
	row, col = c.row.at(piece), c.col.at(piece)
	switch {
	case row == absent || col == absent:
		return absent, absent
	case held != nil && held[col]:
		return row + len(held), col
	}
	return row, col
}

// lay builds the pattern and returns where each entry of each local tensor goes.
func (p *Pattern) lay(ctx context.Context, locals []*localTensor, held []bool) ([][]column, error) {
	total := len(held)
	for _, local := range locals {
		total += len(local.entries) * local.domain.count
	}
	if total > math.MaxInt32 {
		return nil, fmt.Errorf("a matrix has %d contributions from cells; the limit is %d", total, math.MaxInt32)
	}
	if err := memory.Check(fmt.Sprintf("a matrix with %d contributions from cells", total), 12*float64(total)); err != nil {
		return nil, err
	}
	var couplings []*coupling
	targets := make([][]column, len(locals))
	for _, local := range locals {
		d := local.domain
		for _, e := range local.entries {
			c := &coupling{row: d.column(e.place[0]), col: d.column(e.place[1])}
			if c.row.shared() && c.col.shared() {
				c.places = make([]int32, 1)
			} else {
				c.places = memory.Make[int32](d.count)
			}
			couplings = append(couplings, c)
		}
	}
	p.Rows += len(held)
	listStart, list := listByRows(p.Rows, couplings, held)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	p.compress(listStart, list)
	size, blocks := blocksOf(couplings)
	parallel.For(blocks, func(_, block int) {
		for _, c := range couplings {
			places := c.places[min(block*size, len(c.places)):min((block+1)*size, len(c.places))]
			for piece, slot := range places {
				if slot != absent {
					places[piece] = list[slot]
				}
			}
		}
	})
	for i, local := range locals {
		for _, c := range couplings[:len(local.entries)] {
			target := column{nodes: c.places, stride: 1}
			if c.row.shared() && c.col.shared() {
				target = column{offset: int(c.places[0])}
			}
			targets[i] = append(targets[i], target)
		}
		couplings = couplings[len(local.entries):]
	}
	return targets, ctx.Err()
}

// blocksOf divides the pieces into blocks so small that the rows which all couplings
// of one block touch stay in the cache.
func blocksOf(couplings []*coupling) (size, blocks int) {
	const contributions, fewest = 1 << 16, 32
	size = min(chunkSize, max(fewest, contributions/max(1, len(couplings))))
	for _, c := range couplings {
		blocks = max(blocks, (len(c.places)+size-1)/size)
	}
	return size, blocks
}

// listByRows lists the column of every contribution, row after row.
func listByRows(rows int, couplings []*coupling, held []bool) (start, list []int32) {
	size, blocks := blocksOf(couplings)
	eachBlock := func(visit func(c *coupling, lo, hi int)) {
		for block := range blocks {
			for _, c := range couplings {
				visit(c, block*size, min(len(c.places), (block+1)*size))
			}
		}
	}
	next := memory.Make[int32](rows + 1)
	for i := range held {
		next[i+1]++
	}
	eachBlock(func(c *coupling, lo, hi int) {
		for piece := lo; piece < hi; piece++ {
			if row, _ := c.locate(piece, held); row != absent {
				next[row+1]++
			}
		}
	})
	for i := range rows {
		next[i+1] += next[i]
	}
	start, list = memory.Clone(next), memory.Make[int32](int(next[rows]))
	for i := range held {
		list[next[i]] = int32(i)
		next[i]++
	}
	eachBlock(func(c *coupling, lo, hi int) {
		for piece := lo; piece < hi; piece++ {
			c.places[piece] = absent
			if row, col := c.locate(piece, held); row != absent {
				c.places[piece], list[next[row]] = next[row], int32(col)
				next[row]++
			}
		}
	})
	return start, list
}

// compress sets the pattern to the distinct columns of each row's list, and
// replaces each listed column with its index in the pattern.
func (p *Pattern) compress(start, list []int32) {
	p.RowStart = memory.Make[int32](p.Rows + 1)
	blocks := make([][]int32, (p.Rows+parallel.Block-1)/parallel.Block)
	marks := make([][]int32, parallel.Workers(len(blocks)))
	rooms := make([][]int32, len(marks))
	parallel.For(len(blocks), func(worker, block int) {
		if marks[worker] == nil {
			marks[worker] = memory.Make[int32](p.Cols)
		}
		// mark is one more than a column's index in this block, and 0 outside the current row.
		mark := marks[worker]
		first, end := block*parallel.Block, min(p.Rows, (block+1)*parallel.Block)
		columns := rooms[worker][:0]
		for i := first; i < end; i++ {
			row, from := list[start[i]:start[i+1]], len(columns)
			for _, j := range row {
				if mark[j] == 0 {
					mark[j], columns = 1, append(columns, j)
				}
			}
			slices.Sort(columns[from:])
			for k, j := range columns[from:] {
				mark[j] = int32(from + k + 1)
			}
			for k, j := range row {
				row[k] = mark[j] - 1
			}
			for _, j := range columns[from:] {
				mark[j] = 0
			}
			p.RowStart[i+1] = int32(len(columns) - from)
		}
		rooms[worker], blocks[block] = columns, slices.Clone(columns)
	})
	for i := range p.Rows {
		p.RowStart[i+1] += p.RowStart[i]
	}
	p.Columns = memory.Make[int32](int(p.RowStart[p.Rows]))
	parallel.For(len(blocks), func(_, block int) {
		first, end := block*parallel.Block, min(p.Rows, (block+1)*parallel.Block)
		copy(p.Columns[p.RowStart[first]:], blocks[block])
		for k := start[first]; k < start[end]; k++ {
			list[k] += p.RowStart[first]
		}
	})
}
