package cli

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/proxfem/proxfem/results"
)

type forwardFlags struct {
	modelFlags
	outputFlags
	start string
}

func (p *program) forwardCommand() *cobra.Command {
	f := new(forwardFlags)
	c := p.modelCommand("forward", "Solve a model's PDE alone, at the first guess of its control", &f.modelFlags,
		func(ctx context.Context, in *input) error { return p.forward(ctx, in, f) })
	f.addTo(c)
	f.addEvery(c)
	c.Flags().StringVar(&f.start, "start", "", "take the control saved in this `file` or directory")
	return c
}

func (p *program) forward(ctx context.Context, in *input, f *forwardFlags) (err error) {
	if err := f.check(); err != nil {
		return err
	}
	var run results.Forward
	if run.Problem, err = p.compile(ctx, in); err != nil {
		return err
	}
	if states, _ := run.Problem.Size(); states == 0 {
		return fmt.Errorf("model %s has no state, so there is no PDE to solve", in.name)
	}
	if run.X, err = p.readStart(f.start, run.Problem); err != nil {
		return err
	}
	dir, err := p.reserve(&f.outputFlags, false, in.paths(f.start))
	if err != nil {
		return err
	}
	run.Setup = p.setup(in)
	run.Others["start_file"] = f.start

	display := p.newDisplay(f.quiet)
	defer display.close()
	display.setProblem(run.Problem)
	solved := run.Solve(ctx)
	if dir != nil {
		defer dir.Close()
		err = f.incomplete(dir.WriteForward(ctx, run))
	}
	display.close()
	if f.json {
		return failed(errors.Join(solved, err, run.WriteJSON(p.stdout)))
	} else if solved == nil {
		err = errors.Join(err, run.WriteTable(p.stdout))
	}
	if solved == nil && dir == nil && !f.quiet {
		p.notify("--out DIR writes the fields for ParaView, and a report with pictures")
	}
	return failed(errors.Join(solved, err))
}
