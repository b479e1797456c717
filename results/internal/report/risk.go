package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// distribution holds the samples that have a finite cost and a positive weight,
// costliest first, with weights that add up to one.
type distribution struct {
	name, class string
	outcomes    []outcome
	tail, risk  float64
	dropped     int // samples whose cost is not finite
}

type outcome struct {
	cost, weight float64
	inTail       float64 // the part of weight that lies in the tail
}

func (r *Risk) distribution(name, class string, costs []float64, risk float64) (*distribution, error) {
	if len(costs) > 0 && r.Weights != nil && len(r.Weights) != len(costs) {
		return nil, fmt.Errorf("risk: %d weights for %d costs", len(r.Weights), len(costs))
	}
	d := &distribution{name: name, class: class, tail: r.Tail, risk: risk, outcomes: make([]outcome, 0, len(costs))}
	var total float64
	for i, cost := range costs {
		weight := 1.0
		if r.Weights != nil {
			weight = r.Weights[i]
		}
		switch {
		case weight < 0 || !vec.Finite(weight):
			return nil, fmt.Errorf("risk: sample %d has weight %v", i, weight)
		case !vec.Finite(cost):
			d.dropped++
		case weight > 0:
			d.outcomes = append(d.outcomes, outcome{cost: cost, weight: weight})
			total += weight
		}
	}
	slices.SortFunc(d.outcomes, func(a, b outcome) int { return cmp.Compare(b.cost, a.cost) })
	for i, left := 0, r.Tail; i < len(d.outcomes); i++ {
		o := &d.outcomes[i]
		o.weight /= total
		o.inTail = min(o.weight, left)
		if left -= o.inTail; left < 1e-10*r.Tail { // round-off must not claim another sample
			left = 0
		}
	}
	return d, nil
}

type summary struct{ mean, deviation, tailStart, tailMean, worst float64 }

func (d *distribution) summary() summary {
	s := summary{worst: d.outcomes[0].cost}
	for _, o := range d.outcomes {
		s.mean += o.weight * o.cost
		if o.inTail > 0 {
			s.tailStart = o.cost
			s.tailMean += o.inTail / d.tail * o.cost
		}
	}
	for _, o := range d.outcomes {
		s.deviation += o.weight * (o.cost - s.mean) * (o.cost - s.mean)
	}
	s.deviation = math.Sqrt(s.deviation)
	return s
}

func (d *distribution) span() extent {
	return extentOf(d.outcomes[0].cost, d.outcomes[len(d.outcomes)-1].cost, d.risk)
}

func riskSection(r *Risk) (section, error) {
	s := section{Title: "Distribution of " + cmp.Or(r.Name, "the cost")}
	if !(r.Tail >= 0 && r.Tail <= 1) {
		return s, fmt.Errorf("risk: tail probability %v is not between 0 and 1", r.Tail)
	}
	before, err := r.distribution("Before", "c1", r.Before, r.RiskBefore)
	if err != nil {
		return s, err
	}
	after, err := r.distribution("After", "c0", r.After, r.RiskAfter)
	if err != nil {
		return s, err
	}
	shown := slices.DeleteFunc([]*distribution{before, after}, func(d *distribution) bool { return len(d.outcomes) == 0 })
	var joint extent
	for _, d := range shown {
		joint.add(d.span().lo, d.span().hi)
	}
	for _, d := range shown {
		span, note := joint, ""
		if own := d.span(); own.radius() < joint.radius()/5 {
			span, note = own, "The cost axis is magnified."
		}
		c := d.histogram(span.padded(0), r.measure())
		c.note(note)
		s.Charts = append(s.Charts, c)
	}
	s.addTable(r.table(shown))
	return s, nil
}

func (r *Risk) measure() string { return cmp.Or(r.Measure, "risk") }

func (r *Risk) table(shown []*distribution) table {
	t := table{Head: []string{"", r.measure(), "mean", "standard deviation", "worst"}}
	if r.Tail > 0 {
		t.Head = append(t.Head, "tail starts at", "mean of the tail")
	}
	for _, d := range shown {
		s, row := d.summary(), []string{d.name}
		for _, v := range []float64{d.risk, s.mean, s.deviation, s.worst, s.tailStart, s.tailMean}[:len(t.Head)-1] {
			row = append(row, number(v, 6))
		}
		t.Rows = append(t.Rows, row)
	}
	return t
}

func (d *distribution) histogram(span extent, measure string) *chart {
	bins := min(60, max(12, int(math.Sqrt(float64(len(d.outcomes))))))
	all, tail := make([]float64, bins), make([]float64, bins)
	for _, o := range d.outcomes {
		bin := min(bins-1, int(span.fraction(o.cost)*float64(bins)))
		all[bin] += o.weight
		tail[bin] += o.inTail
	}
	top := 1.08 * slices.Max(all)
	c := newPlot(d.name, axis{"cost", linear, span.padded(axisPadding)}, axis{"probability", linear, extentOf(0, top)})
	c.bars("bar pale "+d.class, span, all)
	if d.tail > 0 {
		c.bars("bar "+d.class, span, tail)
		c.curve("thin dashed ink", slices.Repeat([]float64{d.summary().tailStart}, 2), []float64{0, top})
		c.Legend = append(c.Legend, key{"block " + d.class, "costliest " + number(100*d.tail, 4) + "%"}, key{"dashed ink", "start of the tail"})
	}
	c.curve("ink", []float64{d.risk, d.risk}, []float64{0, top})
	c.Legend = append(c.Legend, key{"ink", measure + " = " + number(d.risk, 5)})
	if d.dropped > 0 {
		c.note(fmt.Sprintf("Samples left out because their cost is not finite: %d.", d.dropped))
	}
	return c
}

// bars draws a histogram whose bins divide span evenly.
func (c *chart) bars(class string, span extent, heights []float64) {
	var d strings.Builder
	for i, height := range heights {
		if height > 0 {
			from, _ := c.place(span.at(float64(i)/float64(len(heights))), 0)
			to, _ := c.place(span.at(float64(i+1)/float64(len(heights))), height)
			fmt.Fprintf(&d, "M%.1f %.1fV%.1fH%.1fV%.1fz", from.x+0.4, from.y, min(to.y, from.y-1.5), to.x-0.4, from.y)
		}
	}
	c.draw(class, d.String())
}
