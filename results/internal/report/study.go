package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// palette is the number of colours that the style sheet has for series.
const palette = 8

func (s Study) check() error {
	levels := len(s.Sizes)
	if s.Labels != nil && len(s.Labels) != levels {
		return fmt.Errorf("%d labels for %d levels", len(s.Labels), levels)
	}
	for _, series := range slices.Concat(s.Errors, s.Counts, s.Others) {
		if len(series.Values) != levels {
			return fmt.Errorf("series %q has %d values for %d levels", series.Name, len(series.Values), levels)
		}
		if series.Rates != nil && len(series.Rates) != levels {
			return fmt.Errorf("series %q has %d rates for %d levels", series.Name, len(series.Rates), levels)
		}
	}
	return nil
}

func (s Study) sections() []section {
	refinement := section{Title: "Refinement"}
	refinement.addChart(s.plot("Errors", logarithmic, s.Errors))
	refinement.addChart(s.plot("Counts", countScale(s.Counts), s.Counts))
	rates, levels := section{Title: "Errors and rates"}, section{Title: "Levels"}
	if len(s.Errors) > 0 {
		t := s.levelTable()
		for _, series := range s.Errors {
			t.addColumn(series.Name, series.Values, func(v float64) string { return typography.Replace(strconv.FormatFloat(v, 'e', 3, 64)) })
			t.addColumn("rate", series.rates(s.Sizes), func(v float64) string { return typography.Replace(strconv.FormatFloat(v, 'f', 2, 64)) })
		}
		rates.addTable(t)
	}
	if columns := slices.Concat(s.Counts, s.Others); len(columns) > 0 {
		t := s.levelTable()
		for _, series := range columns {
			t.addColumn(series.Name, series.Values, countOrNumber)
		}
		levels.addTable(t)
	}
	return []section{refinement, rates, levels}
}

func countOrNumber(v float64) string {
	if v == math.Trunc(v) {
		return number(v, 12)
	}
	return number(v, 7)
}

func countScale(counts []Series) scale {
	var all extent
	for _, series := range counts {
		all.add(series.Values...)
	}
	if all.hi > 100 && all.hi > 30*all.lo {
		return logarithmic
	}
	return counting
}

func (s Study) plot(title string, kind scale, list []Series) *chart {
	var all []float64
	for _, series := range list {
		all = append(all, series.Values...)
	}
	if !slices.ContainsFunc(all, vec.Finite) {
		return nil
	}
	// The zero anchors a linear axis, and a logarithmic one ignores it.
	c := newPlot(title, newAxis("mesh size h", logarithmic, s.Sizes), newAxis("", kind, all, []float64{0}))
	for i, series := range list {
		class := "c" + strconv.Itoa(i%palette)
		c.series(class, s.Sizes, series.Values)
		c.Legend = append(c.Legend, key{class, series.Name})
	}
	return c
}

func (s Study) levelTable() table {
	t := table{Head: []string{"level", "h"}}
	for level, size := range s.Sizes {
		label := strconv.Itoa(level)
		if s.Labels != nil {
			label = s.Labels[level]
		}
		t.Rows = append(t.Rows, []string{label, number(size, 4)})
	}
	return t
}

func (s Series) rates(sizes []float64) []float64 {
	if s.Rates != nil {
		return s.Rates
	}
	rates := slices.Repeat([]float64{math.NaN()}, len(sizes))
	for i := 1; i < len(sizes); i++ {
		if rate := math.Log(s.Values[i]/s.Values[i-1]) / math.Log(sizes[i]/sizes[i-1]); vec.Finite(rate) {
			rates[i] = rate
		}
	}
	return rates
}
