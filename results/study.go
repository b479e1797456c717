package results

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math"
	"slices"

	"github.com/proxfem/proxfem/benchmarks"
	"github.com/proxfem/proxfem/internal/system/jsonout"
	"github.com/proxfem/proxfem/results/internal/report"
)

// Study is one refinement study.
type Study struct {
	Setup
	// Study and Err are what benchmarks.Refine returned.
	Study *benchmarks.Study
	Err   error
}

var errNoStudy = errors.New("results: there is no study")

// WriteStudy writes the table of the levels, the report and the summary.
func (d *Dir) WriteStudy(s Study) error {
	if s.Study == nil {
		return errNoStudy
	}
	return d.onRankZero(func() error {
		if err := d.begin(s.Setup); err != nil {
			return err
		}
		ctx := context.Background()
		return cmp.Or(d.write(ctx, levelsFile, s.Study.WriteCSV), d.write(ctx, reportFile, s.writeReport), d.write(ctx, summaryFile, s.WriteJSON))
	})
}

// WriteJSON writes the contents of summary.json.
func (s Study) WriteJSON(w io.Writer) error {
	if s.Study == nil {
		return errNoStudy
	}
	return jsonout.Write(w, struct {
		benchmarks.Study
		Error string `json:"error,omitzero"`
		heading
	}{*s.Study, message(s.Err), s.heading(nil)})
}

func (s Study) writeReport(w io.Writer) error {
	levels := s.Study.Levels
	series := func(name string, of func(benchmarks.Level) float64) report.Series {
		values := make([]float64, len(levels))
		for k, level := range levels {
			values[k] = of(level)
		}
		return report.Series{Name: name, Values: values}
	}
	page := report.Study{
		Title: s.Name, Status: s.Study.Status, Converged: s.Study.Converged(), Message: message(s.Err), Settings: s.entries(),
		Notices: s.notices(nil), Source: s.sourceText(),
		Figures: []report.Entry{figure("levels", "%d", len(levels))},
		Sizes:   series("h", func(l benchmarks.Level) float64 { return l.H }).Values,
		Counts: []report.Series{
			series("iterations", func(l benchmarks.Level) float64 { return float64(l.Iterations) }),
			series("Hessian products", func(l benchmarks.Level) float64 { return float64(l.Hessians) }),
			series("linear solves", func(l benchmarks.Level) float64 { return float64(l.LinearSolves) }),
		},
		Others: []report.Series{
			series("cells", func(l benchmarks.Level) float64 { return float64(l.Cells) }),
			series("objective", func(l benchmarks.Level) float64 { return l.Objective }),
			series("seconds", func(l benchmarks.Level) float64 { return l.SetupSeconds + l.Seconds }),
			series("memory in MB", func(l benchmarks.Level) float64 { return float64(l.MemoryBytes) / 1e6 }),
		},
	}
	if len(levels) > 0 && levels[0].Steps > 0 {
		page.Others = slices.Insert(page.Others, 1, series("time steps", func(l benchmarks.Level) float64 { return float64(l.Steps) }))
	}
	if len(levels) > 0 && levels[0].Quality > 0 {
		page.Others = append(page.Others, series("quality of the worst cell", func(l benchmarks.Level) float64 { return l.Quality }))
	}
	if slices.ContainsFunc(levels, func(l benchmarks.Level) bool { return l.Factorizations > 0 }) {
		page.Counts = append(page.Counts, series("factorizations", func(l benchmarks.Level) float64 { return float64(l.Factorizations) }))
	}
	if s.Study.Extrapolated != nil {
		page.Figures = append(page.Figures, figure("extrapolated objective", "%.8e", *s.Study.Extrapolated))
	}
	if len(levels) > 0 {
		for k, distance := range levels[0].Errors {
			name := "change in " + distance.Name
			if distance.Exact {
				name = "error of " + distance.Name
			}
			errs := series(name, func(l benchmarks.Level) float64 { return orNaN(l.Errors[k].Value) })
			errs.Rates = series(name, func(l benchmarks.Level) float64 { return orNaN(l.Errors[k].Rate) }).Values
			page.Errors = append(page.Errors, errs)
		}
	}
	return report.WriteStudy(w, page)
}

func orNaN(x *float64) float64 {
	if x == nil {
		return math.NaN()
	}
	return *x
}
