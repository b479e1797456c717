package ordering

// refiner improves separators in the manner of Fiduccia and Mattheyses. A pass
// moves separator vertices to one side, which draws their neighbours on the
// other side into the separator, and then goes back to the best state it saw.
type refiner struct {
	gain    []int32 // by separator vertex: the weight that the separator loses if it moves
	queue   []candidate
	history []change
	pushes  uint32
}

// candidate is an entry of a max-heap. It is stale once its vertex has another gain.
type candidate struct {
	priority int64 // the gain above, and below it a count that favours recent entries
	vertex   int32
}

type change struct {
	vertex int32
	from   side
}

func newRefiner(n int) *refiner { return &refiner{gain: make([]int32, n)} }

func (r *refiner) improve(b *bisection) {
	const maxPasses = 12
	to := left
	if b.load[right] < b.load[left] {
		to = right
	}
	for pass, idle := 0, 0; pass < maxPasses && idle < 2; pass++ {
		idle++
		if r.pass(b, to) {
			idle = 0
		}
		to = 1 - to
	}
}

// pass reports whether moves to one side lowered the cost.
func (r *refiner) pass(b *bisection, to side) (improved bool) {
	r.queue, r.history, r.pushes = r.queue[:0], r.history[:0], 0
	for v, s := range b.sides {
		if s == between {
			r.admit(b, int32(v), 1-to)
		}
	}
	limit := int32(largestShare * float64(b.load[left]+b.load[right]+b.load[between]))
	best, patience := b.cost(), min(3*len(r.queue), 400)
	for fruitless := 0; fruitless < patience && len(r.queue) > 0; {
		top := r.pop()
		v := top.vertex
		if b.sides[v] != between || int32(top.priority>>32) != r.gain[v] || b.load[to]+b.weight[v] > limit {
			continue
		}
		r.advance(b, v, to)
		fruitless++
		if cost := b.cost(); cost < best {
			best, fruitless, improved, r.history = cost, 0, true, r.history[:0]
		}
	}
	for i := len(r.history) - 1; i >= 0; i-- {
		b.move(r.history[i].vertex, r.history[i].from)
	}
	return improved
}

func (r *refiner) advance(b *bisection, v int32, to side) {
	other := 1 - to
	r.history = append(r.history, change{v, between})
	b.move(v, to)
	for _, u := range b.Neighbours(v) {
		if b.sides[u] != other {
			continue
		}
		r.history = append(r.history, change{u, other})
		b.move(u, between)
		r.admit(b, u, other)
		for _, w := range b.Neighbours(u) {
			if b.sides[w] == between {
				r.gain[w] += b.weight[u]
				r.push(w)
			}
		}
	}
}

// admit queues a separator vertex for a move away from the other side.
func (r *refiner) admit(b *bisection, v int32, other side) {
	gain := b.weight[v]
	for _, u := range b.Neighbours(v) {
		if b.sides[u] == other {
			gain -= b.weight[u]
		}
	}
	r.gain[v] = gain
	r.push(v)
}

func (r *refiner) push(v int32) {
	r.pushes++
	entry := candidate{int64(r.gain[v])<<32 | int64(r.pushes), v}
	r.queue = append(r.queue, entry)
	i := len(r.queue) - 1
	for ; i > 0 && r.queue[(i-1)/2].priority < entry.priority; i = (i - 1) / 2 {
		r.queue[i] = r.queue[(i-1)/2]
	}
	r.queue[i] = entry
}

func (r *refiner) pop() candidate {
	heap, n := r.queue, len(r.queue)-1
	top, last := heap[0], heap[n]
	i := 0
	for child := 1; child < n; child = 2*i + 1 {
		if child+1 < n && heap[child+1].priority > heap[child].priority {
			child++
		}
		if heap[child].priority <= last.priority {
			break
		}
		heap[i], i = heap[child], child
	}
	heap[i], r.queue = last, heap[:n]
	return top
}
