package benchmarks

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/proxfem/proxfem/benchmarks/methods"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/pdes/burgers"
	"github.com/proxfem/proxfem/pdes/semilinear"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

// ErrNotConverged is wrapped by the error of [Tables] if a run did not converge.
var ErrNotConverged = errors.New("did not converge")

// TableSettings adjust [Tables]. The zero value gives all tables at the published sizes.
type TableSettings struct {
	// Numbers lists the tables to compute, of 1, 2 and 3. None means all.
	Numbers []int
	// Samples and Intervals are the size of Burgers' problem in Tables 1 and 2, and
	// Levels is the number of meshes in Table 3. Zero means 10000, 257 and 6.
	Samples, Intervals, Levels int
	// Problem says how the models are evaluated.
	Problem reduced.Settings
	// Begin, if set, is called with a few words before each run.
	Begin func(run string)
}

// Tables computes the tables of Kouri's paper (arXiv:2604.07216) with the paper's
// settings, and writes each to w, with the published figures, as soon as it is done.
// A run that does not converge is marked in its table, and named in an error after the
// last. On a cluster all ranks must call Tables, and all but one may pass [io.Discard].
func Tables(ctx context.Context, w io.Writer, s TableSettings) error {
	t := &tabulator{TableSettings: s, burgers: burgers.Defaults()}
	t.burgers.Misfit = "interior"
	t.burgers.Samples, t.burgers.Intervals = cmp.Or(s.Samples, t.burgers.Samples), cmp.Or(s.Intervals, t.burgers.Intervals)
	t.Levels = cmp.Or(s.Levels, len(publishedMeshes))
	if t.Levels < 1 || t.Levels > len(publishedMeshes) {
		return fmt.Errorf("levels is %d, but Table 3 has 1 to %d", t.Levels, len(publishedMeshes))
	}
	tables := []func(context.Context) (string, error){t.methodsTable, t.historyTable, t.meshTable}
	if len(s.Numbers) == 0 {
		s.Numbers = []int{1, 2, 3}
	}
	for _, number := range s.Numbers {
		if number < 1 || number > len(tables) {
			return fmt.Errorf("there is no table %d; the tables are 1, 2 and 3", number)
		}
	}
	separator := ""
	for _, number := range s.Numbers {
		text, err := tables[number-1](ctx)
		if text != "" {
			_, failure := fmt.Fprintf(w, "%sTable %d. %s", separator, number, text)
			err = errors.Join(err, s.Problem.Cluster.Agree(failure))
		}
		if err != nil {
			return fmt.Errorf("table %d: %w", number, err)
		}
		separator = "\n"
	}
	if len(t.unconverged) > 0 {
		return fmt.Errorf("%s %w", strings.Join(t.unconverged, "; "), ErrNotConverged)
	}
	return nil
}

// tabulator keeps what the tables share.
type tabulator struct {
	TableSettings
	burgers     burgers.Parameters
	runs        map[string]*reduced.Result
	unconverged []string
}

// burgersRun is a way to solve Burgers' problem.
type burgersRun struct {
	name    string
	method  reduced.Method
	inexact bool
	// tuned takes our default settings in place of the paper's.
	tuned bool
}

var (
	exactRun   = burgersRun{name: "trust region"}
	inexactRun = burgersRun{name: "inexact trust region", inexact: true}
)

func (t *tabulator) begin(run string) {
	if t.Begin != nil {
		t.Begin(run)
	}
}

func (t *tabulator) solveBurgers(ctx context.Context, run burgersRun) (*reduced.Result, error) {
	if result, done := t.runs[run.name]; done {
		return result, nil
	}
	model, err := burgers.Model(t.burgers)
	if err := t.Problem.Cluster.Agree(err); err != nil {
		return nil, err
	}
	name := "Burgers by the " + run.name
	t.begin(name)
	problem, err := reduced.Compile(ctx, model, t.Problem)
	if err != nil {
		return nil, err
	}
	settings := trust.PaperSettings()
	if run.tuned {
		settings = trust.Settings{}
	}
	settings.Inexact = run.inexact
	result, err := problem.Solve(ctx, reduced.SolveSettings{Method: run.method, Optimizer: settings})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", run.name, err)
	}
	if result.Status != trust.Converged {
		t.unconverged = append(t.unconverged, name)
	}
	if t.runs == nil {
		t.runs = map[string]*reduced.Result{}
	}
	t.runs[run.name] = result
	return result, nil
}

func (t *tabulator) burgersSize() string {
	p, published := t.burgers, burgers.Defaults()
	text := fmt.Sprintf("Burgers with %d samples and %d intervals", p.Samples, p.Intervals)
	if p.Samples != published.Samples || p.Intervals != published.Intervals {
		text += fmt.Sprintf(" (published: %d and %d)", published.Samples, published.Intervals)
	}
	return text
}

