package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/proxfem/proxfem/internal/system/jsonout"
	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/trust"
)

type checkFlags struct {
	modelFlags
	start    string
	settings trust.CheckSettings
}

func (p *program) checkCommand() *cobra.Command {
	f := new(checkFlags)
	c := p.modelCommand("check", "Test a model's derivatives", &f.modelFlags,
		func(ctx context.Context, in *input) error { return p.check(ctx, in, f) })
	c.Flags().StringVar(&f.start, "start", "", "test near the control saved in this `file` or directory")
	c.Flags().Uint64Var(&f.settings.Seed, "seed", 0, "seed of the random directions")
	return c
}

func (p *program) check(ctx context.Context, in *input, f *checkFlags) error {
	problem, err := p.compile(ctx, in)
	if err != nil {
		return err
	}
	x, err := p.readStart(f.start, problem)
	if err != nil {
		return err
	}
	display := p.newDisplay(f.quiet)
	defer display.close()
	display.setProblem(problem)
	report, err := problem.Check(ctx, x, f.settings)
	display.close()
	switch {
	case errors.Is(err, reduced.ErrNothingToSolve):
		return err
	case err != nil:
		return failed(in.locate(err))
	case f.json:
		err = jsonout.Write(p.stdout, summarizeCheck(report))
	default:
		fmt.Fprintln(p.stdout, strings.TrimRight(report.String(), "\n"))
	}
	if faults := report.Faults(); len(faults) > 0 {
		err = errors.New("wrong derivatives: " + strings.Join(faults, ", "))
	} else if !report.Passed() {
		err = errors.New("some tests were undecided")
	}
	return failed(err)
}

type checkSummary struct {
	Passed bool        `json:"passed"`
	Faults []string    `json:"faults"`
	Tests  []checkTest `json:"tests"`
}

type checkTest struct {
	Name         string  `json:"name"`
	Derivative   string  `json:"derivative"`
	Outcome      string  `json:"outcome"`
	Rate         float64 `json:"rate"`
	ExpectedRate float64 `json:"expected_rate"`
	Defect       float64 `json:"defect"`
	Note         string  `json:"note,omitzero"`
}

func summarizeCheck(report *trust.CheckReport) checkSummary {
	v := checkSummary{Passed: report.Passed(), Faults: report.Faults()}
	for _, t := range report.Tests {
		v.Tests = append(v.Tests, checkTest{t.Name, t.Derivative, t.Outcome.String(), t.Rate, t.ExpectedRate, t.Defect, t.Note})
	}
	return v
}
