package report

import (
	"fmt"
	"io"
	"slices"
)

// preview is a few charts side by side.
type preview struct {
	Width, Height float64
	Panels        []panel
}

type panel struct {
	Left, Top float64
	Chart     *chart
}

// WritePreview writes the first two figures of a run as a small SVG picture. If r is
// inconsistent, it writes nothing.
func WritePreview(w io.Writer, r Run) error {
	const budget, titleHeight, legendHeight = 24_000, 26, 20
	fields, err := fieldSection(r.Mesh, r.Fields, detail{budget, 1.25, 6})
	if err != nil {
		return fmt.Errorf("report: %w", err)
	}
	outlines := shapeSection(r.Unmoved, r.Mesh).Charts
	charts := slices.Concat(outlines[:min(1, len(outlines))], curveSection(r.Curves).Charts, fields.Charts, historySection(r.History, r.Stages).Charts)
	p := preview{Width: 1, Height: 1}
	for _, c := range charts[:min(2, len(charts))] {
		c.write("middle label title", c.Title, c.Width/2, -6)
		left := 50.0
		for _, k := range c.Legend {
			c.draw("line "+k.Class, fmt.Sprintf("M%g %gh12", left, c.Height+6))
			c.write("start", k.Name, left+16, c.Height+10)
			left += 28 + 6*float64(len(k.Name))
		}
		p.Panels = append(p.Panels, panel{p.Width, titleHeight, c})
		p.Width, p.Height = p.Width+max(c.Width, left), max(p.Height, titleHeight+c.Height+legendHeight)
	}
	return execute(w, "preview", p)
}
