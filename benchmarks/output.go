package benchmarks

import (
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/proxfem/proxfem/internal/system/jsonout"
	"github.com/proxfem/proxfem/internal/system/memory"
)

// grid is a table of text, with the heading as its first row.
type grid [][]string

// String aligns the columns to the right.
func (g grid) String() string {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', tabwriter.AlignRight)
	for _, row := range g {
		fmt.Fprintln(w, strings.Join(row, "\t")+strings.Repeat("\t", 1+len(g[0])-len(row)))
	}
	w.Flush()
	var trimmed strings.Builder
	for line := range strings.Lines(text.String()) {
		trimmed.WriteString(strings.TrimRight(line[2:], " \n") + "\n")
	}
	return trimmed.String()
}

// cells formats a row, with one verb of the format for each value.
func cells(format string, values ...any) []string {
	row := strings.Fields(format)
	for k, verb := range row {
		row[k] = fmt.Sprintf(verb, values[k])
	}
	return row
}

func optional(format string, x *float64, absent string) string {
	if x == nil {
		return absent
	}
	return fmt.Sprintf(format, *x)
}

// WriteTable writes the study for people to read: the work of each level, then the errors.
func (s *Study) WriteTable(w io.Writer) error {
	text := "No level was finished.\n"
	if len(s.Levels) > 0 {
		text = s.workTable().String() + "\n" + s.errorTable().String() + "\n"
	}
	if s.Extrapolated != nil {
		text += fmt.Sprintf("Extrapolated objective: %.9e\n", *s.Extrapolated)
	}
	_, err := fmt.Fprintf(w, "%sStatus: %s\n", text, s.Status)
	return err
}

// column is one that only some studies have.
type column struct {
	name, format string
	of           func(Level) float64
}

// furtherColumns returns those that are not all zero.
func (s *Study) furtherColumns() []column {
	return slices.DeleteFunc([]column{
		{"steps", "%.0f", func(l Level) float64 { return float64(l.Steps) }},
		{"factorizations", "%.0f", func(l Level) float64 { return float64(l.Factorizations) }},
		{"quality", "%.2g", func(l Level) float64 { return l.Quality }},
	}, func(c column) bool { return !slices.ContainsFunc(s.Levels, func(l Level) bool { return c.of(l) != 0 }) })
}

func (s *Study) workTable() grid {
	table := grid{strings.Fields("level cells h iter nfval ngrad nhess npsi nprox aprox solves seconds memory status")}
	for _, l := range s.Levels {
		table = append(table, cells("%d %d %.2e %d %d %d %d %d %d %.2f %d %.2f %s %s",
			l.Index, l.Cells, l.H, l.Iterations, l.Values, l.Gradients, l.Hessians, l.Psi, l.Prox, l.DualsPerProx,
			l.LinearSolves, l.SetupSeconds+l.Seconds, memory.Format(float64(l.MemoryBytes)), l.Status))
	}
	for _, c := range s.furtherColumns() {
		table[0] = slices.Insert(table[0], len(table[0])-1, c.name)
		for k, l := range s.Levels {
			table[k+1] = slices.Insert(table[k+1], len(table[k+1])-1, fmt.Sprintf(c.format, c.of(l)))
		}
	}
	return table
}

func (s *Study) errorTable() grid {
	table := grid{{"level", "objective"}}
	for _, d := range s.Levels[0].Errors {
		table[0] = append(table[0], d.Name+" "+d.meaning(), "rate")
	}
	for _, l := range s.Levels {
		row := cells("%d %.9e", l.Index, l.Objective)
		for _, d := range l.Errors {
			row = append(row, optional("%.3e", d.Value, "-"), optional("%.2f", d.Rate, "-"))
		}
		table = append(table, row)
	}
	return table
}

func (d Distance) meaning() string {
	if d.Exact {
		return "error"
	}
	return "change"
}

// WriteJSON writes the study as one JSON object.
func (s *Study) WriteJSON(w io.Writer) error { return jsonout.Write(w, s) }

// WriteCSV writes a heading and a row for each level, with all digits. The columns are
// named like the JSON keys. Each error has two, such as control_z_error (or
// control_z_change, between levels) and control_z_rate, which are empty where it has no value.
// Columns such as steps follow, in a study that has them.
func (s *Study) WriteCSV(w io.Writer) error {
	table := grid{strings.Fields(`level h cells vertices states controls status objective initial_objective
		stationarity control_norm iterations nfval ngrad nhess npsi nprox aprox capped_duals
		newton_iterations linear_solves linear_iterations seconds setup_seconds memory_bytes`)}
	for k, l := range s.Levels {
		row := cells(strings.Repeat("%v ", 25),
			l.Index, l.H, l.Cells, l.Vertices, l.States, l.Controls, l.Status, l.Objective, l.InitialObjective,
			l.Stationarity, l.ControlNorm, l.Iterations, l.Values, l.Gradients, l.Hessians, l.Psi, l.Prox, l.DualsPerProx, l.CappedDuals,
			l.NewtonIterations, l.LinearSolves, l.LinearIterations, l.Seconds, l.SetupSeconds, l.MemoryBytes)
		for _, d := range l.Errors {
			row = append(row, optional("%v", d.Value, ""), optional("%v", d.Rate, ""))
			if k > 0 {
				continue
			}
			prefix := d.Kind + "_"
			if d.Kind != "objective" {
				prefix += d.Name + "_"
			}
			table[0] = append(table[0], prefix+d.meaning(), prefix+"rate")
		}
		table = append(table, row)
	}
	for _, c := range s.furtherColumns() {
		table[0] = append(table[0], c.name)
		for k, l := range s.Levels {
			table[k+1] = append(table[k+1], fmt.Sprint(c.of(l)))
		}
	}
	return csv.NewWriter(w).WriteAll(table)
}
