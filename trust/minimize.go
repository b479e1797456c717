package trust

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/stage"
	"github.com/proxfem/proxfem/internal/numeric/subproblem"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/internal/system/parallel"
	"github.com/proxfem/proxfem/prox"
)

// Minimize solves p from x0, which it projects onto the domain of φ and does not
// change. A nil x0 means zero.
//
// A run that ends without converging is not an error: look at Result.Status. If
// ctx ends, or an evaluation or callback fails or panics, the error comes with the
// best point so far. The Result is nil only if the start was never evaluated.
func Minimize(ctx context.Context, p Problem, x0 []float64, s Settings) (*Result, error) {
	r := &run{given: p, settings: s}
	status, err := r.execute(ctx, x0)
	switch {
	case err != nil && ctx.Err() != nil && errors.Is(err, ctx.Err()):
		status = Cancelled
	case err != nil:
		status = Failed
	}
	if err != nil {
		r.message = err.Error()
	}
	if !r.started {
		return nil, err
	}
	r.handOn()
	return r.result(status), err
}

// dualAccuracy is the gap that a prox may keep, as a share of the decrease that it promises.
const dualAccuracy = 1e-4

// run is a call of Minimize. What must survive a checkpoint is in its State.
type run struct {
	// given is the user's problem. The method works on problem, which has the metric
	// for its space and penalties for its hard constraints.
	given, problem Problem
	State
	settings  Settings
	started   bool
	link      *stage.Link
	variables variables
	blocks    blocks
	metric    metric
	dual      *dualprox.Solver
	// solver is the problem's own for this iteration, or nil.
	solver subproblem.Solver
	// The derivatives at x, if linearized is set: as given, and in the metric.
	givenGradient, gradient []float64
	givenJacobian, jacobian dualprox.Jacobian
	linearized              bool
	model                   model
	// estimated says that the model has a secant Hessian.
	estimated   bool
	trialValues []float64
	// pointNorm is ‖x‖, and residual the stationarity measure, both in the metric.
	pointNorm, residual float64
	// undefined is why the last trial point without a value had none.
	undefined error
	message   string
	holds     []bool
}

func (r *run) execute(ctx context.Context, x0 []float64) (status Status, err error) {
	defer parallel.Catch(&err)
	if err := r.start(ctx, x0); err != nil {
		return 0, err
	}
	for {
		if err := r.measure(ctx); errors.Is(err, subproblem.ErrOffered) {
			continue
		} else if err != nil {
			return 0, err
		}
		r.row.Counts = r.counts
		status, proposal, err := r.decide(ctx)
		if errors.Is(err, subproblem.ErrOffered) {
			continue
		}
		if status == 0 && err == nil && r.endsStage(proposal) {
			r.model.project(r.model.y)
			status, r.x, r.row.Counts = Converged, r.model.y, r.counts
		} else if status != 0 && err == nil {
			status, err = r.finish(ctx, status)
		}
		if r.record(); status != 0 || err != nil {
			return status, err
		}
		step, err := r.try(ctx, proposal)
		if err != nil {
			return 0, err
		}
		flat := r.penalties != nil && r.gradientNorm == 0 && r.plainSize() == 0
		r.stall.note(step, r.residual, 16*epsilon*r.terms(), r.noiseCeiling(step))
		r.adapt(step)
		if err := r.conclude(ctx, step); err != nil {
			return 0, err
		}
		if err := r.backOffBounds(ctx, step); err != nil {
			return 0, r.locate(err)
		}
		if proposal.offSaddle || flat && r.plainSize() > 0 {
			if err := r.forgetPenalties(); err != nil {
				return 0, err
			}
		}
		if err := r.checkpoint(); err != nil {
			return 0, err
		}
	}
}

