package trust

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

// Minimize solves p from x0, which it projects onto the domain of φ and does not
// change. A nil x0 means zero.
//
// A run that ends without converging is not an error: look at Result.Status. If
// ctx ends, or an evaluation or callback fails or panics, the error comes with the
// best point so far. The Result is nil only if the start was never evaluated.
func Minimize(ctx context.Context, p Problem, x0 []float64, s Settings) (*Result, error) {
	r := &run{problem: p, settings: s}
	status, err := r.execute(ctx, x0)
	switch {
	case err != nil && ctx.Err() != nil && errors.Is(err, ctx.Err()):
		status = Cancelled
	case err != nil:
		status = Failed
	}
	if !r.started {
		return nil, err
	}
	return r.result(status), err
}

// run is a call of Minimize. What must survive a checkpoint is in its State.
type run struct {
	problem Problem
	State
	settings Settings
	started  bool
	dual     *dualprox.Solver
	// gradient and jacobian are those at x, if linearized is set.
	gradient    []float64
	jacobian    dualprox.Jacobian
	linearized  bool
	model       model
	trialValues []float64
	// pointNorm is ‖x‖.
	pointNorm float64
}

func (r *run) execute(ctx context.Context, x0 []float64) (status Status, err error) {
	defer parallel.Catch(&err)
	if err := r.start(ctx, x0); err != nil {
		return 0, err
	}
	for {
		if err := r.measure(ctx); err != nil {
			return 0, err
		}
		r.record()
		if status := r.verdict(); status == Converged {
			return r.confirm(ctx)
		} else if status != 0 {
			return status, nil
		}
		if err := r.minimizeModel(ctx); err != nil {
			return 0, err
		}
		step, err := r.try(ctx)
		if err != nil {
			return 0, err
		}
		r.watch.note(step, r.stationarity)
		r.adapt(step)
		if err := r.conclude(ctx, step); err != nil {
			return 0, err
		}
		if err := r.checkpoint(); err != nil {
			return 0, err
		}
	}
}

// start checks the input, and evaluates the first point or restores a saved one.
func (r *run) start(ctx context.Context, x0 []float64) (err error) {
	if err := cmp.Or(r.settings.Check(), ctx.Err()); err != nil {
		return err
	}
	if r.problem.Functions == nil {
		return errors.New("trust: the problem has no Functions")
	}
	dual := dualprox.Settings{}
	if r.settings.Dual == DualAscent {
		dual = dualprox.Settings{Ascent: true, Accuracy: 1e-3}
	}
	r.dual, err = dualprox.New(dualprox.Problem{X: r.problem.X, Y: r.problem.Y, Risk: r.problem.Risk, Nonsmooth: r.problem.Nonsmooth}, dual)
	if err != nil {
		return fmt.Errorf("trust: %w", err)
	}
	r.method = newMethod(r.problem, r.settings)
	n, m := r.method.n, r.method.m
	r.gradient, r.trialValues = memory.Make[float64](n), newVector(m)
	r.model = newModel(r.problem, r.dual, &r.counts)
	if saved := r.settings.Resume; saved != nil {
		if err := saved.method.match(r.method); err != nil {
			return err
		}
		r.State, r.started = saved.clone(), true
		r.dual.SetTheta(r.theta)
		return nil
	}
	if x0 != nil && len(x0) != n {
		return fmt.Errorf("trust: the starting point has %d entries, but X has dimension %d", len(x0), n)
	}
	if i := vec.FirstNonFinite(x0); i >= 0 {
		return fmt.Errorf("trust: entry %d of the starting point is %v", i, x0[i])
	}
	r.x, r.values = memory.Make[float64](n), newVector(m)
	copy(r.x, x0)
	r.model.project(r.x)
	r.radius, r.length, r.stale = r.method.radius, 1, true
	if r.method.inexact {
		r.valueTolerance, r.gradientTolerance = loosestTolerance, loosestTolerance
	}
	if !r.method.secant && !r.method.exactHessian {
		r.hessianTolerance = loosestHessian
	}
	err = r.revalue(ctx, r.valueTolerance)
	r.started = err == nil
	return err
}

// newVector returns nil for length zero, which is how an absent F is passed.
func newVector(n int) []float64 {
	if n == 0 {
		return nil
	}
	return memory.Make[float64](n)
}

// record completes the row of the last step, now that stationarity is known.
func (r *run) record() {
	row := r.row
	row.Objective, row.Stationarity, row.Radius = r.objective.value, r.stationarity, r.radius
	row.GradientTolerance, row.Counts = r.gradientTolerance, r.counts
	r.history = append(r.history, row)
	if r.settings.Observe != nil {
		r.settings.Observe(row)
	}
}

func (r *run) checkpoint() error {
	if r.settings.Checkpoint == nil {
		return nil
	}
	r.theta = r.dual.Theta()
	return r.settings.Checkpoint(&r.State)
}

func (r *run) result(status Status) *Result {
	return &Result{
		X: r.x, Theta: slices.Clone(r.dual.Theta()), Values: r.values,
		Objective: r.objective.value, InitialObjective: r.initialObjective,
		Stationarity: r.stationarity, Status: status,
		Iterations: r.row.Index, Counts: r.counts, History: r.history,
	}
}
