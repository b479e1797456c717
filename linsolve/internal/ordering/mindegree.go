package ordering

import "context"

// node is a vertex of the elimination graph. It starts as a variable. Once
// eliminated it is an element: the clique of the variables that were around it.
type node struct {
	start    int   // of its list in the pool
	outside  int64 // element: stamp plus its weight outside the newest element; 0 once absorbed
	length   int32 // of its list
	elements int32 // variable: how many entries at the head of its list are elements
	weight   int32 // variable: negated while in the newest element; 0 once merged or eliminated
	degree   int32 // variable: bound on the weight around it; element: its weight
	next     int32 // in the bucket of its degree or hash
	previous int32 // in the bucket of its degree; its hash while in the newest element
}

// eliminator runs the approximate minimum degree method of Amestoy, Davis and Duff.
type eliminator struct {
	nodes     []node
	pool      []int32
	byDegree  []int32
	byHash    []int32
	ring      []int32 // circular lists of the variables that are eliminated together
	free      int32   // the vertices from here on count in degrees but are never eliminated
	lowest    int32   // no variable has a lower degree
	remaining int32   // weight not yet eliminated
	stamp     int64
}

// minimumDegree orders the first free vertices of g.
func minimumDegree(ctx context.Context, g weighted, free int) ([]int32, error) {
	e := newEliminator(g, free)
	order := make([]int32, 0, free)
	for step := 0; len(order) < free; step++ {
		if step%256 == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		for e.byDegree[e.lowest] == none {
			e.lowest++
		}
		pivot := e.byDegree[e.lowest]
		e.eliminate(pivot)
		order = append(order, pivot)
		for v := e.ring[pivot]; v != pivot; v = e.ring[v] {
			order = append(order, v)
		}
	}
	return order, nil
}

func newEliminator(g weighted, free int) *eliminator {
	n, total := g.Len(), g.totalWeight()
	e := &eliminator{
		nodes:    make([]node, n),
		pool:     append(make([]int32, 0, 2*len(g.Adjacent)), g.Adjacent...),
		byDegree: filled(int(total)+1, none),
		byHash:   filled(min(n, 1<<12), none),
		ring:     identity(n),
		free:     int32(free), remaining: total, stamp: 2,
	}
	for v := range int32(n) {
		around := g.Neighbours(v)
		e.nodes[v] = node{start: int(g.Start[v]), length: int32(len(around)), weight: g.weight[v], outside: 1}
		for _, u := range around {
			e.nodes[v].degree += g.weight[u]
		}
		e.enqueue(v)
	}
	return e
}

func (e *eliminator) list(v int32) []int32 {
	n := &e.nodes[v]
	return e.pool[n.start : n.start+int(n.length)]
}

func (e *eliminator) enqueue(v int32) {
	if v >= e.free {
		return
	}
	n := &e.nodes[v]
	n.previous, n.next = none, e.byDegree[n.degree]
	if n.next != none {
		e.nodes[n.next].previous = v
	}
	e.byDegree[n.degree] = v
	e.lowest = min(e.lowest, n.degree)
}

func (e *eliminator) dequeue(v int32) {
	if v >= e.free {
		return
	}
	n := &e.nodes[v]
	if n.next != none {
		e.nodes[n.next].previous = n.previous
	}
	if n.previous != none {
		e.nodes[n.previous].next = n.next
	} else {
		e.byDegree[n.degree] = n.next
	}
}

func (e *eliminator) eliminate(pivot int32) {
	e.dequeue(pivot)
	e.retire(pivot, e.nodes[pivot].weight)
	clique := e.formElement(pivot)
	e.measureElements(clique)
	for _, v := range clique {
		e.updateVariable(v, pivot)
	}
	e.stamp += int64(len(e.byDegree))
	var weight int32
	for _, v := range clique {
		weight -= e.nodes[v].weight
	}
	for _, v := range clique {
		if v < e.free && e.nodes[v].weight != 0 {
			e.mergeTwins(e.nodes[v].previous)
		}
	}
	kept := clique[:0]
	for _, v := range clique {
		if n := &e.nodes[v]; n.weight != 0 {
			n.weight = -n.weight
			n.degree = min(n.degree+weight, e.remaining) - n.weight
			e.enqueue(v)
			kept = append(kept, v)
		}
	}
	element := &e.nodes[pivot]
	element.length, element.degree = int32(len(kept)), weight
	e.pool = e.pool[:element.start+len(kept)]
}