// start checks the input, and evaluates the first point or restores a saved one.
func (r *run) start(ctx context.Context, x0 []float64) (err error) {
	if err := cmp.Or(r.settings.Check(), ctx.Err(), r.given.check()); err != nil {
		return err
	}
	r.method, r.blocks, r.link = newMethod(r.given, r.settings), newBlocks(r.given), linkOf(r.given)
	n, m := r.method.n, r.method.m
	r.givenGradient, r.trialValues = memory.Make[float64](n), newVector(m)
	r.model = newModel(r.given, nil, &r.counts)
	r.model.published = r.method.paperRules
	if slices.ContainsFunc(r.blocks, block.hard) {
		r.penalties, r.ceilings = make([]float64, len(r.blocks)), make([]float64, len(r.blocks))
	}
	if r.variables, err = findVariables(r.given, r.settings.Scales); err != nil {
		return err
	}
	if r.settings.Resume != nil {
		return r.resume(r.settings.Resume)
	}
	if x0 != nil && len(x0) != n {
		return fmt.Errorf("trust: the starting point has %d entries, but X has dimension %d", len(x0), n)
	}
	if i := vec.FirstNonFinite(x0); i >= 0 {
		return fmt.Errorf("trust: entry %d of the starting point is %v", i, x0[i])
	}
	if err := r.rebuild(); err != nil {
		return err
	}
	r.x, r.values = memory.Make[float64](n), newVector(m)
	copy(r.x, x0)
	r.model.project(r.x)
	if r.radius, r.stale = r.settings.Radius, true; r.method.paperRules {
		r.radius, r.length, r.extent = r.method.radius, 1, r.method.radius
	}
	if r.method.inexact {
		r.valueTolerance, r.gradientTolerance = loosestTolerance, loosestTolerance
	}
	if !r.method.secant && !r.method.exactHessian {
		r.hessianTolerance = loosestHessian
	}
	if err := r.evaluateStart(ctx); err != nil {
		return err
	}
	if r.started = true; m > 0 {
		theta := newVector(m)
		r.problem.Risk.Support(r.problem.Y, theta, r.values)
		r.dual.SetTheta(theta)
	}
	if r.link.From != nil {
		return r.takeOver(r.link.From)
	}
	return nil
}

func (r *run) resume(saved *State) error {
	variables := func(list []float64) bool { return len(list) == 0 || len(list) == r.variables.len() }
	if err := saved.method.match(r.method); err != nil {
		return err
	} else if len(saved.penalties) != len(r.penalties) || len(saved.ceilings) != len(r.ceilings) {
		return fmt.Errorf("trust: %w: the saved run had other hard constraints", ErrResume)
	} else if !variables(saved.factors) || len(saved.sizes) > 1 && !variables(saved.sizes) {
		return fmt.Errorf("trust: %w: the saved run had other variables or Scales", ErrResume)
	}
	r.State = saved.clone()
	if err := r.rebuild(); err != nil {
		return err
	}
	r.dual.SetTheta(r.theta)
	if r.started = true; r.objective.smooth == 0 && r.penalties == nil {
		// Version 1 did not store f.
		r.objective.smooth = r.objective.value - r.model.sigma(r.values) - r.model.phi(r.x)
	}
	return nil
}

// rebuild makes the problem that the method works on, from the factors and the penalties.
func (r *run) rebuild() (err error) {
	r.problem, r.metric = r.given, r.variables.metric(r.factors)
	if r.problem.X, err = r.metric.space(r.given.X); err != nil {
		return fmt.Errorf("trust: the scales of the variables are out of range: %w", err)
	}
	r.problem.Nonsmooth = r.metric.term(r.given, r.variables)
	if r.penalties != nil {
		r.problem.Risk = r.blocks.penalized(r.penalties)
	}
	dual, err := r.newDual(r.problem.X, r.problem.Nonsmooth)
	if err != nil {
		return err
	}
	r.dual, r.model.problem, r.model.ball, r.model.dual = dual, r.problem, r.problem.X, dual
	r.scaleDerivatives()
	return nil
}

// newDual returns a solver that starts from the latest θ.
func (r *run) newDual(space inner.Space, term prox.Term) (*dualprox.Solver, error) {
	settings := dualprox.Settings{Accuracy: dualAccuracy}
	if r.method.dual == DualAscent {
		settings = dualprox.Settings{Ascent: true, Accuracy: 1e-3}
	}
	dual, err := dualprox.New(dualprox.Problem{X: space, Y: r.problem.Y, Risk: r.problem.Risk, Nonsmooth: term}, settings)
	if err != nil {
		return nil, fmt.Errorf("trust: %w", err)
	}
	if r.dual != nil {
		dual.SetTheta(r.clipMultipliers(slices.Clone(r.dual.Theta())))
	}
	return dual, nil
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
	row.Objective, row.Stationarity, row.Radius = r.objective.value, r.stationarity, r.radius/r.stretch()
	row.GradientTolerance = r.gradientTolerance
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

// finish makes the last tests of a run that has ended.
func (r *run) finish(ctx context.Context, status Status) (_ Status, err error) {
	if r.holds, err = r.satisfied(ctx, status == Converged); err == nil && status == Converged {
		status, err = r.confirm(ctx)
	}
	r.row.Counts = r.counts
	return status, err
}

func (r *run) result(status Status) *Result {
	objective, _ := r.withoutPenalties()
	return &Result{
		X: r.x, Theta: slices.Clone(r.dual.Theta()), Values: r.values,
		Objective: objective, InitialObjective: r.initialObjective,
		Stationarity: r.stationarity, Status: status, Message: r.message, Satisfied: r.holds,
		Iterations: r.row.Index, Counts: r.counts, History: r.history,
	}
}
