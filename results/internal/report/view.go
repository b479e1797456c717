package report

import (
	"fmt"
	"image"
	"math"
	"slices"
)

// view is a field as seen in a plane.
type view struct {
	x, y    extent
	caption string
	paint   func(*canvas)
	frame   func(*chart) // draws the axes
	// vectors, if not nil, gets arrows. In three dimensions they are those at the height level.
	vectors *scalarField
	level   float64
}

func (f *scalarField) view() view {
	flat := view{x: f.bounds[0], y: f.bounds[1], frame: func(c *chart) { c.drawAxes(false) }}
	if f.vectors != nil {
		flat.vectors = f
	}
	if f.dim == 3 {
		return f.solidView(flat)
	}
	flat.paint = func(c *canvas) {
		for cell := range f.body() {
			c.draw(cell)
		}
		for part := range f.rim() {
			c.draw(part)
		}
	}
	return flat
}

const (
	viewWidth, viewHeight = 380, 280 // the most that the mesh takes
	viewThickness         = 40       // and the least
	viewMargin            = 6        // room for strokes on the boundary
)

// size fits the view into the chart, to scale unless it would be too thin.
func (v view) size() (width, height float64, stretched bool) {
	aspect := v.x.padded(0).radius() / v.y.padded(0).radius()
	width, height = min(viewWidth, viewHeight*aspect), min(viewHeight, viewWidth/aspect)
	return math.Round(max(width, viewThickness)), math.Round(max(height, viewThickness)), min(width, height) < viewThickness
}

// area returns the place of the view in a chart of its own.
func (v view) area(c *chart) box {
	width, height, stretched := v.size()
	if stretched {
		c.note("Not to scale.")
	}
	area := box{0, topMargin, width + 2*viewMargin, height + 2*viewMargin}
	v.setAxes(c, area)
	area.X = leftMargin(c.y, area.H) + math.Round((viewWidth-width)/2)
	return area
}

func (v view) setAxes(c *chart, area box) {
	c.area = area
	c.x = axis{"x", linear, v.x.padded(0).padded(viewMargin / (area.W - 2*viewMargin))}
	c.y = axis{"y", linear, v.y.padded(0).padded(viewMargin / (area.H - 2*viewMargin))}
}

// chart draws the view as a figure of its own.
func (v view) chart(title string, colors colorMap, d detail) (*chart, error) {
	c := &chart{Title: title, Caption: v.caption}
	if err := v.place(c, v.area(c), colors, d); err != nil {
		return nil, err
	}
	v.frame(c)
	return c, c.addColorBar(colors)
}

// place paints the view into an area of a chart, and leaves the chart's axes set to it.
func (v view) place(c *chart, area box, colors colorMap, d detail) error {
	if v.setAxes(c, area); v.vectors != nil {
		d = d.share(2)
		v.vectors.drawArrows(c, v.level, d.budget)
	}
	const paletteBytes = 1100 // which no smaller picture saves
	colors.band = d.band
	for zoom := d.zoom; ; {
		pixels := newCanvas(int(math.Ceil(zoom*area.W)), int(math.Ceil(zoom*area.H)), c.x.span, c.y.span, colors)
		pixels.pen = max(1, 4*zoom)
		v.paint(pixels)
		data, err := dataURL(pixels.image)
		if err != nil {
			return err
		}
		if len(data) > d.budget+paletteBytes && zoom > 0.2 {
			zoom = max(0.2, 0.9*zoom*math.Sqrt(float64(d.budget)/float64(len(data))))
			continue
		}
		c.Images = append(c.Images, picture{area, data})
		if slices.Contains(pixels.image.Pix, undefined) {
			c.note("Grey: not defined there.")
		}
		return nil
	}
}

// addColorBar draws the bar beside the plot, and sets the size of the chart.
func (c *chart) addColorBar(colors colorMap) error {
	strip := image.NewPaletted(image.Rect(0, 0, 1, shades), colors.palette())
	for row := range strip.Pix {
		strip.Pix[row] = uint8(firstShade + shades - 1 - row)
	}
	data, err := dataURL(strip)
	bar := box{c.area.X + c.area.W + 14, c.area.Y + viewMargin, 12, max(90, c.area.H-2*viewMargin)}
	c.Images = append(c.Images, picture{bar, data})
	ticks := axis{span: colors.span}.ticks(max(5, int(bar.H/32)))
	var marks string
	for _, t := range ticks {
		y := bar.Y + (1-t.fraction)*bar.H
		marks += fmt.Sprintf("M%.1f %.1fh3", bar.X+bar.W, y)
		c.write("start", t.label, bar.X+bar.W+6, y+4)
	}
	c.draw("axis", marks)
	c.Width = max(chartWidth, bar.X+bar.W+10+labelWidth(ticks))
	c.Height = max(c.area.Y+c.area.H+bottomMargin, bar.Y+bar.H+10)
	return err
}
