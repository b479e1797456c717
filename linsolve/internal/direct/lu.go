package direct

import (
	"context"
	"errors"
	"slices"

	"github.com/proxfem/proxfem/linsolve/internal/dense"
)

// The least size of a pivot relative to its column. The loose threshold delays
// few pivots; the strict one is for matrices whose entries grow too much with it.
const (
	looseThreshold  = 0.01
	strictThreshold = 1
)

// delay lists the rows and columns that found no pivot in their own front.
// They lead its update, and become candidates in its parent.
type delay struct {
	rows, columns []int32
}

func (f *Factor) lu(ctx context.Context, space *factorWorkspace) error {
	s := f.symbolic
	if f.upper.rows == nil {
		if err := s.checkMemoryOnce(true); err != nil {
			return err
		}
	}
	if space.delays == nil {
		space.delays = make([]delay, len(s.fronts))
	}
	f.pivoted = true
	f.lower.allocate(s)
	f.upper.allocate(s)
	err := f.equilibrate()
	if err != nil {
		return err
	}
	for _, f.threshold = range [...]float64{looseThreshold, strictThreshold} {
		if err = s.run(ctx, space, f); err != nil {
			return err
		}
		position := dense.Reserve(&space.position, s.size())
		f.lower.renumber(s.order, position)
		f.upper.renumber(s.order, position)
		if err = f.inspectLU(ctx); !errors.Is(err, errGrowth) {
			break
		}
	}
	return err
}

func (s *side) allocate(plan *Symbolic) {
	if s.rows != nil {
		return
	}
	n, parts := plan.size(), len(plan.parts)
	s.order, s.scale = make([]int32, n), make([]float64, n)
	s.strips, s.rows = make([][]dense.Strip, parts), make([][]int32, parts)
	if s.triangles == nil {
		s.triangles = make([]dense.Triangle, parts)
	}
}

// open empties the triangle of a part, with room for what is planned.
func (s *side) open(plan *Symbolic, index int) *dense.Triangle {
	p, t := &plan.parts[index], &s.triangles[index]
	last := &plan.fronts[p.hi-1]
	t.Values = dense.Reserve(&t.Values, p.values+dense.Padding)[:0]
	t.Rows = dense.Reserve(&s.rows[index], int(last.start+last.size-plan.fronts[p.lo].start))[:0]
	return t
}

// close pads a triangle and keeps its buffers for the next factorization.
func (s *side) close(index int, strips []dense.Strip) {
	t := &s.triangles[index]
	clear(lengthen(&t.Values, dense.Padding))
	t.Strips, s.strips[index], s.rows[index] = strips, strips, t.Rows
}

// lengthen adds n entries with any values to a list, and returns them.
func lengthen[T float64 | int32 | dense.Pivot](list *[]T, n int) []T {
	old := len(*list)
	*list = slices.Grow(*list, n)[:old+n]
	return (*list)[old:]
}

func (f *Factor) luPart(w *worker, index int) error {
	s := f.symbolic
	p := &s.parts[index]
	lower, upper := f.lower.open(s, index), f.upper.open(s, index)
	strips := slices.Grow(f.lower.strips[index][:0], len(p.strips))
	for i := p.lo; i < p.hi; i++ {
		plan, start := &s.fronts[i], len(lower.Rows)
		if w.interrupted(i, plan) {
			return w.Context.Err()
		}
		front := s.labelFront(w, plan, lower, upper)
		front.Threshold = f.threshold
		f.assembleFront(w, plan, &front)
		s.addUpdates(w, plan, &front)
		m, k := len(front.Rows), w.LU(&front)
		if plan.parent == none && k < m {
			return singularAt(int(s.order[front.Columns[k]]))
		}
		front.Pack(lengthen(&lower.Values, dense.Entries(m, k)), lengthen(&upper.Values, dense.Entries(m, k)), k)
		strips = dense.AppendStrips(strips, start, m, k)
		w.space.delays[i] = delay{front.Rows[k:front.Candidates], front.Columns[k:front.Candidates]}
		w.space.updates[i] = w.pushTrailing(plan, &front, k)
	}
	f.lower.close(index, strips)
	f.upper.close(index, strips)
	return nil
}

