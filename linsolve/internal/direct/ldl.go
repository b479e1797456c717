package direct

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/proxfem/proxfem/linsolve/internal/dense"
	"github.com/proxfem/proxfem/linsolve/internal/ordering"
)

// Equilibration ends after so many sweeps, or when no scale changes by more than this factor.
const mostSweeps, settledScale = 8, 4

// LDL factors symmetric matrices of one pattern as L·D·Lᵀ, with blocks of order
// one and two in D. It is not safe for concurrent use.
type LDL struct {
	symbolic *Symbolic
	space    factorWorkspace
	values   []float64
	lower    side
	pivots   [][]dense.Pivot // by part
	negative []int           // by part
	vector   []float64
}

// NewLDL plans for matrices of which the pattern holds the lower triangle. Each of
// the disjoint pairs of unknowns stays in one front, where it can form a pivot.
func NewLDL(ctx context.Context, rowStart, columns []int32, pairs [][2]int32) (*LDL, error) {
	s := &Symbolic{pattern: pattern{rowStart, columns}, symmetric: true, triangle: true}
	if err := s.validate(); err != nil {
		return nil, err
	}
	partner := filled(s.size(), none)
	for i := range partner {
		if row := s.row(i); len(row) > 0 && int(row[len(row)-1]) > i {
			return nil, fmt.Errorf("row %d of a lower triangle has column %d", i, row[len(row)-1])
		}
	}
	for _, pair := range pairs {
		for k, i := range pair {
			if i < 0 || int(i) >= len(partner) || partner[i] != none {
				return nil, fmt.Errorf("the pair %v must be of two unknowns in [0, %d) that are in no other pair", pair, len(partner))
			}
			partner[i] = pair[1-k]
		}
	}
	graph, _ := s.graph()
	if err := s.plan(ctx, joinPartners(graph, partner)); err != nil {
		return nil, err
	}
	return &LDL{symbolic: s, pivots: make([][]dense.Pivot, len(s.parts)), negative: make([]int, len(s.parts))}, nil
}

// joinPartners gives partners the same neighbours, which keeps them together in any ordering.
func joinPartners(g ordering.Graph, partner []int32) ordering.Graph {
	joined := ordering.Graph{Start: make([]int32, 1, len(g.Start)), Adjacent: make([]int32, 0, len(g.Adjacent))}
	seen := filled(g.Len(), none)
	for v := range int32(g.Len()) {
		seen[v] = v
		enter := func(u int32) {
			if u != none && seen[u] != v {
				seen[u], joined.Adjacent = v, append(joined.Adjacent, u)
			}
		}
		enter(partner[v])
		for _, member := range [2]int32{v, partner[v]} {
			if member != none {
				for _, u := range g.Neighbours(member) {
					enter(u)
					enter(partner[u])
				}
			}
		}
		joined.Start = append(joined.Start, int32(len(joined.Adjacent)))
	}
	return joined
}

// Bytes estimates the memory of the factors, the fronts in hand and the updates that wait for them.
func (f *LDL) Bytes() int64 {
	s := f.symbolic
	var waiting, largest int64
	for i := range s.fronts {
		front := &s.fronts[i]
		if n := int64(front.size - front.pivots); front.handedOver {
			waiting += n * n
		}
		largest = max(largest, int64(front.size))
	}
	return s.keptBytes(true)/2 + 8*(waiting+4*largest*largest+3*int64(s.size()))
}

// Flops estimates the work of a factorization.
func (f *LDL) Flops() (sum float64) {
	for i := range f.symbolic.fronts {
		sum += f.symbolic.fronts[i].flops()
	}
	return sum
}

// Factorize factors the matrix with these values, and returns the number of its
// negative eigenvalues. The error is a *SingularError if an unknown finds no pivot.
func (f *LDL) Factorize(ctx context.Context, values []float64) (negative int, err error) {
	s := f.symbolic
	if err := s.checkValues(values); err != nil {
		return 0, err
	}
	if f.space.delays == nil {
		f.space.delays, f.vector = make([]delay, len(s.fronts)), make([]float64, s.size())
		f.lower.allocate(s)
	}
	f.values = values
	if err := f.equilibrate(); err != nil {
		return 0, err
	}
	if err := s.run(ctx, &f.space, f); err != nil {
		return 0, err
	}
	f.lower.renumber(s.order, dense.Reserve(&f.space.position, s.size()))
	for _, count := range f.negative {
		negative += count
	}
	return negative, nil
}

// equilibrate is Ruiz's symmetric scaling, in powers of two. Like that of LU it refuses a row of zeros.
func (f *LDL) equilibrate() error {
	s, scale, largest := f.symbolic, f.lower.scale, f.vector
	for i := range scale {
		scale[i] = 1
	}
	for sweep, settled := 0, false; sweep < mostSweeps && !settled; sweep++ {
		clear(largest)
		for i, own := range scale {
			values, inRow := f.values[s.rowStart[i]:], 0.0
			for k, j := range s.row(i) {
				v := values[k] * own * scale[j]
				inRow, largest[j] = larger(inRow, v), larger(largest[j], v)
			}
			largest[i] = inRow
		}
		settled = true
		for i, size := range largest {
			if size == 0 {
				return singularAt(i)
			}
			change := reciprocalPower(math.Sqrt(size))
			scale[i], settled = scale[i]*change, settled && change <= settledScale && change*settledScale >= 1
		}
	}
	return nil
}