func (e *eliminator) retire(v, weight int32) {
	e.remaining -= weight
	e.nodes[v].weight = 0
}

// formElement gathers the variables around the pivot and absorbs its elements.
func (e *eliminator) formElement(pivot int32) []int32 {
	p, list, start := &e.nodes[pivot], e.list(pivot), len(e.pool)
	for _, element := range list[:p.elements] {
		e.gather(e.list(element))
		e.nodes[element].outside = 0
	}
	e.gather(list[p.elements:])
	p.start = start
	return e.pool[start:]
}

func (e *eliminator) gather(variables []int32) {
	for _, v := range variables {
		if n := &e.nodes[v]; n.weight > 0 {
			n.weight = -n.weight
			e.dequeue(v)
			e.pool = append(e.pool, v)
		}
	}
}

// measureElements finds the weight outside the clique of each element that meets it.
func (e *eliminator) measureElements(clique []int32) {
	for _, v := range clique {
		n := &e.nodes[v]
		for _, element := range e.list(v)[:n.elements] {
			if m := &e.nodes[element]; m.outside >= e.stamp {
				m.outside += int64(n.weight)
			} else if m.outside != 0 {
				m.outside = e.stamp + int64(m.degree+n.weight)
			}
		}
	}
}

// updateVariable prunes the list of v, adds the new element to it, and bounds
// the weight around v outside that element.
func (e *eliminator) updateVariable(v, pivot int32) {
	n, list := &e.nodes[v], e.list(v)
	var degree int64
	var hash uint32
	kept := 0
	for _, element := range list[:n.elements] {
		m := &e.nodes[element]
		if m.outside <= e.stamp {
			m.outside = 0
			continue
		}
		degree += m.outside - e.stamp
		hash += uint32(element)
		list[kept] = element
		kept++
	}
	elements := kept
	for _, u := range list[n.elements:] {
		if weight := e.nodes[u].weight; weight > 0 {
			degree += int64(weight)
			hash += uint32(u)
			list[kept] = u
			kept++
		}
	}
	if kept == 0 && v < e.free {
		e.retire(v, -n.weight)
		e.join(pivot, v)
		return
	}
	// There is room: the list has lost the pivot, or an element that the pivot absorbed.
	list[kept] = list[elements]
	list[elements] = list[0]
	list[0] = pivot
	n.elements, n.length = int32(elements+1), int32(kept+1)
	n.degree = int32(min(int64(n.degree), degree))
	if v < e.free {
		n.previous = int32(hash % uint32(len(e.byHash)))
		n.next, e.byHash[n.previous] = e.byHash[n.previous], v
	}
}

// mergeTwins empties a hash bucket, merging the variables in it that have equal lists.
func (e *eliminator) mergeTwins(bucket int32) {
	v := e.byHash[bucket]
	e.byHash[bucket] = none
	for ; v != none && e.nodes[v].next != none; v = e.nodes[v].next {
		n := &e.nodes[v]
		if n.weight == 0 {
			continue
		}
		for _, u := range e.list(v)[1:] {
			e.nodes[u].outside = e.stamp
		}
		for u := n.next; u != none; u = e.nodes[u].next {
			if m := &e.nodes[u]; m.weight != 0 && m.length == n.length && e.allStamped(e.list(u)[1:]) {
				n.weight += m.weight
				m.weight = 0
				e.join(v, u)
			}
		}
		e.stamp++
	}
}

func (e *eliminator) allStamped(list []int32) bool {
	for _, v := range list {
		if e.nodes[v].outside != e.stamp {
			return false
		}
	}
	return true
}

func (e *eliminator) join(u, v int32) { e.ring[u], e.ring[v] = e.ring[v], e.ring[u] }
