package ordering

import "math/rand/v2"

// level is a graph in a hierarchy of ever coarser ones.
type level struct {
	weighted
	strength []int32 // by edge: how many edges of the finest graph it stands for
}

// match pairs each vertex with the free neighbour that it is tied to most
// strongly, or with itself. No pair is heavier than limit.
func (g level) match(limit int32, random *rand.Rand) []int32 {
	const window = 1 << 12 // shuffling within windows keeps the visits in cache
	visits, mate := identity(g.Len()), filled(g.Len(), none)
	for lo := 0; lo < len(visits); lo += window {
		part := visits[lo:min(lo+window, len(visits))]
		random.Shuffle(len(part), func(i, j int) { part[i], part[j] = part[j], part[i] })
	}
	for _, v := range visits {
		if mate[v] != none {
			continue
		}
		best, strongest := v, int32(0)
		for p := g.Start[v]; p < g.Start[v+1]; p++ {
			if u := g.Adjacent[p]; mate[u] == none && g.strength[p] > strongest && g.weight[u]+g.weight[v] <= limit {
				best, strongest = u, g.strength[p]
			}
		}
		mate[v], mate[best] = best, v
	}
	return mate
}

// contract merges the mates, and returns the coarse vertex of each fine one.
func (g level) contract(mate []int32) (coarse level, image []int32) {
	image = make([]int32, g.Len())
	n := 0
	for v, u := range mate {
		if int(u) >= v {
			image[v], image[u] = int32(n), int32(n)
			n++
		}
	}
	start, weight := make([]int32, n+1), make([]int32, n)
	adjacent, strength := make([]int32, 0, len(g.Adjacent)), make([]int32, 0, len(g.Adjacent))
	slot := filled(n, none)
	for first, second := range mate {
		if int(second) < first {
			continue
		}
		c := image[first]
		for v := int32(first); ; v = second {
			weight[c] += g.weight[v]
			for p := g.Start[v]; p < g.Start[v+1]; p++ {
				if u := image[g.Adjacent[p]]; slot[u] >= start[c] {
					strength[slot[u]] += g.strength[p]
				} else if u != c {
					slot[u] = int32(len(adjacent))
					adjacent, strength = append(adjacent, u), append(strength, g.strength[p])
				}
			}
			if v == second {
				break
			}
		}
		start[c+1] = int32(len(adjacent))
	}
	return level{weighted{Graph{start, adjacent}, weight}, strength}, image
}