// labelFront lists the rows and columns of a front at the end of the triangles:
// its planned pivots, those that its children delayed, and then the rest.
func (s *Symbolic) labelFront(w *worker, plan *front, lower, upper *dense.Triangle) dense.Front {
	start, planned := len(lower.Rows), s.rowsOf(plan)
	extend := func(rows, columns []int32) {
		lower.Rows, upper.Rows = append(lower.Rows, rows...), append(upper.Rows, columns...)
	}
	extend(planned[:plan.pivots], planned[:plan.pivots])
	for c := plan.child; c != none; c = s.fronts[c].sibling {
		if d := &w.space.delays[c]; len(d.rows) > 0 {
			extend(d.rows, d.columns)
		}
	}
	candidates := len(lower.Rows) - start
	extend(planned[plan.pivots:], planned[plan.pivots:])
	return dense.Front{Rows: lower.Rows[start:], Columns: upper.Rows[start:], Candidates: candidates}
}

// place returns the index of a planned row in a front that has delayed ones after its pivots.
func (f *front) place(planned, delayed int32) int32 {
	if planned >= f.pivots {
		return planned + delayed
	}
	return planned
}

// assembleFront fills a front with its equilibrated entries of the matrix.
func (f *Factor) assembleFront(w *worker, plan *front, front *dense.Front) {
	s, stride := f.symbolic, dense.Stride(len(front.Rows))
	data := dense.Reserve(&w.front, stride*len(front.Rows))
	clear(data)
	front.Matrix = dense.Matrix{Data: data, Stride: stride}
	rows, delayed := s.rowsOf(plan), int32(front.Candidates)-plan.pivots
	rowScale, columnScale := f.lower.scale, f.upper.scale
	for _, e := range s.entriesOf(plan) {
		i, j := int(plan.place(e.row, delayed)), int(plan.place(e.column, delayed))
		row, column, value := s.order[rows[e.row]], s.columns[e.source], f.values[e.source]
		data[i+j*stride] = value * rowScale[row] * columnScale[column]
		if s.symmetric {
			data[j+i*stride] = value * rowScale[column] * columnScale[row]
		}
	}
}

// addUpdates adds the children's updates to a front, and frees them.
func (s *Symbolic) addUpdates(w *worker, plan *front, front *dense.Front) {
	delayed := int32(front.Candidates) - plan.pivots
	next := plan.pivots
	for c := plan.child; c != none; c = s.fronts[c].sibling {
		places := s.placesOf(&s.fronts[c])
		if delayed > 0 {
			w.places = w.places[:0]
			for range w.space.delays[c].rows {
				w.places = append(w.places, next)
				next++
			}
			for _, place := range places {
				w.places = append(w.places, plan.place(place, delayed))
			}
			places = w.places
		}
		dense.AddScattered(front.Matrix, dense.Matrix{Data: w.space.updates[c], Stride: dense.Stride(len(places))}, places)
		w.release(&s.fronts[c], w.space.updates[c])
	}
}

// pushTrailing copies what is left of a front after k pivots to its stack.
func (w *worker) pushTrailing(plan *front, front *dense.Front, k int) []float64 {
	n := len(front.Rows) - k
	stride := dense.Stride(n)
	update := w.stacks[plan.stack].push(n * stride)
	for j := range n {
		copy(update[j*stride:], front.Data[k+(k+j)*front.Stride:][:n])
	}
	return update
}

// renumber replaces the planned positions by those that pivoting gave.
func (s *side) renumber(planned, position []int32) {
	next := 0
	for i := range s.triangles {
		t := &s.triangles[i]
		t.First = next
		for _, strip := range t.Strips {
			for _, label := range t.PivotRows(strip) {
				position[label], s.order[next] = int32(next), planned[label]
				next++
			}
		}
		t.End = next
	}
	for _, rows := range s.rows {
		for i, label := range rows {
			rows[i] = position[label]
		}
	}
}
