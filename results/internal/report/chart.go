package report

import (
	"fmt"
	"html/template"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// chart is one figure. The template draws it and escapes all its text.
type chart struct {
	Title, Caption string
	Width, Height  float64
	Images         []picture
	Paths          []path
	Texts          []text
	Legend         []key

	area box
	x, y axis
}

type box struct{ X, Y, W, H float64 }

type picture struct {
	Box  box
	Data template.URL
}

type path struct{ Class, D string }

type text struct {
	Class, Text string
	X, Y        float64
}

type key struct{ Class, Name string }

const (
	chartWidth   = 520
	plotHeight   = 230
	topMargin    = 12
	bottomMargin = 42
	letterWidth  = 7
)

// newPlot returns a chart with a grid and labelled axes.
func newPlot(title string, x, y axis) *chart {
	c := &chart{Title: title, Width: chartWidth, Height: topMargin + plotHeight + bottomMargin, x: x, y: y}
	left := leftMargin(y, plotHeight)
	c.area = box{left, topMargin, chartWidth - left - 20, plotHeight}
	c.drawAxes(true)
	return c
}

func verticalTicks(y axis, height float64) []tick { return y.ticks(max(3, int(height/32))) }

func labelWidth(ticks []tick) float64 {
	letters := 0
	for _, t := range ticks {
		letters = max(letters, utf8.RuneCountInString(t.label))
	}
	return float64(letters * letterWidth)
}

func leftMargin(y axis, height float64) float64 {
	return 30 + max(3*letterWidth, labelWidth(verticalTicks(y, height)))
}

func (c *chart) drawAxes(grid bool) {
	a, bottom := c.area, c.area.Y+c.area.H
	var lines, marks strings.Builder
	room := max(50, labelWidth(c.x.ticks(8))+20)
	for _, t := range c.x.ticks(max(3, int(a.W/room))) {
		x := a.X + t.fraction*a.W
		fmt.Fprintf(&lines, "M%.1f %.1fV%.1f", x, a.Y, bottom)
		fmt.Fprintf(&marks, "M%.1f %.1fv4", x, bottom)
		c.write("middle", t.label, x, bottom+18)
	}
	for _, t := range verticalTicks(c.y, a.H) {
		y := bottom - t.fraction*a.H
		fmt.Fprintf(&lines, "M%.1f %.1fh%.1f", a.X, y, a.W)
		fmt.Fprintf(&marks, "M%.1f %.1fh-4", a.X, y)
		c.write("end", t.label, a.X-7, y+4)
	}
	if grid {
		c.draw("grid", lines.String())
	}
	c.draw("axis", fmt.Sprintf("M%.1f %.1fV%.1fh%.1f%s", a.X, a.Y, bottom, a.W, &marks))
	c.write("middle label", c.x.label, a.X+a.W/2, bottom+36)
	c.write("middle label upright", c.y.label, -(a.Y + a.H/2), a.X-leftMargin(c.y, a.H)+13)
}

func (c *chart) draw(class, d string) {
	if d != "" {
		c.Paths = append(c.Paths, path{class, d})
	}
}

func (c *chart) write(class, words string, x, y float64) {
	if words != "" {
		c.Texts = append(c.Texts, text{class, words, math.Round(x), math.Round(y)})
	}
}

func (c *chart) note(sentence string) {
	if !strings.Contains(c.Caption, sentence) {
		c.Caption = strings.TrimSpace(c.Caption + " " + sentence)
	}
}

type point struct{ x, y float64 }

// place returns where a pair of values lies, and whether it can be shown. Zero
// lies on the lower edge of a logarithmic y axis.
func (c *chart) place(x, y float64) (point, bool) {
	s, t := c.x.fraction(x), c.y.fraction(y)
	if c.y.scale == logarithmic && y == 0 {
		t = 0
	}
	return point{c.area.X + s*c.area.W, c.area.Y + (1-t)*c.area.H}, vec.Finite(s) && vec.Finite(t)
}

// curve joins points given in order of x, with gaps where one cannot be shown.
// Points in one pixel column shrink to their range, which bounds the size.
func (c *chart) curve(class string, xs, ys []float64) {
	var d strings.Builder
	move := 'M'
	for i := 0; i < len(xs); {
		first, ok := c.place(xs[i], ys[i])
		if i++; !ok {
			move = 'M'
			continue
		}
		fmt.Fprintf(&d, "%c%.1f %.1f", move, first.x, first.y)
		column, last := extentOf(first.y), first
		for move = 'L'; i < len(xs); i++ {
			p, ok := c.place(xs[i], ys[i])
			if ok && math.Abs(p.x-first.x) >= 1 {
				break
			}
			if move = 'M'; ok {
				column.add(p.y)
				move, last = 'L', p
			}
		}
		if column.radius() > math.Abs(last.y-first.y)/2+0.1 {
			fmt.Fprintf(&d, "V%.1fV%.1f", column.lo, column.hi)
		}
		if last != first || move == 'M' {
			fmt.Fprintf(&d, "L%.1f %.1f", last.x, last.y)
		}
	}
	c.draw("line "+class, d.String())
}

// Shapes for mark, relative to the point.
const (
	dot   = "h0"
	cross = "m-4-4l8 8m0-8l-8 8"
	arrow = "l-4-7h8z"
)

// mark draws a shape at each point, but not on top of an earlier one.
func (c *chart) mark(class, shape string, xs, ys []float64) {
	const spacing = 6
	var d strings.Builder
	taken := make(map[point]bool)
	for i, x := range xs {
		p, ok := c.place(x, ys[i])
		if cell := (point{math.Floor(p.x / spacing), math.Floor(p.y / spacing)}); ok && !taken[cell] {
			taken[cell] = true
			fmt.Fprintf(&d, "M%.1f %.1f%s", p.x, p.y, shape)
		}
	}
	c.draw(class, d.String())
}

// series draws a curve, with dots if they have room. Zeros on a logarithmic axis
// are set apart, lest they be read as small numbers.
func (c *chart) series(class string, xs, ys []float64) {
	if c.y.scale == logarithmic && slices.Contains(ys, 0) {
		ys = slices.Clone(ys)
		var zeros []float64
		for i, y := range ys {
			if y == 0 {
				zeros, ys[i] = append(zeros, xs[i]), math.NaN()
			}
		}
		c.mark("line thin "+class, arrow, zeros, make([]float64, len(zeros)))
		c.note("A triangle on the lower edge marks a zero.")
	}
	c.curve(class, xs, ys)
	if len(xs) <= 50 {
		c.mark("dot "+class, dot, xs, ys)
	}
}
