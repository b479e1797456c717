package ordering

import (
	"context"
	"math/rand/v2"
	"slices"
)

type side uint8

const (
	left side = iota
	right
	between
)

const (
	coarsestSize = 80
	seedTrials   = 4    // separators grown on the coarsest graph
	largestShare = 0.65 // of the weight, on one side
)

// bisection is a vertex separator: no edge joins left to right.
type bisection struct {
	weighted
	sides []side
	load  [3]int32 // weight by side
}

// cost is the separator's weight, raised as the halves grow uneven.
func (b *bisection) cost() float64 {
	l, r, s := float64(b.load[left]), float64(b.load[right]), float64(b.load[between])
	return (s + 0.5) / ((l + 0.5) * (r + 0.5)) * (l + r + 1) * (l + r + 1)
}

// separate finds a small separator on a coarse graph and improves it on each finer one.
func separate(ctx context.Context, g weighted) ([]side, error) {
	s := search{random: rand.New(rand.NewPCG(uint64(g.Len()), 1)), refiner: newRefiner(g.Len())}
	s.pairLimit = max(2, g.totalWeight()/(coarsestSize/2))
	if g.Len() > 2000 {
		s.branchSize = g.Len() / 16
	}
	b, err := s.bisect(ctx, level{g, filled(len(g.Adjacent), 1)})
	return b.sides, err
}

type search struct {
	random     *rand.Rand
	refiner    *refiner
	pairLimit  int32
	branchSize int // on coarsening to this size, several hierarchies are tried
}

func (s *search) bisect(ctx context.Context, g level) (bisection, error) {
	if err := ctx.Err(); err != nil {
		return bisection{}, err
	}
	if g.Len() <= coarsestSize {
		return s.bestGrown(g.weighted), nil
	}
	coarse, image := g.contract(g.match(s.pairLimit, s.random))
	if coarse.Len() > g.Len()-g.Len()/10 {
		return s.bestGrown(g.weighted), nil
	}
	trials := 1
	if g.Len() > s.branchSize && coarse.Len() <= s.branchSize {
		trials = 4
	}
	var best bisection
	for trial := range trials {
		b, err := s.bisect(ctx, coarse)
		if err != nil {
			return b, err
		}
		if trial == 0 || b.cost() < best.cost() {
			best = b
		}
	}
	fine := bisection{g.weighted, make([]side, g.Len()), best.load}
	for v, c := range image {
		fine.sides[v] = best.sides[c]
	}
	s.refiner.improve(&fine)
	return fine, nil
}

func (s *search) bestGrown(g weighted) (best bisection) {
	for trial := range seedTrials {
		b := grow(g, s.random.Int32N(int32(g.Len())))
		s.refiner.improve(&b)
		if trial == 0 || b.cost() < best.cost() {
			best = b
		}
	}
	return best
}

// grow spreads the left side from a seed, breadth first, until the sides balance.
func grow(g weighted, seed int32) bisection {
	b := bisection{weighted: g, sides: slices.Repeat([]side{right}, g.Len())}
	b.load[right] = g.totalWeight()
	queue := make([]int32, 0, g.Len())
	for b.load[left] < b.load[right] {
		if len(queue) == 0 {
			for b.sides[seed] != right {
				seed = (seed + 1) % int32(g.Len())
			}
			queue = append(queue, seed)
		}
		b.move(queue[0], left)
		for _, u := range g.Neighbours(queue[0]) {
			if b.sides[u] == right {
				b.move(u, between)
				queue = append(queue, u)
			}
		}
		queue = queue[1:]
	}
	return b
}

func (b *bisection) move(v int32, to side) {
	b.load[b.sides[v]] -= b.weight[v]
	b.load[to] += b.weight[v]
	b.sides[v] = to
}
