package direct

import (
	"fmt"
	"math"

	"github.com/proxfem/proxfem/linsolve/internal/dense"
	"github.com/proxfem/proxfem/linsolve/internal/ordering"
)

// The costs that decide whether two fronts become one, in instructions.
const (
	frontCost  = 600 // of one more front, whatever its size
	updateCost = 3   // of passing one entry on to the parent
	zeroCost   = 60  // of keeping a zero in the factor and reading it in each solve
	// A front may hold this many zeros and this share of zeros besides.
	freeZeros = 16
	zeroShare = 0.2
)

// group is a set of columns that share a front.
type group struct {
	pivots, beyond, zeros int
}

// absorb takes in the group of a child if that saves work.
func (g *group) absorb(child group) bool {
	size := g.pivots + g.beyond
	added := child.pivots * (size - child.beyond)
	merged := group{g.pivots + child.pivots, g.beyond, g.zeros + child.zeros + added}
	if added > 0 {
		saved := frontCost + updateCost*float64(dense.Entries(child.beyond, child.beyond))
		allowed := freeZeros + zeroShare*float64(dense.Entries(size+child.pivots, merged.pivots))
		if float64(added)*(zeroCost+float64(size)/2) > saved || float64(merged.zeros) > allowed {
			return false
		}
	}
	*g = merged
	return true
}

// amalgamate returns the last column of each column's group, and the groups by their last columns.
func amalgamate(t tree) (last []int32, groups []group) {
	n := len(t.order)
	last, groups = make([]int32, n), make([]group, n)
	child, sibling := filled(n, none), make([]int32, n)
	for j := range int32(n) {
		last[j], groups[j] = j, group{pivots: 1, beyond: int(t.count[j]) - 1}
		for c := child[j]; c != none; c = sibling[c] {
			if groups[j].absorb(groups[c]) {
				last[c] = j
			}
		}
		// The longest child goes first, as it fits its parent best.
		if p := t.parent[j]; p != none {
			link := &child[p]
			if *link != none && t.count[*link] > t.count[j] {
				link = &sibling[*link]
			}
			sibling[j], *link = *link, j
		}
	}
	for j := n - 1; j >= 0; j-- {
		last[j] = last[last[j]]
	}
	return last, groups
}

// formFronts fixes the fronts, their tree and the final order.
func (s *Symbolic) formFronts(t tree) error {
	last, groups := amalgamate(t)
	index, next := make([]int32, len(last)), make([]int32, len(last))
	rows, position := 0, 0
	for j, g := range groups {
		if int(last[j]) != j {
			continue
		}
		index[j], next[j] = int32(len(s.fronts)), int32(position)
		s.fronts = append(s.fronts, front{
			start: int32(rows), size: int32(g.pivots + g.beyond), pivots: int32(g.pivots),
			parent: t.parent[j], child: none, sibling: none,
		})
		rows, position = rows+g.pivots+g.beyond, position+g.pivots
	}
	if rows > math.MaxInt32/2 {
		return fmt.Errorf("the factors of this matrix of %d unknowns are too large for a direct solver", len(last))
	}
	s.order, s.rows = make([]int32, len(last)), make([]int32, rows)
	for j, unknown := range t.order {
		s.order[next[last[j]]] = unknown
		next[last[j]]++
	}
	for i := range s.fronts {
		if f := &s.fronts[i]; f.parent != none {
			f.parent = index[last[f.parent]]
			f.sibling, s.fronts[f.parent].child = s.fronts[f.parent].child, int32(i)
		}
	}
	return nil
}

// owners returns the front that eliminates each position.
func (s *Symbolic) owners() []int32 {
	owner := make([]int32, 0, s.size())
	for i, f := range s.fronts {
		for range f.pivots {
			owner = append(owner, int32(i))
		}
	}
	return owner
}

// listRows enters each position in the fronts on the paths from its earlier neighbours to its own.
func (s *Symbolic) listRows(g ordering.Graph, position, owner []int32) {
	type cursor struct{ next, latest, parent int32 }
	cursors := make([]cursor, len(s.fronts))
	for i, f := range s.fronts {
		cursors[i] = cursor{f.start, none, f.parent}
	}
	for i := range int32(s.size()) {
		enter := func(c *cursor) {
			s.rows[c.next] = i
			c.next, c.latest = c.next+1, i
		}
		enter(&cursors[owner[i]])
		for _, u := range g.Neighbours(s.order[i]) {
			if j := position[u]; j < i {
				for c := &cursors[owner[j]]; c.latest != i; c = &cursors[c.parent] {
					enter(c)
				}
			}
		}
	}
}

// distributeEntries gives each entry to the front of its row or column, whichever comes first.
func (s *Symbolic) distributeEntries(position, owner []int32) {
	each := func(visit func(front int32, e entry)) {
		for unknown, i := range position {
			for p := s.rowStart[unknown]; p < s.rowStart[unknown+1]; p++ {
				if j := position[s.columns[p]]; j > i && s.triangle {
					visit(owner[i], entry{p, j, i})
				} else if j <= i || !s.symmetric {
					visit(owner[min(i, j)], entry{p, i, j})
				}
			}
		}
	}
	next := make([]int32, len(s.fronts))
	each(func(front int32, _ entry) { next[front]++ })
	var total int32
	for i, count := range next {
		s.fronts[i].firstEntry, s.fronts[i].entries, next[i] = total, count, total
		total += count
	}
	s.entries = make([]entry, total)
	each(func(front int32, e entry) {
		s.entries[next[front]] = e
		next[front]++
	})
}

// localize finds the indices, within each front, of its entries and of its children's rows.
func (s *Symbolic) localize() {
	s.places = make([]int32, len(s.rows))
	local := make([]int32, s.size())
	for i := range s.fronts {
		f := &s.fronts[i]
		for k, row := range s.rowsOf(f) {
			local[row] = int32(k)
		}
		entries := s.entriesOf(f)
		for k, e := range entries {
			entries[k].row, entries[k].column = local[e.row], local[e.column]
		}
		for c := f.child; c != none; c = s.fronts[c].sibling {
			child := &s.fronts[c]
			for p := child.start + child.pivots; p < child.start+child.size; p++ {
				s.places[p] = local[s.rows[p]]
			}
		}
	}
}
