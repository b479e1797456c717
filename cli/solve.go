package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/proxfem/proxfem/reduced"
	"github.com/proxfem/proxfem/results"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/sample"
	"github.com/proxfem/proxfem/trust"
)

type solveFlags struct {
	modelFlags
	optimizerFlags
	resume       bool
	singleStage  bool
	start        string
	validateFile string
	validateSize int
	validateSeed uint64
}

func (p *program) solveCommand() *cobra.Command {
	f := new(solveFlags)
	c := p.modelCommand("solve", "Minimize a model's objective", &f.modelFlags,
		func(ctx context.Context, in *input) error { return p.solve(ctx, in, f) })
	f.addTo(c)
	f.addEvery(c)
	flags := c.Flags()
	flags.BoolVar(&f.resume, "resume", false, "continue from the checkpoint in --out")
	flags.BoolVar(&f.singleStage, "single-stage", false, "do not start on coarser meshes or fewer samples")
	flags.StringVar(&f.start, "start", "", "start from the control saved in this `file` or directory")
	flags.StringVar(&f.validateFile, "validate", "", "evaluate the final control on the samples in this CSV `file`")
	flags.IntVar(&f.validateSize, "validate-samples", 0, "evaluate the final control on this many fresh samples")
	flags.Uint64Var(&f.validateSeed, "validate-seed", 1, "seed of those samples")
	return c
}

func (f *solveFlags) check() error {
	switch {
	case f.resume && f.out == "":
		return errors.New("--resume needs --out, the directory with the checkpoint")
	case f.resume && f.overwrite:
		return errors.New("--resume and --overwrite exclude each other")
	case f.resume && f.method != "tr":
		return errors.New("--resume needs --method tr; the other methods have no checkpoints")
	case f.given("validate-samples") && f.validateFile != "":
		return errors.New("--validate and --validate-samples exclude each other")
	case f.given("validate-samples") && f.validateSize < 2:
		return fmt.Errorf("--validate-samples is %d, but must be at least 2", f.validateSize)
	}
	return nil
}

func (p *program) solve(ctx context.Context, in *input, f *solveFlags) error {
	settings, err := f.settings(in.settings())
	if err = cmp.Or(err, f.check()); err != nil {
		return err
	}
	if !f.given("single-stage") {
		f.singleStage = in.settings().SingleStage
	}
	settings.SingleStage = f.singleStage
	var run results.Run
	if run.Problem, err = p.compile(ctx, in); err != nil {
		return err
	}
	var fresh *sample.Set
	if err := p.onAllRanks(func() (err error) { fresh, err = f.freshSamples(in, run.Problem); return err }); err != nil {
		return err
	}
	if settings.Start, err = p.readStart(f.start, run.Problem); err != nil {
		return err
	}
	dir, err := p.reserve(&f.outputFlags, f.resume, in.paths(f.start, f.validateFile))
	if err != nil {
		return err
	}
	if dir != nil {
		defer dir.Close()
		if f.method == "tr" {
			settings.Checkpoint, settings.Resume = dir.Checkpoint(), f.resume
		}
	}
	run.Setup = p.setup(in)
	run.Optimizer = settings.Optimizer
	f.record(run.Others)

	display := p.newDisplay(f.quiet)
	defer display.close()
	display.setProblem(run.Problem)
	settings.Optimizer.Observe = display.iterationTable(f.inexact)
	settings.ObserveStage = display.stage
	run.Result, run.Err = run.Problem.Solve(ctx, settings)
	switch {
	case run.Result != nil:
	case errors.Is(run.Err, reduced.ErrNothingToSolve):
		return fmt.Errorf("%w; the command forward solves a PDE alone", run.Err)
	case errors.Is(run.Err, reduced.ErrCheckpoint) || errors.Is(run.Err, trust.ErrResume):
		return run.Err
	default:
		run.Err = in.locate(run.Err)
	}
	var later error
	if fresh != nil && run.Err == nil {
		run.Validation, later = run.Problem.Validate(ctx, run.Result.X, fresh, risk.SummarySettings{Seed: f.validateSeed})
		if later != nil {
			later = fmt.Errorf("validation: %w", later)
		}
	}
	if dir != nil && run.Result != nil {
		later = errors.Join(later, f.incomplete(dir.Write(ctx, run)))
	}
	display.close()
	p.notify(run.Problem.Notices...) // a run may add to them
	return p.printOutcome(run, f.json, later)
}

// record notes the flags that the settings do not show.
func (f *solveFlags) record(others map[string]any) {
	others["method"], others["start_file"], others["single_stage"] = f.method, f.start, f.singleStage
	if f.validateFile != "" {
		others["validate_file"] = f.validateFile
	} else if f.validateSize > 0 {
		others["validate_samples"], others["validate_seed"] = f.validateSize, f.validateSeed
	}
}

// printOutcome prints the outcome even if something went wrong after the solve.
func (p *program) printOutcome(run results.Run, asJSON bool, later error) error {
	if asJSON {
		later = cmp.Or(later, run.WriteJSON(p.stdout))
	} else if run.Result != nil {
		printRun(p.stdout, run)
	}
	if run.Err == nil && run.Result.Status != trust.Converged {
		run.Err = notConverged(run.Result.Status.String(), run.Result.Message)
	}
	if run.Result != nil {
		for _, c := range run.Result.Constraints {
			if c.PenaltyTooSmall {
				p.notify(fmt.Sprintf("the penalty on %s is too small to enforce it", c.Name))
			}
		}
	}
	return failed(errors.Join(run.Err, later))
}

func notConverged(status, message string) error {
	return errors.New(strings.TrimSuffix("did not converge: "+status+": "+message, ": "))
}

// freshSamples returns nil if no validation is asked for.
func (f *solveFlags) freshSamples(in *input, p *reduced.Problem) (*sample.Set, error) {
	switch {
	case f.validateFile == "" && f.validateSize == 0:
		return nil, nil
	case in.random == nil:
		return nil, fmt.Errorf("model %s has no random parameters to validate on", in.name)
	case f.validateFile != "":
		return sample.ReadFile(f.validateFile, in.random)
	case in.sampler == nil:
		return nil, fmt.Errorf("model %s cannot draw samples; give them with --validate FILE", in.name)
	}
	return in.sampler(p.Mesh(), f.validateSize, f.validateSeed)
}
