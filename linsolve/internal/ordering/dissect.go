package ordering

import (
	"cmp"
	"context"
	"slices"

	"github.com/proxfem/proxfem/internal/system/parallel"
)

const (
	leafSize     = 160     // parts up to this size are ordered by minimum degree
	parallelSize = 1 << 13 // the halves of a part above this size are ordered side by side
)

// dissect reorders vertices, the names in whole of the vertices of part: first
// the two halves, then the separator between them.
func dissect(ctx context.Context, whole, part weighted, vertices []int32) error {
	if len(vertices) <= leafSize {
		return orderLeaf(ctx, whole, vertices)
	}
	sides, err := separate(ctx, part)
	if err != nil {
		return err
	}
	var groups [3][]int32
	local := make([]int32, len(vertices))
	for v, s := range sides {
		local[v] = int32(len(groups[s]))
		groups[s] = append(groups[s], vertices[v])
	}
	if len(groups[left]) == 0 || len(groups[right]) == 0 {
		return orderLeaf(ctx, whole, vertices)
	}
	workers := 1
	if len(vertices) > parallelSize {
		workers = parallel.Workers(2)
	}
	var failures [2]error
	parallel.ForWorkers(workers, 2, func(_, s int) {
		failures[s] = dissect(ctx, whole, part.half(sides, side(s), local), groups[s])
	})
	copy(vertices, slices.Concat(groups[:]...))
	return cmp.Or(failures[:]...)
}

// half returns the subgraph on one side, where vertex v is named local[v].
func (g weighted) half(sides []side, s side, local []int32) weighted {
	var h weighted
	h.Start, h.Adjacent = make([]int32, 1, g.Len()/2), make([]int32, 0, len(g.Adjacent)/2)
	for v := range int32(g.Len()) {
		if sides[v] != s {
			continue
		}
		for _, u := range g.Neighbours(v) {
			if sides[u] == s {
				h.Adjacent = append(h.Adjacent, local[u])
			}
		}
		h.Start, h.weight = append(h.Start, int32(len(h.Adjacent))), append(h.weight, g.weight[v])
	}
	return h
}

// orderLeaf reorders vertices by minimum degree. The separators around them
// count in the degrees, or else the vertices beside them would look cheap.
func orderLeaf(ctx context.Context, whole weighted, vertices []int32) error {
	names := slices.Clone(vertices)
	local := make(map[int32]int32, 2*len(names))
	for i, v := range names {
		local[v] = int32(i)
	}
	lists := make([][]int32, len(names))
	for i, v := range vertices {
		lists[i] = slices.Clone(whole.Neighbours(v))
		for k, u := range lists[i] {
			j, known := local[u]
			if !known {
				j = int32(len(names))
				local[u], names, lists = j, append(names, u), append(lists, nil)
			}
			lists[i][k] = j
			if int(j) >= len(vertices) {
				lists[j] = append(lists[j], int32(i))
			}
		}
	}
	leaf := weighted{Graph{make([]int32, len(names)+1), slices.Concat(lists...)}, make([]int32, len(names))}
	for i, v := range names {
		leaf.Start[i+1], leaf.weight[i] = leaf.Start[i]+int32(len(lists[i])), whole.weight[v]
	}
	order, err := minimumDegree(ctx, leaf, len(vertices))
	for i, v := range order {
		vertices[i] = names[v]
	}
	return err
}
