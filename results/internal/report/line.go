package report

import (
	"cmp"
	"math"
	"slices"
)

func (f *scalarField) emptyPlot() *chart {
	return newPlot(f.Name, axis{"x", linear, f.bounds[0].padded(0.02)}, axis{"", linear, f.span.padded(axisPadding)})
}

// addLine draws a field on a one-dimensional mesh, whose cells may come in any
// order and leave gaps.
func (f *scalarField) addLine(c *chart, class string) {
	type segment struct{ from, to point }
	var segments []segment
	for ends := range f.body() {
		if s := (segment{point{ends[0].x, ends[0].value}, point{ends[1].x, ends[1].value}}); defined(ends) {
			if s.from.x > s.to.x {
				s.from, s.to = s.to, s.from
			}
			segments = append(segments, s)
		}
	}
	slices.SortFunc(segments, func(a, b segment) int { return cmp.Compare(a.from.x, b.from.x) })
	xs, ys := make([]float64, 0, 2*len(segments)), make([]float64, 0, 2*len(segments))
	for i, s := range segments {
		if i > 0 && segments[i-1].to.x < s.from.x {
			xs, ys = append(xs, s.from.x), append(ys, math.NaN())
		}
		xs, ys = append(xs, s.from.x, s.to.x), append(ys, s.from.y, s.to.y)
	}
	c.curve(class, xs, ys)
	xs, ys = xs[:0], ys[:0]
	for ends := range f.rim() {
		xs, ys = append(xs, ends[0].x), append(ys, ends[0].value)
	}
	c.mark("dot "+class, dot, xs, ys)
}
