package dense

import "math"

const (
	// ldlBlock is the number of pivots that are applied to the other candidates at once.
	ldlBlock = 40
	// A pivot is judged by the largest entry that it gives L. Up to these three sizes
	// it is taken at once, taken without a search for a partner, and taken at all.
	smallGrowth, fairGrowth, largestGrowth = 8, 100, 1e4
	// partnerGain is how much larger an entry must be to displace the next column as partner.
	partnerGain = 8
)

// Panel is the lower part of the leading columns of a symmetric front.
type Panel struct {
	Matrix
	// Rows are labels, which move with the rows and columns.
	Rows []int32
	// Candidates is the number of columns, each of which may hold a pivot.
	Candidates int
}

// Pivot is a column of the block diagonal matrix D⁻¹: its diagonal entry and the one below.
type Pivot struct{ Diagonal, Below float64 }

// elimination is a call of LDL. The panel's columns from done on lack the
// updates by the pivots from applied on, so a strip can be tried and given up.
type elimination struct {
	*Panel
	scaled Matrix
	pivots []Pivot
	// The candidates from live on have found no pivot in this pass.
	applied, done, live int
	negative            int
	// partner, unless zero, is where the column after done has been fetched from.
	partner int
}

// LDL eliminates as many candidates as have stable pivots of order one or two, and
// returns their number and that of the negative eigenvalues of D. They move to the
// head of the panel, which then holds L, and beside it the Schur complement.
func (w *Workspace) LDL(p *Panel, pivots []Pivot) (k, negative int) {
	e := elimination{Panel: p, scaled: Matrix{Reserve(&w.scaled, p.Stride*p.Candidates), p.Stride}, pivots: pivots}
	for before := -1; before < e.done && e.done < p.Candidates; {
		for before, e.live = e.done, p.Candidates; e.done < e.live; {
			e.eliminateStrip()
			if e.done-e.applied >= ldlBlock {
				if w.applyBlock(&e); w.Context.Err() != nil {
					return e.done, e.negative
				}
			}
		}
	}
	w.applyBlock(&e)
	return e.done, e.negative
}

func (w *Workspace) applyBlock(e *elimination) {
	if j := e.done; e.applied < j && j < e.Candidates {
		w.subtract(&product{
			c: e.From(j, j), a: e.From(j, e.applied), b: e.scaled.From(j, e.applied),
			m: len(e.Rows) - j, n: e.Candidates - j, k: j - e.applied, lower: true,
		})
	}
	e.applied = e.done
}

// update takes the pivots [lo, hi) out of the columns [done, end) of the strip.
func (e *elimination) update(lo, hi, end int) {
	if j, s := e.done, e.Stride; lo < hi && j < end {
		multiply(e.scaled.Data[j+j*s:], e.Data[j+lo*s:], e.scaled.Data[j+lo*s:], s, s, tileRows, s, stripWidth, len(e.Rows)-j, end-j, hi-lo, 0, false)
	}
}

// eliminateStrip works through the next few columns, until one of them needs an exchange.
func (e *elimination) eliminateStrip() {
	start, end := e.done, min(e.done+stripWidth, e.Candidates)
	for j := start; j < end; j++ {
		copy(e.scaled.Data[start+j*e.Stride:], e.Data[start+j*e.Stride:len(e.Rows)+j*e.Stride])
	}
	e.update(e.applied, start, end)
	for e.done < min(end, e.live) {
		j := e.done
		order, growth := e.bestPivot(end)
		if !(growth <= fairGrowth) {
			if j+1 == end && end < e.Candidates {
				return
			}
			if partner := e.betterPartner(); partner > 0 {
				e.exchange(j+1, partner)
				e.partner = partner
				return
			}
		}
		if !(growth <= largestGrowth) {
			e.exchange(j+1, max(e.partner, j+1))
			e.live, e.partner = e.live-1, 0
			e.exchange(j, e.live)
			return
		}
		e.partner = 0
		e.divide(order)
		e.update(j, e.done, end)
	}
}

// column returns the up-to-date column j of the strip, from its diagonal on.
func (e *elimination) column(j int) []float64 {
	return e.scaled.Data[j+j*e.Stride : len(e.Rows)+j*e.Stride]
}

// bestPivot compares the next diagonal entry with the block that it forms with the one after it.
func (e *elimination) bestPivot(end int) (order int, growth float64) {
	const smallestNormal = 0x1p-1022
	first := e.column(e.done)
	a, rest := first[0], largestSize(first[min(2, len(first)):])
	growth = math.Inf(1)
	if math.Abs(a) >= smallestNormal {
		growth = max(rest, largestSize(first[1:min(2, len(first))])) / math.Abs(a)
	}
	if growth <= smallGrowth || e.done+1 == end {
		return 1, growth
	}
	second := e.column(e.done + 1)
	b, c, other := first[1], second[0], largestSize(second[1:])
	determinant := math.Abs(a*c - b*b)
	// The inverse of a block whose determinant cancels would have no digits.
	if determinant >= max(b*b/2, smallestNormal) {
		a, b, c = math.Abs(a), math.Abs(b), math.Abs(c)
		if pair := max(c*rest+b*other, b*rest+a*other) / determinant; pair < growth {
			return 2, pair
		}
	}
	return 1, growth
}

