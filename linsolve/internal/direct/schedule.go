package direct

import (
	"cmp"
	"context"

	"github.com/proxfem/proxfem/internal/system/parallel"
	"github.com/proxfem/proxfem/linsolve/internal/dense"
)

const (
	// parallelFlops is the least work that is spread over several cores.
	parallelFlops = 5e8
	// subtreeShare is the most work that one worker takes at once, as a share of the whole.
	subtreeShare = 1.0 / 16
)

// part is a range of fronts that is factored in one go, into storage of its own.
type part struct {
	lo, hi  int32
	trunk   bool // it needs earlier parts; other parts are whole subtrees
	columns int
	values  int
	strips  []dense.Strip
}

// flops estimates the work on a front, with that of moving its entries.
func (f *front) flops() float64 {
	m, k := float64(f.size), float64(f.pivots)
	return k*(m*m-m*k+k*k/3) + 8*m*m + 2000
}

// Flops estimates the work of a Cholesky factorization, and that of a solve with it.
func (s *Symbolic) Flops() (factor, solve float64) {
	for i := range s.fronts {
		f := &s.fronts[i]
		factor, solve = factor+f.flops(), solve+4*float64(dense.Entries(int(f.size), int(f.pivots)))
	}
	return factor, solve
}

// partition cuts the fronts into independent subtrees and the trunk above them.
func (s *Symbolic) partition() {
	work := make([]float64, len(s.fronts))
	var total float64
	for i := range s.fronts {
		f := &s.fronts[i]
		total += f.flops()
		work[i] += f.flops()
		if f.parent != none {
			work[f.parent] += work[i]
		}
	}
	limit := max(total*subtreeShare, parallelFlops/8)
	if total < parallelFlops {
		limit = 2 * total
	}
	var gathered float64
	for i := range int32(len(s.fronts)) {
		f, trunk := &s.fronts[i], work[i] > limit
		if i == 0 || trunk != s.parts[len(s.parts)-1].trunk || gathered > limit/2 {
			s.parts, gathered = append(s.parts, part{lo: i, trunk: trunk}), 0
		}
		s.parts[len(s.parts)-1].extend(f)
		s.parts[len(s.parts)-1].hi = i + 1
		if !trunk && (f.parent == none || work[f.parent] > limit) {
			f.handedOver = true
			gathered += work[i]
		}
	}
	for i := len(s.fronts) - 1; i >= 0; i-- {
		if f := &s.fronts[i]; f.parent != none {
			f.stack = 1 - s.fronts[f.parent].stack
		}
	}
}

func (p *part) extend(f *front) {
	p.columns += int(f.pivots)
	p.values += dense.Entries(int(f.size), int(f.pivots))
	p.strips = dense.AppendStrips(p.strips, int(f.start), int(f.size), int(f.pivots))
}

// factorWorkspace is what a factorization needs only while it runs.
type factorWorkspace struct {
	workers  []*worker
	updates  [][]float64 // by front: the Schur complement that it passes to its parent
	delays   []delay     // by front
	position []int32
}

// worker is the part of a factorWorkspace that one goroutine uses.
type worker struct {
	dense.Workspace
	space  *factorWorkspace
	stacks [2]stack
	front  []float64
	scale  []float64
	places []int32
}

// stack holds the updates that wait for their parents. With two stacks, a
// front can write its own update while it still reads those of its children.
type stack struct {
	buffer []float64
	top    int
}

// push returns n entries with any values. Blocks pushed before stay valid if
// the buffer is replaced, because they keep the old one alive.
func (s *stack) push(n int) []float64 {
	s.top += n
	return dense.Reserve(&s.buffer, s.top)[s.top-n:]
}

// release frees the update of a child, along with those of its siblings.
func (w *worker) release(child *front, update []float64) {
	if !child.handedOver {
		w.stacks[child.stack].top -= len(update)
	}
}

func (space *factorWorkspace) prepare(ctx context.Context, fronts, workers int) {
	if space.updates == nil {
		space.updates = make([][]float64, fronts)
	}
	for len(space.workers) < workers {
		space.workers = append(space.workers, &worker{space: space})
	}
	for _, w := range space.workers {
		w.Context, w.Parallel = ctx, false
		w.stacks[0].top, w.stacks[1].top = 0, 0
	}
}

// method is a factorization that proceeds part by part.
type method interface {
	factorPart(w *worker, part int) error
}

// run factors all parts: the subtrees side by side, then the trunk with parallel dense kernels.
func (s *Symbolic) run(ctx context.Context, space *factorWorkspace, m method) error {
	parts := s.parts
	workers := parallel.Workers(len(parts))
	space.prepare(ctx, len(s.fronts), workers)
	var err error
	if workers > 1 {
		err = s.runSubtrees(space, workers, m)
	} else {
		err = s.runInOrder(space.workers[0], false, m)
	}
	if err == nil {
		err = s.runInOrder(space.workers[0], true, m)
	}
	return cmp.Or(ctx.Err(), err)
}

// runInOrder factors either the trunk or the subtrees.
func (s *Symbolic) runInOrder(w *worker, trunk bool, m method) error {
	w.Parallel = trunk
	for i, p := range s.parts {
		if p.trunk == trunk {
			if err := m.factorPart(w, i); err != nil {
				return err
			}
		}
	}
	return nil
}

// runSubtrees returns the error of the first subtree that has one.
func (s *Symbolic) runSubtrees(space *factorWorkspace, workers int, m method) error {
	parts := s.parts
	failures := make([]error, len(parts))
	parallel.ForWorkers(workers, len(parts), func(worker, i int) {
		if !parts[i].trunk {
			failures[i] = m.factorPart(space.workers[worker], i)
		}
	})
	return cmp.Or(failures...)
}

// interrupted looks at the context often enough, but not for every small front.
func (w *worker) interrupted(index int32, f *front) bool {
	return (index%32 == 0 || f.size > 64) && w.Context.Err() != nil
}
