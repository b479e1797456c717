package direct

import (
	"context"

	"github.com/proxfem/proxfem/linsolve/internal/ordering"
)

// dissectionFlops is about what nested dissection costs for each edge of a
// graph, in the flops that a factorization gets done in the same time.
const dissectionFlops = 15_000

// tree is an elimination tree whose positions are in postorder.
type tree struct {
	order  []int32 // the unknown at each position
	parent []int32
	count  []int32 // the entries in each column of the Cholesky factor
}

// bestTree orders by minimum degree, and tries nested dissection where it can pay for itself.
func bestTree(ctx context.Context, g ordering.Graph) (tree, error) {
	order, err := ordering.MinimumDegree(ctx, g)
	if err != nil {
		return tree{}, err
	}
	best := newTree(g, order)
	if best.flops() <= dissectionFlops*float64(len(g.Adjacent)+g.Len()) {
		return best, nil
	}
	if order, err = ordering.NestedDissection(ctx, g); err != nil {
		return tree{}, err
	}
	if dissected := newTree(g, order); dissected.flops() < best.flops() {
		return dissected, nil
	}
	return best, nil
}

func newTree(g ordering.Graph, order []int32) tree {
	parent := findParents(g, order)
	t := tree{order: make([]int32, len(order)), parent: filled(len(order), none)}
	renamed := postorder(parent)
	for old, j := range renamed {
		t.order[j] = order[old]
		if parent[old] != none {
			t.parent[j] = renamed[parent[old]]
		}
	}
	t.countColumns(g)
	return t
}

func (t tree) flops() (sum float64) {
	for _, c := range t.count {
		sum += float64(c) * float64(c)
	}
	return sum
}

func findParents(g ordering.Graph, order []int32) []int32 {
	position, parent, shortcut := invert(order), filled(len(order), none), filled(len(order), none)
	for i := range int32(len(order)) {
		for _, u := range g.Neighbours(order[i]) {
			for j := position[u]; j != none && j < i; {
				next := shortcut[j]
				shortcut[j] = i
				if next == none {
					parent[j] = i
				}
				j = next
			}
		}
	}
	return parent
}

// postorder renames the nodes of a forest, where parents come after their
// children, so that each subtree is a range that ends in its root.
func postorder(parent []int32) []int32 {
	size := filled(len(parent), 1)
	for j, p := range parent {
		if p != none {
			size[p] += size[j]
		}
	}
	renamed, unused := make([]int32, len(parent)), make([]int32, len(parent))
	forest := int32(len(parent))
	for j := len(parent) - 1; j >= 0; j-- {
		end := &forest
		if parent[j] != none {
			end = &unused[parent[j]]
		}
		renamed[j], unused[j] = *end-1, *end-1
		*end -= size[j]
	}
	return renamed
}

// countColumns follows Gilbert, Ng and Peyton. A row of the factor is a union
// of paths up the tree. Each path adds one where it starts and takes one away
// where it meets the path before it, and a column's count is the sum over its subtree.
func (t *tree) countColumns(g ordering.Graph) {
	n := len(t.order)
	position, latest, link := invert(t.order), filled(n, none), filled(n, none)
	t.count = make([]int32, n)
	addPath := func(row, from int32) {
		t.count[from]++
		if latest[row] != none {
			t.count[findRoot(link, latest[row])]--
		}
		latest[row] = from
	}
	for j := range int32(n) {
		addPath(j, j)
		for _, u := range g.Neighbours(t.order[j]) {
			if i := position[u]; i > j {
				addPath(i, j)
			}
		}
		if p := t.parent[j]; p != none {
			link[j] = p
			t.count[p] += t.count[j] - 1
		}
	}
}

func findRoot(link []int32, j int32) int32 {
	root := j
	for link[root] != none {
		root = link[root]
	}
	for j != root {
		j, link[j] = link[j], root
	}
	return root
}
