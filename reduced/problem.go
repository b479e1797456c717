package reduced

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/system/comm"
	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/mesh"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/reduced/internal/equation"
	"github.com/proxfem/proxfem/reduced/internal/sweep"
	"github.com/proxfem/proxfem/risk"
	"github.com/proxfem/proxfem/sample"
	"github.com/proxfem/proxfem/trust"
)

// Problem is a compiled model. Except for Progress, its methods must not be called
// from several goroutines at once.
type Problem struct {
	settings         Settings
	mesh             *mesh.Mesh
	states, controls layout
	start            []float64
	samples          samples

	equation    equation.Equation
	sizes       equation.Sizes
	secondOrder bool
	sampledCost bool
	controlCost *controlCost
	blocks      []block
	x, y        inner.Space
	risk        risk.Set
	nonsmooth   prox.Term

	describe func(context.Context) ([]trait, error)
	resample func(context.Context, *sample.Set) (*Problem, error)

	plan   *sweep.Plan
	budget int64
	// stored says that F′ is kept as rows.
	stored    bool
	evaluator *evaluator

	mutex    sync.Mutex
	progress Progress
}

const (
	// maxStoredOutputs bounds the adjoint solves that storing F′ costs for each sample.
	maxStoredOutputs = 32
	// vectorsInY is about how many vectors of Y the optimizer and the evaluator hold.
	vectorsInY = 20
)

// finish checks the parts against each other and plans the memory.
func (p *Problem) finish() error {
	if p.settings.MemoryBudget < 0 {
		return fmt.Errorf("the memory budget is %d; it must not be negative", p.settings.MemoryBudget)
	}
	p.sizes = p.equation.Sizes()
	p.plan = sweep.NewPlan(p.samples.len(), p.sizes.Width, (*comm.Group)(p.settings.Cluster))
	share := float64(p.plan.LargestShare())
	what := fmt.Sprintf("a model with %d samples of %d unknowns", p.samples.len(), p.sizes.States)
	needed, neighbours := 8*(2*share*float64(p.sizes.States)+vectorsInY*float64(p.dimY())), p.plan.Group.RanksOnNode()
	if p.mesh != nil {
		needed += bytesPerCell * float64(p.mesh.NumCells())
	}
	if neighbours > 1 {
		what += fmt.Sprintf(", on a machine with %d ranks,", neighbours)
	}
	if err := memory.Check(what, needed*float64(neighbours)); err != nil {
		return err
	}
	if p.budget = p.settings.MemoryBudget; p.budget == 0 {
		p.budget = (memory.Limit()/int64(neighbours) - int64(needed)) / 2
	}
	p.stored = len(p.blocks) > 0 && len(p.blocks) <= maxStoredOutputs &&
		!slices.ContainsFunc(p.blocks, func(b block) bool { return b.field != nil }) && p.rowBytes() <= p.budget/2
	if p.nonsmooth != nil {
		if err := p.nonsmooth.Check(p.x); err != nil {
			return fmt.Errorf("nonsmooth term: %w", err)
		}
	}
	return p.layBlocks()
}

func (p *Problem) rowBytes() int64 {
	return 8 * int64(p.plan.LargestShare()) * int64(len(p.blocks)) * int64(p.sizes.Controls)
}

// agreed gives all ranks the same error and the same choices.
func agreed(s Settings, p *Problem, err error) (*Problem, error) {
	if err = s.Cluster.Agree(err); err != nil {
		return nil, err
	}
	if !p.stored {
		err = errors.ErrUnsupported
	}
	p.stored = s.Cluster.Agree(err) == nil
	p.evaluator = p.newEvaluator()
	return p, nil
}

// Optimization returns the problem in the form that optimizers take.
func (p *Problem) Optimization() trust.Problem { return p.evaluator.optimization() }

// Start returns the model's first guess of the control.
func (p *Problem) Start() []float64 { return slices.Clone(p.start) }

// Mesh returns the mesh, which is nil for an external solver.
func (p *Problem) Mesh() *mesh.Mesh { return p.mesh }

// Samples returns the samples, which are nil for a deterministic problem.
func (p *Problem) Samples() *sample.Set { return p.samples.set }

// Size returns the numbers of unknowns of the state, for one sample, and of the control.
func (p *Problem) Size() (states, controls int) { return p.sizes.States, p.sizes.Controls }

// Fields parts a control into its variables.
func (p *Problem) Fields(x []float64) ([]fem.Field, error) {
	if err := p.checkControl(x); err != nil {
		return nil, err
	}
	return p.controls.fields(p.mesh, x), nil
}

// Control is the inverse of Fields. It finds the fields by name, and transfers
// those of another mesh. A variable that is not among them keeps its first guess.
func (p *Problem) Control(fields ...fem.Field) (x []float64, err error) {
	x = p.Start()
	for _, f := range fields {
		k := slices.IndexFunc(p.controls, func(c place) bool { return c.Name == f.Name })
		if k < 0 {
			return nil, fmt.Errorf("%q is not a control; the controls are %s", f.Name, p.controls.names())
		}
		if f.Mesh != nil && f.Mesh != p.mesh && f.Element != fem.Real {
			if f, err = f.Transfer(p.mesh); err != nil {
				return nil, fmt.Errorf("control %q: %w", p.controls[k].Name, err)
			}
		}
		if len(f.Values) != p.controls[k].size() {
			return nil, fmt.Errorf("control %q has %d values, but %d are needed", f.Name, len(f.Values), p.controls[k].size())
		}
		p.controls[k].put(x, f.Values)
	}
	return x, nil
}

func (p *Problem) checkControl(x []float64) error {
	if len(x) != p.sizes.Controls {
		return fmt.Errorf("the control has %d values, but %d are needed", len(x), p.sizes.Controls)
	}
	return nil
}

// Effort counts the work of PDE solves. Each sample counts on its own.
type Effort struct {
	NewtonIterations int64
	// LinearSolves includes those of Newton's method, and LinearIterations is their
	// total of CG and GMRES steps.
	LinearSolves, LinearIterations int64
}

// Progress says what a problem is doing.
type Progress struct {
	// Stage names the evaluation under way, such as "state", or is empty.
	Stage string
	// Done of this rank's Total samples have finished the stage.
	Done, Total int
	// Effort is the work of all finished stages since the last Solve began.
	Effort Effort
}

// Progress may be called from any goroutine.
func (p *Problem) Progress() Progress {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	progress := p.progress
	progress.Done, progress.Total = int(p.plan.Done.Load()), p.plan.End-p.plan.First
	return progress
}

func (p *Problem) setEffort(e Effort) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.progress.Effort = e
}

// sweep runs a job and books its work.
func (p *Problem) sweep(ctx context.Context, stage string, job sweep.Job) (sweep.Tally, error) {
	p.mutex.Lock()
	p.progress.Stage = stage
	p.mutex.Unlock()
	tally, err := p.plan.Run(ctx, job)
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.progress.Stage = ""
	p.progress.Effort.NewtonIterations += tally.NewtonIterations
	p.progress.Effort.LinearSolves += tally.LinearSolves
	p.progress.Effort.LinearIterations += tally.LinearIterations
	return tally, err
}