// betterPartner returns the candidate with the largest entry in the next column, or 0 if it gains little.
func (e *elimination) betterPartner() int {
	column := e.column(e.done)[1 : e.Candidates-e.done]
	if e.partner > 0 || len(column) == 0 {
		return 0
	}
	if i, size := largest(column); size > partnerGain*math.Abs(column[0]) {
		return e.done + 1 + i
	}
	return 0
}

// divide turns the next one or two columns into those of L.
func (e *elimination) divide(order int) {
	j, s := e.done, e.Stride
	// This is −D⁻¹, in columns as long as the kernel reads them.
	var inverse [2 * stripWidth]float64
	a := e.scaled.Data[j+j*s]
	if order == 1 {
		inverse[0], e.pivots[j] = -1/a, Pivot{Diagonal: 1 / a}
		if a < 0 {
			e.negative++
		}
	} else {
		b, c := e.scaled.Data[j+1+j*s], e.scaled.Data[j+1+(j+1)*s]
		determinant := a*c - b*b
		a, b, c = c/determinant, -b/determinant, a/determinant
		inverse[0], inverse[1], inverse[stripWidth], inverse[stripWidth+1] = -a, -b, -b, -c
		e.pivots[j], e.pivots[j+1], e.Data[j+1+j*s] = Pivot{a, b}, Pivot{Diagonal: c}, 0
		if determinant < 0 {
			e.negative++
		} else if a < 0 {
			e.negative += 2
		}
	}
	if e.done += order; e.done < len(e.Rows) {
		at := e.done + j*s
		multiply(e.Data[at:], e.scaled.Data[at:], inverse[:], s, s, tileRows, stripWidth, stripWidth, len(e.Rows)-e.done, order, order, 0, true)
	}
}

// exchange swaps the rows and columns i ≤ j, both from done on.
func (e *elimination) exchange(i, j int) {
	if i == j {
		return
	}
	a, s := e.Data, e.Stride
	swap := func(x []float64, p, q int) { x[p], x[q] = x[q], x[p] }
	e.Rows[i], e.Rows[j] = e.Rows[j], e.Rows[i]
	for c := range i {
		swap(a, i+c*s, j+c*s)
	}
	for c := range e.done {
		swap(e.scaled.Data, i+c*s, j+c*s)
	}
	swap(a, i+i*s, j+j*s)
	for c := i + 1; c < j; c++ {
		swap(a, c+i*s, j+c*s)
	}
	for r := j + 1; r < len(e.Rows); r++ {
		swap(a, r+i*s, r+j*s)
	}
}

// largestSize returns the largest absolute value, or NaN if there is one.
func largestSize(x []float64) float64 {
	// Sizes are ordered as their bits are, and integers compare without a branch.
	var even, odd uint64
	for ; len(x) >= 2; x = x[2:] {
		even, odd = max(even, math.Float64bits(x[0])<<1), max(odd, math.Float64bits(x[1])<<1)
	}
	if len(x) > 0 {
		even = max(even, math.Float64bits(x[0])<<1)
	}
	return math.Float64frombits(max(even, odd) >> 1)
}

// Complement sets the lower triangle of dst to what the last LDL, with k pivots,
// leaves of the front if that is zero beside the panel.
func (w *Workspace) Complement(dst Matrix, p *Panel, k int) {
	n, delayed := len(p.Rows)-k, p.Candidates-k
	if rest := n - delayed; k == 0 {
		clear(dst.Data)
	} else if rest > 0 {
		w.subtract(&product{
			c: dst.From(delayed, delayed), a: p.From(p.Candidates, 0), b: Matrix{w.scaled[p.Candidates:], p.Stride},
			m: rest, n: rest, k: k, lower: true, overwrite: true,
		})
	}
	for j := range delayed {
		copy(dst.From(j, j).Data, p.From(k+j, k+j).Data[:n-j])
	}
}

// Pack writes the first k columns of L as the values of a Triangle.
func (p *Panel) Pack(dst []float64, k int) {
	m := len(p.Rows)
	for j := 0; j < k; j += stripWidth {
		width := min(stripWidth, k-j)
		packStrip(dst[Entries(m, j):Entries(m, j+width)], p.From(j, j).Data, 1, p.Stride, width, m-j-width, true)
	}
}
