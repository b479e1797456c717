package equation

import (
	"context"
	"fmt"
	"slices"

	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/internal/forms/tape"
	"github.com/proxfem/proxfem/internal/system/parallel"
	"github.com/proxfem/proxfem/linsolve"
)

// block is the equation of some states that depend on each other. It numbers its
// unknowns from zero, and reads the states of earlier blocks in the slot Solved.
type block struct {
	matrixPlan
	// members are the numbers of the states, and fields their places among the block's unknowns.
	members []int
	fields  []*assemble.Field
	// places has the index of each unknown in the whole state. It is nil for an only block.
	places      []int32
	size, width int
	isHeld      []bool
	held        []int
	components  components
	means       []zeroMean

	terms    []assemble.Term
	residual *assemble.Vector
	// reads lists the unknowns of other blocks that the equation holds. The derivative
	// of linkTerms by the State is that by them, numbered as in the whole state.
	reads     []int32
	linkTerms []assemble.Term
	link      *assemble.Matrix

	scratch parallel.Pool[*scratch]
}

// newBlocks splits the equation into blocks, each of which needs only those before it.
func newBlocks(f Forms) []*block {
	s := f.System
	n := len(s.States)
	needs := make([][]bool, n)
	for k := range needs {
		needs[k] = make([]bool, n)
		terms := testedBy(f, k)
		for j, state := range s.States {
			needs[k][j] = s.Holds(terms, state)
		}
	}
	var blocks []*block
	for _, members := range strongComponents(needs) {
		b := &block{members: members, fields: s.States, size: len(f.State), isHeld: f.Held, terms: f.Residual}
		if len(members) < n {
			b.separate(f)
		}
		for i, held := range b.isHeld {
			if held {
				b.held = append(b.held, i)
			}
		}
		b.components = newComponents(b.fields, b.size)
		blocks = append(blocks, b)
	}
	return blocks
}

// testedBy returns the equations of some states.
func testedBy(f Forms, states ...int) []assemble.Term {
	dropped := map[*assemble.Field]*assemble.Field{}
	for k, test := range f.System.Tests {
		if !slices.Contains(states, k) {
			dropped[test] = nil
		}
	}
	return f.System.Replace(f.Residual, dropped)
}

// strongComponents groups the nodes of a graph that reach each other. A group
// comes after those that it reaches.
func strongComponents(edges [][]bool) (groups [][]int) {
	reaches := make([][]bool, len(edges))
	for i := range reaches {
		reaches[i] = slices.Clone(edges[i])
		reaches[i][i] = true
	}
	for via := range reaches {
		for _, row := range reaches {
			for j := range row {
				row[j] = row[j] || row[via] && reaches[via][j]
			}
		}
	}
	for i, row := range reaches {
		if k := slices.IndexFunc(groups, func(g []int) bool { return row[g[0]] && reaches[g[0]][i] }); k >= 0 {
			groups[k] = append(groups[k], i)
		} else {
			groups = append(groups, []int{i})
		}
	}
	reached := func(group []int) int {
		return len(slices.DeleteFunc(slices.Clone(reaches[group[0]]), func(r bool) bool { return !r }))
	}
	slices.SortStableFunc(groups, func(a, b []int) int { return reached(a) - reached(b) })
	return groups
}

// separate gives the block fields and terms of its own.
func (b *block) separate(f Forms) {
	s, terms := f.System, testedBy(f, b.members...)
	for k, state := range s.States {
		if slices.Contains(b.members, k) {
			b.places = appendUnknowns(b.places, state)
		} else if s.Holds(terms, state) {
			b.reads = appendUnknowns(b.reads, state)
		}
	}
	slices.Sort(b.places)
	b.size, b.fields, b.isHeld = len(b.places), nil, make([]bool, len(b.places))
	for i, place := range b.places {
		b.isHeld[i] = f.Held[place]
	}
	own, link := map[*assemble.Field]*assemble.Field{}, map[*assemble.Field]*assemble.Field{}
	for k, state := range s.States {
		solved := *state
		solved.Slot = assemble.Solved
		if !slices.Contains(b.members, k) {
			own[state] = &solved
			continue
		}
		test := b.renumbered(s.Tests[k])
		if test.Held != nil {
			test.Held = b.isHeld
		}
		own[state], own[s.Tests[k]], link[state] = b.renumbered(state), test, &solved
		b.fields = append(b.fields, own[state])
	}
	b.terms = s.Replace(terms, own)
	if b.reads != nil {
		b.linkTerms = s.Replace(terms, link)
	}
}

func appendUnknowns(list []int32, f *assemble.Field) []int32 {
	for node := range f.Space.Nodes {
		for c := range f.Components {
			list = append(list, int32(f.Index(node, c)))
		}
	}
	return list
}

// renumbered returns a copy of a member's field that counts the block's unknowns only.
func (b *block) renumbered(f *assemble.Field) *assemble.Field {
	local := *f
	local.Offset, _ = slices.BinarySearch(b.places, int32(f.Offset))
	if local.Stride = f.Components; f.Space.Nodes > 1 {
		next, _ := slices.BinarySearch(b.places, int32(f.Index(1, 0)))
		local.Stride = next - local.Offset
	}
	return &local
}

// compile prepares the block for Solve, once the width of its batches is known.
func (b *block) compile(ctx context.Context, f Forms, width int) (err error) {
	b.width = width
	if len(b.fields) == 1 && len(b.held) < b.size && !f.System.Holds(b.terms, b.fields[0]) {
		return fmt.Errorf("residual: %w: the terms with the test function %q do not hold its state %s", linsolve.ErrSingular, f.System.Tests[b.members[0]].Name, b.names())
	}
	if b.residual, err = f.System.NewVector(ctx, b.terms, assemble.Adjoint, width > 1); err != nil {
		return err
	}
	if b.reads != nil {
		if b.link, err = f.System.NewMatrix(ctx, b.linkTerms, assemble.Adjoint, assemble.State, width > 1, nil); err != nil {
			return err
		}
	}
	if err := b.findMeans(ctx, f); err != nil {
		return err
	}
	return b.plan(ctx, f)
}

// linear reports whether the equation is linear in the block's own states.
func (b *block) linear() bool { return !dependsOn(b.matrix.Depends, assemble.State) }

// gather returns the block's part of a vector of the whole state: in room, or
// the vector itself if there is no other block.
func (b *block) gather(room, whole []float64) []float64 {
	if b.places == nil {
		return whole
	}
	for i, place := range b.places {
		copy(room[i*b.width:][:b.width], whole[int(place)*b.width:])
	}
	return room
}

// scatter is the inverse of gather.
func (b *block) scatter(whole, part []float64) {
	for i, place := range b.places {
		copy(whole[int(place)*b.width:][:b.width], part[i*b.width:])
	}
}

// scratch is the room that one call needs.
type scratch struct {
	residual, step, previous []float64
	// state takes what is gathered, and start the state from which Newton's method set out.
	state, start []float64
	// entries takes a banded matrix on its way to being factored.
	entries []float64
}

func (b *block) borrow() *scratch {
	return b.scratch.Get(func() *scratch {
		n := b.size * b.width
		room := &scratch{residual: tape.Alloc(n), step: tape.Alloc(n), previous: tape.Alloc(n)}
		if b.places != nil {
			room.state = tape.Alloc(n)
		}
		if !b.linear() {
			room.start = tape.Alloc(n)
		}
		if b.banded != nil {
			room.entries = tape.Alloc(len(b.matrix.Columns) * b.width)
		}
		return room
	})
}
