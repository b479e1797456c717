package risk

import (
	"cmp"
	"math"
	"slices"
)

// outcome is an entry of y and its place.
type outcome struct {
	value float64
	index int
}

// ranked returns the entries of y, the largest first, and ties in their order. It deals
// them into as many buckets of equal width, and compares only within each.
func ranked(y []float64) []outcome {
	outcomes := make([]outcome, len(y))
	for i, v := range y {
		outcomes[i] = outcome{v, i}
	}
	rank(outcomes, make([]outcome, len(y)), mostDeals)
	return outcomes
}

const (
	// mostDeals bounds the work on values that crowd into one bucket again and again.
	mostDeals = 3
	// leastDealt is the length from which dealing is quicker than comparing.
	leastDealt = 32
)

func rank(outcomes, scratch []outcome, deals int) {
	lo, hi := math.Inf(1), math.Inf(-1)
	for _, o := range outcomes {
		lo, hi = min(lo, o.value), max(hi, o.value)
	}
	scale := float64(len(outcomes)-1) / (hi - lo)
	if deals == 0 || len(outcomes) < leastDealt || !(scale > 0 && scale <= math.MaxFloat64) {
		slices.SortFunc(outcomes, func(a, b outcome) int { return cmp.Or(cmp.Compare(b.value, a.value), a.index-b.index) })
		return
	}
	// next is the place of each bucket's next entry, and finally the end of the bucket.
	next := make([]int, len(outcomes)+1)
	for _, o := range outcomes {
		next[int((hi-o.value)*scale)+1]++
	}
	for k := range outcomes {
		next[k+1] += next[k]
	}
	for _, o := range scratch[:copy(scratch, outcomes)] {
		place := &next[int((hi-o.value)*scale)]
		outcomes[*place] = o
		*place++
	}
	start := 0
	for _, end := range next {
		if end-start > 1 {
			rank(outcomes[start:end], scratch, deals-1)
		}
		start = end
	}
}
