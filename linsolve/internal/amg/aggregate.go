package amg

import (
	"github.com/proxfem/proxfem/internal/numeric/csr"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

// unassigned marks a node outside all aggregates. The smoother alone serves it.
const unassigned = -1

// graph is a matrix whose negative entries off the diagonal are couplings.
type graph struct {
	*csr.Matrix
	// strongest is the largest coupling of each node.
	strongest []float64
	threshold float64
}

func newGraph(a *csr.Matrix, threshold float64) graph {
	g := graph{a, make([]float64, a.Rows), threshold}
	parallel.Ranges(a.Rows, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			columns, values := a.Row(i)
			strongest := 0.0
			for k, j := range columns {
				if int(j) != i && -values[k] > strongest {
					strongest = -values[k]
				}
			}
			g.strongest[i] = strongest
		}
	})
	return g
}

// strong reports whether an entry matters to both of its nodes. Asking both
// keeps aggregates from bridging a jump in the coefficients.
func (g *graph) strong(i int, j int32, value float64) bool {
	return -value > g.threshold*g.strongest[i] && -value > g.threshold*g.strongest[j] && int(j) != i
}

// aggregate groups the nodes, and returns the group of each and their number.
func (g *graph) aggregate() (owner []int32, count int) {
	owner = make([]int32, g.Rows)
	for i := range owner {
		owner[i] = unassigned
	}
	for i := range owner {
		if owner[i] == unassigned && g.claimNeighborhood(owner, i, int32(count)) {
			count++
		}
	}
	joined := make([]int32, g.Rows)
	parallel.Ranges(g.Rows, func(lo, hi int) {
		for i := lo; i < hi; i++ {
			if joined[i] = owner[i]; owner[i] == unassigned {
				joined[i] = g.closestAggregate(owner, i)
			}
		}
	})
	// What is left hangs on nodes that have only now found a place, or on none.
	for i := range joined {
		if joined[i] == unassigned && g.strongest[i] > 0 {
			if joined[i] = g.closestAggregate(joined, i); joined[i] == unassigned {
				joined[i] = int32(count)
				count++
			}
		}
	}
	return joined, count
}

// claimNeighborhood makes an aggregate of i and its strong neighbors, if all are free.
func (g *graph) claimNeighborhood(owner []int32, i int, aggregate int32) bool {
	columns, values := g.Row(i)
	for k, j := range columns {
		if owner[j] != unassigned && g.strong(i, j, values[k]) {
			return false
		}
	}
	for k, j := range columns {
		if g.strong(i, j, values[k]) {
			owner[i], owner[j] = aggregate, aggregate
		}
	}
	return owner[i] == aggregate
}

// closestAggregate returns the aggregate of the neighbor that i depends on most.
func (g *graph) closestAggregate(owner []int32, i int) int32 {
	columns, values := g.Row(i)
	best, coupling := int32(unassigned), g.threshold*g.strongest[i]
	for k, j := range columns {
		if owner[j] != unassigned && -values[k] > coupling {
			best, coupling = owner[j], -values[k]
		}
	}
	return best
}