func (t *tabulator) methodsTable(ctx context.Context) (string, error) {
	table := grid{{"method", "source", "iter", "nfval", "ngrad", "nhess", "linear solves", "objective", "status"}}
	for k, run := range []burgersRun{
		exactRun, {name: "primal-dual method", method: methods.PrimalDual}, {name: "bundle method", method: methods.Bundle},
		{name: "trust region, our defaults", tuned: true}, {name: "primal-dual, our defaults", method: methods.PrimalDual, tuned: true},
	} {
		r, err := t.solveBurgers(ctx, run)
		if err != nil {
			return "", err
		}
		table = append(table, cells("%s %s %d %d %d %d %d %.7e %v", run.name, "computed",
			r.Iterations, r.Counts.Values, r.Counts.Gradients, r.Counts.Hessians, r.Effort.LinearSolves, r.Objective, r.Status))
		if !run.tuned {
			table = append(table, slices.Concat([]string{"", "published"}, strings.Fields(publishedMethods[k])))
		}
	}
	return fmt.Sprintf("Three methods on %s\n\n%v", t.burgersSize(), table), nil
}

func (t *tabulator) historyTable(ctx context.Context) (string, error) {
	text := fmt.Sprintf("Exact and inexact PDE solves on %s\n", t.burgersSize())
	var newton [2]int64
	for k, run := range []burgersRun{exactRun, inexactRun} {
		r, err := t.solveBurgers(ctx, run)
		if err != nil {
			return "", err
		}
		newton[k] = r.Effort.NewtonIterations
		text += fmt.Sprintf("\nThe %s: %v\n\n%v", run.name, r.Status, historyGrid(r.History, publishedHistories[k]))
	}
	totals := grid{{"source", "Newton iterations, exact", "inexact", "saved"}}
	for k, n := range [][2]int64{newton, publishedNewtonIterations} {
		totals = append(totals, cells("%s %d %d %.1f%%", []string{"computed", "published"}[k], n[0], n[1], 100*(1-float64(n[1])/float64(n[0]))))
	}
	return fmt.Sprintf("%s\n%v", text, totals), nil
}

func historyGrid(computed []trust.Iteration, published []string) grid {
	tolerance := func(tol float64) string {
		if tol == 0 {
			return "full"
		}
		return fmt.Sprintf("%.3e", tol)
	}
	table := grid{{"k", "source", "J", "h", "radius", "step", "val tol", "grad tol", "itsp"}}
	for k := range max(len(computed), len(published)) {
		if k < len(computed) {
			it := computed[k]
			row := cells("%d %s %.4e %.4e %.4e %.4e %s %s %d", k, "computed", it.Objective, it.Stationarity, it.Radius, it.Step,
				tolerance(it.ValueTolerance), tolerance(it.GradientTolerance), it.SubproblemIterations)
			if k == 0 {
				row[5], row[8] = "-", "-"
			}
			table = append(table, row)
		}
		if k < len(published) {
			table = append(table, append(cells("%d %s", k, "published"), strings.Fields(published[k])...))
		}
	}
	return table
}

// meshTable returns the finished rows together with an error.
func (t *tabulator) meshTable(ctx context.Context) (string, error) {
	p := semilinear.Defaults()
	name := func(level int) string { return fmt.Sprintf("%d×%d", p.Nx<<level, p.Ny<<level) }
	table := grid{{"mesh", "source", "iter", "nfval", "ngrad", "nhess", "npsi", "nprox", "aprox", "objective", "status"}}
	study, err := Refine(ctx, func(*mesh.Mesh) (reduced.Model, error) { return semilinear.Model(p) }, RefineSettings{
		Levels: t.Levels, Problem: t.Problem, Solve: reduced.SolveSettings{Optimizer: trust.PaperSettings()},
		Begin: func(level int, _ *reduced.Problem) { t.begin("semilinear on " + name(level)) },
	})
	if study == nil || len(study.Levels) == 0 {
		return "", err
	}
	for k, l := range study.Levels {
		if !l.Converged() {
			t.unconverged = append(t.unconverged, "semilinear on "+name(k))
		}
		table = append(table,
			cells("%s %s %d %d %d %d %d %d %.2f %.7e %s", name(k), "computed",
				l.Iterations, l.Values, l.Gradients, l.Hessians, l.Psi, l.Prox, l.DualsPerProx, l.Objective, l.Status),
			slices.Concat([]string{"", "published"}, strings.Fields(publishedMeshes[k])))
	}
	return fmt.Sprintf("Sparse semilinear control on finer and finer meshes\n\n%v", table), err
}
