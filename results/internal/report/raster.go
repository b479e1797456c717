package report

import (
	"bytes"
	"encoding/base64"
	"html/template"
	"image"
	"image/png"
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// corner is a point of the picture's plane with a value. Of two things at one
// place, the one with the greater height is seen.
type corner struct{ x, y, height, value float64 }

func (a corner) towards(b corner, t float64) corner {
	return corner{a.x + t*(b.x-a.x), a.y + t*(b.y-a.y), a.height + t*(b.height-a.height), a.value*(1-t) + b.value*t}
}

// canvas rasterizes values over the rectangle x × y.
type canvas struct {
	image   *image.Paletted
	heights []float64
	x, y    extent
	colors  colorMap
	pen     float64 // half the width of a stroke, in pixels
}

func newCanvas(width, height int, x, y extent, colors colorMap) *canvas {
	return &canvas{
		image:   image.NewPaletted(image.Rect(0, 0, width, height), colors.palette()),
		heights: slices.Repeat([]float64{math.Inf(-1)}, width*height),
		x:       x, y: y, colors: colors,
	}
}

// toPixels puts the centres of pixels at whole numbers.
func (c *canvas) toPixels(p corner) corner {
	p.x = c.x.fraction(p.x)*float64(c.image.Rect.Dx()) - 0.5
	p.y = (1-c.y.fraction(p.y))*float64(c.image.Rect.Dy()) - 0.5
	return p
}

// set paints a pixel, but never hides a value behind "not defined".
func (c *canvas) set(column, row int, height, value float64) {
	if !(image.Point{column, row}).In(c.image.Rect) {
		return
	}
	switch i := row*c.image.Stride + column; {
	case !vec.Finite(value):
		c.image.Pix[i] = max(c.image.Pix[i], undefined)
	case height > c.heights[i]:
		c.image.Pix[i], c.heights[i] = c.colors.index(value), height
	}
}

// fill interpolates over the pixels whose centres lie in a triangle.
func (c *canvas) fill(p, q, r corner) {
	const slack = 1e-9 // closes the cracks that round-off leaves along edges
	p, q, r = c.toPixels(p), c.toPixels(q), c.toPixels(r)
	qx, qy, rx, ry := q.x-p.x, q.y-p.y, r.x-p.x, r.y-p.y
	area := qx*ry - qy*rx
	if area == 0 {
		return
	}
	left, right := math.Ceil(min(p.x, q.x, r.x)-slack), max(p.x, q.x, r.x)+slack
	for y, last := math.Ceil(min(p.y, q.y, r.y)-slack), max(p.y, q.y, r.y)+slack; y <= last; y++ {
		for x := left; x <= right; x++ {
			s, t := ((x-p.x)*ry-(y-p.y)*rx)/area, (qx*(y-p.y)-qy*(x-p.x))/area
			if u := 1 - s - t; s >= -slack && t >= -slack && u >= -slack {
				c.set(int(x), int(y), u*p.height+s*q.height+t*r.height, u*p.value+s*q.value+t*r.value)
			}
		}
	}
	// A region smaller than a pixel shows where nothing else does.
	c.set(int(math.Round(p.x+(qx+rx)/3)), int(math.Round(p.y+(qy+ry)/3)), -math.MaxFloat64, p.value/3+q.value/3+r.value/3)
}

// stroke draws a thick line, or a dot, over all triangles.
func (c *canvas) stroke(p, q corner) {
	const above = 1e3
	p, q = c.toPixels(p), c.toPixels(q)
	steps := math.Floor(math.Hypot(q.x-p.x, q.y-p.y)) + 1
	for step := 0.0; step <= steps; step++ {
		at := p.towards(q, step/steps)
		for y := math.Ceil(at.y - c.pen); y <= at.y+c.pen; y++ {
			for x := math.Ceil(at.x - c.pen); x <= at.x+c.pen; x++ {
				if distance := math.Hypot(x-at.x, y-at.y) / c.pen; distance <= 1 {
					c.set(int(x), int(y), above-distance, at.value)
				}
			}
		}
	}
}

// draw shows a simplex of one to three corners.
func (c *canvas) draw(corners []corner) {
	if len(corners) == 3 {
		c.fill(corners[0], corners[1], corners[2])
	} else {
		c.stroke(corners[0], corners[len(corners)-1])
	}
}

func dataURL(picture image.Image) (template.URL, error) {
	var file bytes.Buffer
	err := png.Encode(&file, picture)
	return template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(file.Bytes())), err
}