func (f *LDL) factorPart(w *worker, index int) error {
	s := f.symbolic
	p, lower := &s.parts[index], f.lower.open(s, index)
	strips := slices.Grow(f.lower.strips[index][:0], len(p.strips))
	pivots, negative := slices.Grow(f.pivots[index][:0], p.columns), 0
	for i := p.lo; i < p.hi; i++ {
		plan, start, first := &s.fronts[i], len(lower.Rows), len(pivots)
		if w.interrupted(i, plan) {
			return w.Context.Err()
		}
		panel := f.assemblePanel(w, plan, lower)
		k, count := w.LDL(&panel, lengthen(&pivots, panel.Candidates))
		m := len(panel.Rows)
		if plan.parent == none && k < m {
			return singularAt(int(s.order[panel.Rows[k]]))
		}
		pivots, negative = pivots[:first+k], negative+count
		panel.Pack(lengthen(&lower.Values, dense.Entries(m, k)), k)
		strips = dense.AppendStrips(strips, start, m, k)
		w.space.delays[i].rows = panel.Rows[k:panel.Candidates]
		w.space.updates[i] = f.formUpdate(w, plan, &panel, k)
	}
	f.lower.close(index, strips)
	f.pivots[index], f.negative[index] = pivots, negative
	return nil
}

// assemblePanel sums the candidate columns of a front, and lists its rows at the end of the
// triangle. The delayed rows of the children come first, so that the places of each child rise.
func (f *LDL) assemblePanel(w *worker, plan *front, lower *dense.Triangle) dense.Panel {
	s, start := f.symbolic, len(lower.Rows)
	for c := plan.child; c != none; c = s.fronts[c].sibling {
		lower.Rows = append(lower.Rows, w.space.delays[c].rows...)
	}
	delayed, planned := len(lower.Rows)-start, s.rowsOf(plan)
	lower.Rows = append(lower.Rows, planned...)
	p := dense.Panel{Rows: lower.Rows[start:], Candidates: delayed + int(plan.pivots)}
	p.Stride = dense.Stride(len(p.Rows))
	p.Data = dense.Reserve(&w.front, p.Stride*p.Candidates)
	clear(p.Data)
	scale, own := dense.Reserve(&w.scale, len(planned)), p.From(delayed, delayed).Data
	for i, position := range planned {
		scale[i] = f.lower.scale[s.order[position]]
	}
	for _, e := range s.entriesOf(plan) {
		own[int(e.row)+int(e.column)*p.Stride] = f.values[e.source] * scale[e.row] * scale[e.column]
	}
	next := int32(0)
	for c := plan.child; c != none; c = s.fronts[c].sibling {
		places := s.placesOf(&s.fronts[c])
		if delayed > 0 {
			w.places = w.places[:0]
			for range w.space.delays[c].rows {
				w.places = append(w.places, next)
				next++
			}
			for _, place := range places {
				w.places = append(w.places, place+int32(delayed))
			}
			places = w.places
		}
		update := dense.Matrix{Data: w.space.updates[c], Stride: dense.Stride(len(places))}
		dense.AddScatteredLower(p.Matrix, update, places, countBelow(places, int32(p.Candidates)), 0)
	}
	return p
}

// formUpdate returns the Schur complement of a panel with k pivots.
func (f *LDL) formUpdate(w *worker, plan *front, panel *dense.Panel, k int) []float64 {
	n := len(panel.Rows) - k
	own := dense.Matrix{Data: w.stacks[plan.stack].push(n * dense.Stride(n)), Stride: dense.Stride(n)}
	w.Complement(own, panel, k)
	f.symbolic.addRemainders(w, plan, own, panel.Candidates-k)
	return own.Data
}

// Solve sets dst to A⁻¹b, without refinement. The two may be the same slice.
func (f *LDL) Solve(dst, b []float64) {
	x, l := f.vector, &f.lower
	for i, unknown := range l.order {
		x[i] = b[unknown] * l.scale[unknown]
	}
	l.forward(x)
	rest := x
	for _, pivots := range f.pivots {
		for i := 0; i < len(pivots); i++ {
			if p, v := pivots[i], rest[i]; p.Below == 0 {
				rest[i] = p.Diagonal * v
			} else {
				i++
				rest[i-1], rest[i] = p.Diagonal*v+p.Below*rest[i], p.Below*v+pivots[i].Diagonal*rest[i]
			}
		}
		rest = rest[len(pivots):]
	}
	l.backward(x)
	for i, unknown := range l.order {
		dst[unknown] = x[i] * l.scale[unknown]
	}
}
