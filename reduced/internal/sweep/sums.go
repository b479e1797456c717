package sweep

import (
	"cmp"
	"slices"
	"sync"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// subtree is the sum over the chunks from first to first+size, where size is a
// power of two that divides first.
type subtree struct {
	first, size int
	sum         []float64
}

// partialSums adds up subtrees in whatever order they come, always pairing siblings.
type partialSums struct {
	mutex sync.Mutex
	trees []subtree
}

// add takes a subtree over. It passes the buffers that fall free to recycle.
func (p *partialSums) add(t subtree, recycle func([]float64)) {
	for {
		sibling, found := p.pair(t)
		if !found {
			return
		}
		vec.AddScaled(t.sum, 1, sibling.sum)
		recycle(sibling.sum)
		t.first, t.size = min(t.first, sibling.first), 2*t.size
	}
}

// pair removes and returns the sibling of t, or else leaves t to wait for it.
func (p *partialSums) pair(t subtree) (sibling subtree, found bool) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	i := slices.IndexFunc(p.trees, func(s subtree) bool { return s.size == t.size && s.first == t.first^t.size })
	if i < 0 {
		p.trees = append(p.trees, t)
		return subtree{}, false
	}
	sibling = p.trees[i]
	p.trees = slices.Delete(p.trees, i, i+1)
	return sibling, true
}

// total sets dst to the sum of all subtrees.
func (p *partialSums) total(dst []float64) {
	slices.SortFunc(p.trees, func(a, b subtree) int { return cmp.Compare(a.first, b.first) })
	clear(dst)
	for _, t := range p.trees {
		vec.AddScaled(dst, 1, t.sum)
	}
}
