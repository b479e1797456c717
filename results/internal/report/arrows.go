package report

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// arrowSpacing is the side of the squares that hold one arrow each.
const arrowSpacing = 18

// drawArrows shows the direction of a vector field in the plane of a chart, in about budget bytes.
func (f *scalarField) drawArrows(c *chart, level float64, budget int) {
	const bytesPerArrow = 50
	spacing := max(arrowSpacing, math.Sqrt(c.area.W*c.area.H*bytesPerArrow/float64(max(1, budget))))
	columns, rows := math.Ceil(c.area.W/spacing), math.Ceil(c.area.H/spacing)
	// Each square takes the simplex whose centre is nearest to its own.
	type sample struct {
		at, vector point
		distance   float64
	}
	samples := slices.Repeat([]sample{{distance: math.Inf(1)}}, int(columns*rows))
	simplices, size := f.cells, f.dim+1
	if f.Facets != nil {
		simplices, size = f.Facets, f.dim
	}
	for owner := range len(simplices) / size {
		var centre, vector point
		var heights extent
		for _, vertex := range simplices[owner*size:][:size] {
			p, place, share := f.corner(-1, vertex), int(vertex), 1/float64(size)
			if f.OnCells {
				place = owner
			}
			centre = point{centre.x + share*p.x, centre.y + share*p.y}
			vector = point{vector.x + share*f.vectors[place*f.dim], vector.y + share*f.vectors[place*f.dim+1]}
			heights.add(p.height)
		}
		at, shown := c.place(centre.x, centre.y)
		if !shown || f.dim == 3 && (level < heights.lo || level >= heights.hi) {
			continue
		}
		column, x := math.Modf((at.x - c.area.X) / c.area.W * columns)
		row, y := math.Modf((at.y - c.area.Y) / c.area.H * rows)
		if s, distance := &samples[int(min(row, rows-1)*columns+min(column, columns-1))], math.Hypot(x-0.5, y-0.5); distance < s.distance {
			*s = sample{at, vector, distance}
		}
	}
	var d strings.Builder
	for _, s := range samples {
		// By the root, slow parts of a flow stay visible beside fast ones.
		half := arrowSpacing * 0.55 * math.Sqrt(math.Hypot(s.vector.x, s.vector.y)/f.span.hi)
		if !(half >= 0.75 && half <= spacing) {
			continue
		}
		half = max(half, 3.5)
		sin, cos := math.Sincos(math.Atan2(-s.vector.y/c.y.span.radius()*c.area.H, s.vector.x/c.x.span.radius()*c.area.W))
		x, y := half*cos, half*sin
		fmt.Fprintf(&d, "M%.1f %.1fl%.1f %.1f %.1f %.1f %.1f %.1fz", s.at.x+x, s.at.y+y, -2*x-0.4*y, -2*y+0.4*x, 0.5*x+0.4*y, 0.5*y-0.4*x, -0.5*x+0.4*y, -0.5*y-0.4*x)
	}
	c.draw("arrow", d.String())
}
