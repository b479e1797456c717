package report

import (
	"fmt"
	"math"
)

// solidView shows a field in three dimensions: a slice if it lives in cells,
// and a look from outside if it lives on a surface.
func (f *scalarField) solidView(flat view) view {
	for range f.rim() {
		return f.surfaceView()
	}
	level := f.sliceLevel()
	flat.level, flat.caption = level, "Slice at z = "+number(level, 5)+"."
	flat.paint = func(c *canvas) {
		polygon := make([]corner, 0, 4)
		for cell := range f.body() {
			polygon = cut(polygon[:0], cell, level)
			for i := 2; i < len(polygon); i++ {
				c.draw(polygon[i-2 : i+1])
			}
		}
	}
	return flat
}

// sliceLevel is halfway up the part where the field is defined. If that plane
// misses the part, it moves to the middle of the nearest cell.
func (f *scalarField) sliceLevel() float64 {
	var support extent
	for cell := range f.body() {
		if defined(cell) {
			support.add(cell[0].height, cell[1].height, cell[2].height, cell[3].height)
		}
	}
	if !support.filled {
		return f.bounds[2].middle()
	}
	middle, nearest := support.middle(), math.Inf(1)
	for cell := range f.body() {
		if !defined(cell) {
			continue
		}
		heights := extentOf(cell[0].height, cell[1].height, cell[2].height, cell[3].height)
		if heights.lo <= middle && middle < heights.hi {
			return middle
		}
		if math.Abs(heights.middle()-middle) < math.Abs(nearest-middle) {
			nearest = heights.middle()
		}
	}
	return nearest
}

// cut appends the points where a plane meets the edges of a simplex, in the
// order of a triangle strip. A vertex on the plane counts as below it.
func cut(dst, cell []corner, level float64) []corner {
	for _, below := range cell {
		for _, above := range cell {
			if below.height <= level && level < above.height {
				p := below.towards(above, (level-below.height)/(above.height-below.height))
				p.height = 0
				dst = append(dst, p)
			}
		}
	}
	return dst
}

// project looks at the mesh from above, along no axis and no diagonal. Heights
// come out near the unit interval.
func (f *scalarField) project(p corner) corner {
	const sinTurn, cosTurn, sinTilt, cosTilt = 0.6, 0.8, 5. / 13, 12. / 13
	size := max(f.bounds[0].radius(), f.bounds[1].radius(), f.bounds[2].radius())
	x, y, z := (p.x-f.bounds[0].lo)/size, (p.y-f.bounds[1].lo)/size, (p.height-f.bounds[2].lo)/size
	away := cosTurn*y - sinTurn*x
	return corner{cosTurn*x + sinTurn*y, cosTilt*z + sinTilt*away, sinTilt*z - cosTilt*away, p.value}
}

func (f *scalarField) surfaceView() view {
	v := view{caption: "Seen from outside, in the mesh's bounding box."}
	var outline [8]corner // bit k of the index picks the end of axis k
	for i := range outline {
		end := func(k int) float64 { return f.bounds[k].at(float64(i >> k & 1)) }
		outline[i] = f.project(corner{x: end(0), y: end(1), height: end(2)})
		v.x.add(outline[i].x)
		v.y.add(outline[i].y)
	}
	v.paint = func(c *canvas) {
		for part := range f.rim() {
			for i, p := range part {
				part[i] = f.project(p)
			}
			c.draw(part)
		}
	}
	v.frame = func(c *chart) { f.drawOutline(c, outline) }
	return v
}

func (f *scalarField) drawOutline(c *chart, outline [8]corner) {
	const farthest = 2
	for i, p := range outline {
		for k := range 3 {
			if j := i | 1<<k; j != i {
				class := "axis"
				if i == farthest || j == farthest {
					class = "axis dashed"
				}
				from, _ := c.place(p.x, p.y)
				to, _ := c.place(outline[j].x, outline[j].y)
				c.draw(class, fmt.Sprintf("M%.1f %.1fL%.1f %.1f", from.x, from.y, to.x, to.y))
			}
		}
	}
	for k, edge := range [3]struct {
		from, to int
		shift    point
	}{{0, 1, point{-8, 18}}, {1, 3, point{10, 18}}, {0, 4, point{-12, 4}}} {
		middle := outline[edge.from].towards(outline[edge.to], 0.5)
		at, _ := c.place(middle.x, middle.y)
		c.write("middle label", "xyz"[k:k+1], at.x+edge.shift.x, at.y+edge.shift.y)
		c.note(fmt.Sprintf("%c: %v.", "xyz"[k], f.bounds[k]))
	}
}
