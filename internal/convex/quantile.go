package convex

import (
	"math"
	"math/bits"
)

const (
	binBits = 9
	// shortlist is how many candidates a selection keeps on the stack.
	shortlist = 512
)

// orderKey maps floats to integers in the same order, and both zeros to one key.
func orderKey(v float64) uint64 {
	b := math.Float64bits(v + 0)
	return b ^ (uint64(int64(b)>>63) | 1<<63)
}

func fromOrderKey(k uint64) float64 {
	return math.Float64frombits(k ^ (uint64(int64(^k)>>63) | 1<<63))
}

// UpperQuantile returns the largest entry t of y such that the entries ≥ t weigh
// at least mass, or the least entry if there is none.
//
// It is a radix selection. Each pass bins the candidates by nine more bits and
// keeps one bin, so there are at most eight passes whatever the data, and after
// about two the candidates fit on the stack.
func UpperQuantile(w, y []float64, mass float64) float64 {
	lo, hi := uint64(math.MaxUint64), uint64(0)
	for _, v := range y {
		k := orderKey(v)
		lo, hi = min(lo, k), max(hi, k)
	}
	var keptW, keptY [shortlist]float64
	for lo < hi {
		var bins [1 << binBits]float64
		span := hi - lo
		shift := uint(max(0, bits.Len64(span)-binBits)) & 63
		least, most, count := span, uint64(0), 0
		w = w[:len(y)]
		for i, v := range y {
			if k := orderKey(v) - lo; k <= span {
				weight := w[i]
				bins[k>>shift&(1<<binBits-1)] += weight
				least, most = min(least, k), max(most, k)
				keptW[count&(shortlist-1)], keptY[count&(shortlist-1)] = weight, v
				count++
			}
		}
		if least == most {
			return fromOrderKey(lo + least)
		}
		if count <= shortlist {
			w, y = keptW[:count], keptY[:count]
		}
		bin := most >> shift
		for ; bin > least>>shift && bins[bin] < mass; bin-- {
			mass -= bins[bin]
		}
		lo, hi = lo+max(bin<<shift, least), lo+min(bin<<shift|(1<<shift-1), most)
	}
	return fromOrderKey(lo)
}
