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
	col column
	// places has, for each piece, the index of the entry among the matrix's values.
	places []int32
}

// localRow is one row of the matrices of a domain's pieces.
type localRow struct {
	row       column
	pieces    int
	couplings []coupling
}

// incidence is a local row of one piece.
type incidence struct{ local, piece int32 }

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
	l := &layout{Pattern: p, held: held, rows: p.Rows}
	targets := make([][]column, len(locals))
	for i, local := range locals {
		targets[i] = l.add(local)
	}
	l.listIncidences()
	p.Rows += len(held)
	p.RowStart = memory.Make[int32](p.Rows + 1)
	l.eachRow(ctx, (*rowScanner).count)
	for i := range p.Rows {
		p.RowStart[i+1] += p.RowStart[i]
	}
	p.Columns = memory.Make[int32](int(p.RowStart[p.Rows]))
	l.eachRow(ctx, (*rowScanner).fill)
	for i := range targets {
		for k, target := range targets[i] {
			if target.shared() {
				targets[i][k] = column{offset: int(target.nodes[0])}
			}
		}
	}
	return targets, ctx.Err()
}

// layout is a pattern in the making. The entries of row i in held columns go to row i + len(held).
type layout struct {
	*Pattern
	held   []bool
	rows   int
	locals []localRow
	// incidences lists what contributes to each row, from start on.
	start      []int32
	incidences []incidence
	scanners   []*rowScanner
}

// add returns the places of a tensor's entries. One that all pieces share has the stride zero.
func (l *layout) add(t *localTensor) (targets []column) {
	type key struct {
		row    localCoefficient
		shared bool
	}
	known := map[key]int{}
	for _, e := range t.entries {
		row, col := t.domain.column(e.place[0]), t.domain.column(e.place[1])
		k, pieces, stride := key{e.place[0], row.shared() && col.shared()}, t.domain.count, 1
		if k.shared {
			pieces, stride = 1, 0
		}
		if _, ok := known[k]; !ok {
			known[k], l.locals = len(l.locals), append(l.locals, localRow{row: row, pieces: pieces})
		}
		local, places := &l.locals[known[k]], memory.Make[int32](pieces)
		local.couplings, targets = append(local.couplings, coupling{col, places}), append(targets, column{nodes: places, stride: stride})
	}
	return targets
}

func (l *layout) listIncidences() {
	// The counts lie two places up, so that filling leaves the starts behind.
	next := memory.Make[int32](l.rows + 2)
	for _, local := range l.locals {
		for piece := range local.pieces {
			if i := local.row.at(piece); i != absent {
				next[i+2]++
				continue
			}
			for _, c := range local.couplings {
				c.places[piece] = absent
			}
		}
	}
	for i := 2; i < len(next); i++ {
		next[i] += next[i-1]
	}
	l.start, l.incidences = next[:l.rows+1], make([]incidence, next[l.rows+1])
	for k, local := range l.locals {
		for piece := range local.pieces {
			if i := local.row.at(piece); i != absent {
				l.incidences[next[i+1]] = incidence{int32(k), int32(piece)}
				next[i+1]++
			}
		}
	}
}

func (l *layout) eachRow(ctx context.Context, visit func(s *rowScanner, i int)) {
	blocks := (l.rows + parallel.Block - 1) / parallel.Block
	if l.scanners == nil {
		l.scanners = make([]*rowScanner, parallel.Workers(blocks))
	}
	parallel.ForWorkers(len(l.scanners), blocks, func(worker, block int) {
		if ctx.Err() != nil {
			return
		}
		if l.scanners[worker] == nil {
			l.scanners[worker] = &rowScanner{layout: l, mark: memory.Make[int32](l.Cols)}
		}
		for i := block * parallel.Block; i < min(l.rows, (block+1)*parallel.Block); i++ {
			visit(l.scanners[worker], i)
		}
	})
}

// rowScanner is the room of one worker.
type rowScanner struct {
	*layout
	// mark is negative for the columns that the current row has met, and else the index of one's last entry.
	mark []int32
	// met has the column of each contribution to the row, and distinct each of those once.
	met, distinct []int32
}

func (s *rowScanner) scan(i int) {
	mark, met, distinct := s.mark, s.met[:0], s.distinct[:0]
	if s.held != nil {
		mark[i], distinct = -1, append(distinct, int32(i))
	}
	for _, in := range s.incidences[s.start[i]:s.start[i+1]] {
		couplings := s.locals[in.local].couplings
		for k := range couplings {
			j := couplings[k].col.at(int(in.piece))
			if met = append(met, int32(j)); j != absent && mark[j] >= 0 {
				mark[j], distinct = -1, append(distinct, int32(j))
			}
		}
	}
	s.met, s.distinct = met, distinct
}

func (s *rowScanner) count(i int) {
	s.scan(i)
	for _, j := range s.distinct {
		if s.mark[j] = 0; s.held != nil && s.held[j] && int(j) != i {
			s.RowStart[s.rows+i+1]++
		} else {
			s.RowStart[i+1]++
		}
	}
	if s.meetsOwnHeldColumn(i) {
		s.RowStart[s.rows+i+1]++
	}
}

// meetsOwnHeldColumn reports a row whose diagonal is in both halves.
func (s *rowScanner) meetsOwnHeldColumn(i int) bool {
	return s.held != nil && s.held[i] && slices.Contains(s.met, int32(i))
}

func (s *rowScanner) fill(i int) {
	s.scan(i)
	slices.Sort(s.distinct)
	upper, lower := s.RowStart[i], s.RowStart[len(s.held)+i]
	for _, j := range s.distinct {
		isHeld := s.held != nil && s.held[j]
		if !isHeld || int(j) == i {
			s.Columns[upper], s.mark[j] = j, upper
			upper++
		}
		if isHeld && (int(j) != i || s.meetsOwnHeldColumn(i)) {
			s.Columns[lower], s.mark[j] = j, lower
			lower++
		}
	}
	met := s.met
	for _, in := range s.incidences[s.start[i]:s.start[i+1]] {
		couplings := s.locals[in.local].couplings
		for k, j := range met[:len(couplings)] {
			if j != absent {
				j = s.mark[j]
			}
			couplings[k].places[in.piece] = j
		}
		met = met[len(couplings):]
	}
}
