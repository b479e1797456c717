package direct

import "math"

// dominance is the ratio from which one diagonal entry is of another scale than its neighbour.
const dominance = 1e3

// equilibrate scales by powers of two, so that the largest entry of each row
// and column is near one.
//
// Many scalings do that, and some leave the stiffness block of a saddle-point
// system negligible. So it starts from the one that gives a unit diagonal.
//
// It refuses a row or column of zeros, whose pivots would all be delayed to one dense front.
func (f *Factor) equilibrate() error {
	s, rowScale, columnScale := f.symbolic, f.lower.scale, f.upper.scale
	f.naturalScale(columnScale, rowScale)
	for i := range rowScale {
		var largest float64
		for p := s.rowStart[i]; p < s.rowStart[i+1]; p++ {
			largest = larger(largest, f.values[p]*columnScale[s.columns[p]])
		}
		if largest == 0 {
			return singularAt(i)
		}
		rowScale[i] = reciprocalPower(largest)
	}
	clear(columnScale)
	for i, scale := range rowScale {
		for p := s.rowStart[i]; p < s.rowStart[i+1]; p++ {
			j := s.columns[p]
			columnScale[j] = larger(columnScale[j], f.values[p]*scale)
		}
	}
	for j, largest := range columnScale {
		if largest == 0 {
			return singularAt(j)
		}
		columnScale[j] = reciprocalPower(largest)
	}
	return nil
}

// naturalScale finds the symmetric scaling to a unit diagonal. An unknown with
// a small diagonal entry is scaled by its coupling to dominant neighbours instead.
func (f *Factor) naturalScale(scale, root []float64) {
	s := f.symbolic
	for i, p := range s.diagonal {
		root[i] = 0
		if p != none {
			root[i] = math.Sqrt(math.Abs(f.values[p]))
		}
	}
	copy(scale, root)
	gap := math.Sqrt(dominance)
	for i, own := range root {
		for p := s.rowStart[i]; p < s.rowStart[i+1]; p++ {
			if j := s.columns[p]; root[j] > gap*own {
				scale[i] = larger(scale[i], f.values[p]/root[j])
			} else if own > gap*root[j] {
				scale[j] = larger(scale[j], f.values[p]/own)
			}
		}
	}
	for i, size := range scale {
		scale[i] = reciprocalPower(size)
	}
}

// larger returns the larger of size and |v|.
func larger(size, v float64) float64 {
	// Sizes are ordered as their bits are, and integers compare without a branch.
	return math.Float64frombits(max(math.Float64bits(size), math.Float64bits(v)&^(1<<63)))
}

// reciprocalPower returns the power of two that brings a positive size into
// [1, 2), as far as the exponent range allows, and one for zero.
func reciprocalPower(size float64) float64 {
	const bias, mantissaBits = 1023, 52
	if size == 0 {
		return 1
	}
	exponent := min(math.Float64bits(size)>>mantissaBits, 2*bias-1)
	return math.Float64frombits((2*bias - exponent) << mantissaBits)
}
