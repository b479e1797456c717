package report

import (
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

func historySection(history []Iteration) section {
	s := section{Title: "Convergence"}
	var steps, objective, stationarity, radius []float64
	for i, it := range history {
		steps = append(steps, float64(i))
		objective = append(objective, it.Objective)
		stationarity = append(stationarity, it.Stationarity)
		radius = append(radius, it.Radius)
	}
	plot := func(title string, kind scale, values []float64) {
		if !slices.ContainsFunc(values, vec.Finite) {
			return
		}
		c := newPlot(title, newAxis("iteration", counting, steps), newAxis("", kind, values))
		c.series("c0", steps, values)
		markRejected(c, history, values)
		s.Charts = append(s.Charts, c)
	}
	plot("Objective", suitableScale(objective), objective)
	plot("Stationarity", logarithmic, stationarity)
	if extentOf(radius...).hi > 0 {
		plot("Trust-region radius", logarithmic, radius)
	}
	return s
}

func markRejected(c *chart, history []Iteration, values []float64) {
	var xs, ys []float64
	for i, it := range history {
		if it.Rejected {
			xs, ys = append(xs, float64(i)), append(ys, values[i])
		}
	}
	if len(xs) > 0 {
		c.mark("line c1", cross, xs, ys)
		c.Legend = append(c.Legend, key{"cross c1", "rejected step"})
	}
}
