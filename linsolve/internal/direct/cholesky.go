package direct

import (
	"context"
	"errors"

	"github.com/proxfem/proxfem/linsolve/internal/dense"
)

var errIndefinite = errors.New("the matrix is not positive definite")

// cholesky needs no equilibration, because its rounding errors do not depend on a symmetric scaling.
func (f *Factor) cholesky(ctx context.Context, space *factorWorkspace) error {
	s := f.symbolic
	if f.lower.triangles == nil {
		if err := s.checkMemoryOnce(false); err != nil {
			return err
		}
		f.lower.triangles = make([]dense.Triangle, len(s.parts))
	}
	column := 0
	for i, p := range s.parts {
		t := &f.lower.triangles[i]
		t.First, t.End, t.Strips, t.Rows = column, column+p.columns, p.strips, s.rows
		column = t.End
	}
	f.pivoted = false
	if err := s.run(ctx, space, f); err != nil {
		return err
	}
	return f.inspectCholesky(ctx)
}

func (f *Factor) choleskyPart(w *worker, index int) error {
	s := f.symbolic
	p, t := &s.parts[index], &f.lower.triangles[index]
	t.Values = dense.Reserve(&t.Values, p.values+dense.Padding)
	clear(t.Values[p.values:])
	unwritten := t.Values
	for i := p.lo; i < p.hi; i++ {
		front := &s.fronts[i]
		if w.interrupted(i, front) {
			return w.Context.Err()
		}
		m, k := int(front.size), int(front.pivots)
		panel := f.assemblePanel(w, front)
		if !w.Cholesky(unwritten, panel, m, k) {
			return errIndefinite
		}
		unwritten = unwritten[dense.Entries(m, k):]
		w.space.updates[i] = s.formUpdate(w, front, panel)
	}
	return nil
}

// assemblePanel sums the pivot columns of a front.
func (f *Factor) assemblePanel(w *worker, front *front) dense.Matrix {
	s, values, stride := f.symbolic, f.values, dense.Stride(int(front.size))
	panel := dense.Matrix{Data: dense.Reserve(&w.front, stride*int(front.pivots)), Stride: stride}
	clear(panel.Data)
	for _, e := range s.entriesOf(front) {
		panel.Data[int(e.row)+int(e.column)*stride] = values[e.source]
	}
	for c := front.child; c != none; c = s.fronts[c].sibling {
		places := s.placesOf(&s.fronts[c])
		update := dense.Matrix{Data: w.space.updates[c], Stride: dense.Stride(len(places))}
		dense.AddScatteredLower(panel, update, places, countBelow(places, front.pivots), 0)
	}
	return panel
}

// formUpdate returns the Schur complement of a factored panel. It adds the rest
// of the children's updates last, which spares clearing and copying the block.
func (s *Symbolic) formUpdate(w *worker, front *front, panel dense.Matrix) []float64 {
	k, n := int(front.pivots), int(front.size-front.pivots)
	own := dense.Matrix{Data: w.stacks[front.stack].push(n * dense.Stride(n)), Stride: dense.Stride(n)}
	w.NegatedGram(own, panel.From(k, 0), n, k)
	s.addRemainders(w, front, own, 0)
	return own.Data
}

// addRemainders adds what the children's symmetric updates hold beyond the pivots of
// a front to its own update, which starts with some delayed rows. It frees the former.
func (s *Symbolic) addRemainders(w *worker, front *front, own dense.Matrix, delayed int) {
	for c := front.child; c != none; c = s.fronts[c].sibling {
		places, lead := s.placesOf(&s.fronts[c]), 0
		if s.triangle {
			lead = len(w.space.delays[c].rows)
		}
		update := dense.Matrix{Data: w.space.updates[c], Stride: dense.Stride(lead + len(places))}
		if used := countBelow(places, front.pivots); used < len(places) {
			dense.AddScatteredLower(own.From(delayed, delayed), update.From(lead+used, lead+used), places[used:], len(places)-used, int(front.pivots))
		}
		w.release(&s.fronts[c], update.Data)
	}
}

func countBelow(rising []int32, limit int32) int {
	for i, v := range rising {
		if v >= limit {
			return i
		}
	}
	return len(rising)
}
