// Package direct solves sparse linear systems by multifrontal factorization:
// Cholesky for symmetric positive definite matrices, and otherwise LU or LDLᵀ
// with threshold pivoting and delayed pivots. Results depend on the matrix alone,
// not on earlier calls or the number of cores.
package direct

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/proxfem/proxfem/linsolve/internal/ordering"
)

const none = -1

// Symbolic is the plan for factoring matrices of one pattern. It is safe for concurrent use.
type Symbolic struct {
	pattern
	symmetric bool
	triangle  bool    // the pattern is one triangle of a symmetric matrix
	diagonal  []int32 // by unknown: the index of its diagonal entry, or none
	order     []int32 // the unknown at each position of the elimination
	fronts    []front // children before parents
	rows      []int32 // the positions in each front, rising
	places    []int32 // parallel to rows: the index in the parent's front
	entries   []entry // by front; of a symmetric matrix only the lower triangle
	parts     []part

	fitted     atomic.Bool // factors have passed the check of memory
	workspaces sync.Pool   // of *factorWorkspace
	scratches  sync.Pool   // of *scratch
}

// front is a dense block in which some consecutive positions are eliminated.
type front struct {
	start, size, pivots int32 // its rows are rows[start:start+size], the pivots first
	firstEntry, entries int32
	parent              int32
	child, sibling      int32 // its last child, and the one before it among its parent's
	stack               uint8 // where its update waits; not the stack of its children
	handedOver          bool  // its parent is not factored by the same worker
}

// entry sends a value of the matrix to its place in a front.
type entry struct {
	source, row, column int32
}

// Analyze plans the factorization of square CSR matrices with the given
// pattern, whose columns rise within each row. It keeps both slices, which must
// not change. Symmetric promises that every matrix equals its transpose.
func Analyze(ctx context.Context, rowStart, columns []int32, symmetric bool) (*Symbolic, error) {
	s := &Symbolic{pattern: pattern{rowStart, columns}}
	if err := s.validate(); err != nil {
		return nil, err
	}
	graph, mirrored := s.graph()
	s.symmetric, s.diagonal = symmetric && mirrored, s.findDiagonal()
	if err := s.plan(ctx, graph); err != nil {
		return nil, err
	}
	return s, nil
}

// plan lays out the fronts for a graph that holds all entries of the pattern.
func (s *Symbolic) plan(ctx context.Context, graph ordering.Graph) error {
	tree, err := bestTree(ctx, graph)
	if err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	if err := s.formFronts(tree); err != nil {
		return err
	}
	position, owner := invert(s.order), s.owners()
	for _, stage := range []func(){
		func() { s.listRows(graph, position, owner) },
		func() { s.distributeEntries(position, owner) },
		s.localize,
		s.partition,
	} {
		if err := ctx.Err(); err != nil {
			return err
		}
		stage()
	}
	return nil
}

func (s *Symbolic) rowsOf(f *front) []int32 { return s.rows[f.start : f.start+f.size] }

// placesOf returns where the rows that f passes on lie in its parent.
func (s *Symbolic) placesOf(f *front) []int32 { return s.places[f.start+f.pivots : f.start+f.size] }

func (s *Symbolic) entriesOf(f *front) []entry {
	return s.entries[f.firstEntry : f.firstEntry+f.entries]
}

// borrow takes an item from a pool, or makes a zero one.
func borrow[T factorWorkspace | scratch](pool *sync.Pool) *T {
	if item, ok := pool.Get().(*T); ok {
		return item
	}
	return new(T)
}
