// Package ordering finds elimination orders that keep the factors of a sparse
// matrix sparse: approximate minimum degree and nested dissection.
package ordering

import (
	"context"
	"math"
	"slices"
)

// Graph is an undirected graph. Vertex v has the neighbours
// Adjacent[Start[v]:Start[v+1]], which hold no duplicate and not v itself.
type Graph struct {
	Start, Adjacent []int32
}

// Len returns the number of vertices.
func (g Graph) Len() int { return len(g.Start) - 1 }

// Neighbours returns the vertices next to v.
func (g Graph) Neighbours(v int32) []int32 { return g.Adjacent[g.Start[v]:g.Start[v+1]] }

// weighted is a graph in which each vertex stands for weight[v] unknowns.
type weighted struct {
	Graph
	weight []int32
}

const none = -1

// MinimumDegree lists the vertices in an approximate minimum degree order.
func MinimumDegree(ctx context.Context, g Graph) ([]int32, error) {
	q := newQuotient(g)
	order, err := minimumDegree(ctx, q.weighted, q.Len())
	if err != nil {
		return nil, err
	}
	return q.expand(order), nil
}

// NestedDissection lists the vertices in a nested dissection order. It takes
// longer than MinimumDegree and gives less fill on large meshes, above all in 3D.
func NestedDissection(ctx context.Context, g Graph) ([]int32, error) {
	q := newQuotient(g)
	order := identity(q.Len())
	if err := dissect(ctx, q.weighted, q.weighted, order); err != nil {
		return nil, err
	}
	return q.expand(order), nil
}

// quotient is a graph without its dense vertices, and with one vertex for each
// set of indistinguishable ones, such as the components of a vector field.
type quotient struct {
	weighted
	class []int32 // by original vertex; none if it is dense
}

func newQuotient(g Graph) quotient {
	class, leaders, weight := classify(g)
	if len(leaders) == g.Len() {
		return quotient{weighted{g, weight}, class}
	}
	reduced := Graph{Start: make([]int32, 1, len(leaders)+1)}
	for _, v := range leaders {
		for _, u := range g.Neighbours(v) {
			if c := class[u]; c != none && leaders[c] == u {
				reduced.Adjacent = append(reduced.Adjacent, c)
			}
		}
		reduced.Start = append(reduced.Start, int32(len(reduced.Adjacent)))
	}
	return quotient{weighted{reduced, weight}, class}
}

// classify groups the vertices that have the same closed neighbourhood.
func classify(g Graph) (class, leaders, weight []int32) {
	n := g.Len()
	dense := max(40, int(10*math.Sqrt(float64(n))))
	hash := make([]uint32, n)
	for v := range int32(n) {
		hash[v] = scramble(uint32(v))
		for _, u := range g.Neighbours(v) {
			hash[v] += scramble(uint32(u))
		}
	}
	class, mark := filled(n, none), filled(n, none)
	leaders, weight = make([]int32, 0, n), make([]int32, 0, n)
	for v := range int32(n) {
		around := g.Neighbours(v)
		if class[v] != none || len(around) > dense {
			continue
		}
		class[v], mark[v] = int32(len(leaders)), v
		for _, u := range around {
			mark[u] = v
		}
		size := int32(1)
		for _, u := range around {
			if hash[u] == hash[v] && class[u] == none && len(g.Neighbours(u)) == len(around) &&
				!slices.ContainsFunc(g.Neighbours(u), func(w int32) bool { return mark[w] != v }) {
				class[u] = class[v]
				size++
			}
		}
		leaders, weight = append(leaders, v), append(weight, size)
	}
	return class, leaders, weight
}

// expand turns an order of the classes into one of the vertices, dense ones last.
func (q quotient) expand(order []int32) []int32 {
	next := make([]int32, len(order))
	var end int32
	for _, c := range order {
		next[c] = end
		end += q.weight[c]
	}
	expanded := make([]int32, len(q.class))
	for v, c := range q.class {
		slot := &end
		if c != none {
			slot = &next[c]
		}
		expanded[*slot] = int32(v)
		*slot++
	}
	return expanded
}

func (g weighted) totalWeight() (total int32) {
	for _, w := range g.weight {
		total += w
	}
	return total
}

func scramble(x uint32) uint32 {
	x = (x + 1) * 0x9e3779b1
	return (x ^ x>>15) * 0x85ebca6b
}

func filled(n int, value int32) []int32 { return slices.Repeat([]int32{value}, n) }

func identity(n int) []int32 {
	list := make([]int32, n)
	for i := range list {
		list[i] = int32(i)
	}
	return list
}
