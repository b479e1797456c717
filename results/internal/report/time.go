package report

import (
	"fmt"
	"math"
	"slices"
)

func timeLabel(t float64) string { return "t = " + number(t, 4) }

// snapshotLines draws a field on a one-dimensional mesh as a curve for each time.
func snapshotLines(frames []*scalarField, times []float64) *chart {
	c := frames[0].emptyPlot()
	for k, f := range frames {
		class := fmt.Sprint("c", k%8)
		f.addLine(c, class)
		c.Legend = append(c.Legend, key{class, timeLabel(times[k])})
	}
	return c
}

// snapshotPanels draws a small picture for each time, all with the same colours.
func snapshotPanels(frames []*scalarField, times []float64, d detail) (*chart, error) {
	const allWidth, allHeight, label = 430, 330, 16
	first := frames[0].view()
	width, height, stretched := first.size()
	columns, zoom := 1, 0.0
	for n := 1; n <= len(frames); n++ {
		rows := (len(frames) + n - 1) / n
		if z := min((allWidth/float64(n)-2*viewMargin)/width, (allHeight/float64(rows)-label-2*viewMargin)/height); z > zoom {
			columns, zoom = n, z
		}
	}
	width, height = math.Round(zoom*width), math.Round(zoom*height)
	c, colors := &chart{Title: frames[0].Name, Caption: first.caption}, newColorMap(frames[0].span)
	if stretched {
		c.note("Not to scale.")
	}
	for k, f := range frames {
		left, top := float64(k%columns)*(width+2*viewMargin), label+float64(k/columns)*(height+2*viewMargin+label)
		if err := f.view().place(c, box{left, top, width + 2*viewMargin, height + 2*viewMargin}, colors, d.share(len(frames))); err != nil {
			return nil, err
		}
		c.write("middle label", timeLabel(times[k]), left+viewMargin+width/2, top)
	}
	c.area = box{0, label, float64(columns) * (width + 2*viewMargin), c.area.Y + c.area.H - label}
	err := c.addColorBar(colors)
	c.Height = max(c.area.H, 90) + 2*label
	return c, err
}

func curveSection(curves []Curves) section {
	s := section{Title: "Over time"}
	for _, group := range curves {
		var all [][]float64
		for _, line := range group.Lines {
			all = append(all, line.Values)
		}
		c := newPlot(group.Name, newAxis("t", linear, group.Times), newAxis("", linear, all...))
		for k, line := range group.Lines {
			class, xs, ys := fmt.Sprint("c", k%8), group.Times, line.Values
			if len(xs) > len(ys) {
				xs, ys = twice(xs)[1:2*len(ys)+1], twice(ys)
			}
			if c.curve(class, xs, ys); line.Name != "" {
				c.Legend = append(c.Legend, key{class, line.Name})
			}
		}
		s.addChart(c)
	}
	return s
}

func twice(values []float64) (doubled []float64) {
	doubled = slices.Grow(doubled, 2*len(values))
	for _, v := range values {
		doubled = append(doubled, v, v)
	}
	return doubled
}
