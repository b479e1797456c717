package reduced

import "github.com/proxfem/proxfem/reduced/internal/evaluate"

// evaluator is what a Result reads of a run that has ended.
type evaluator struct {
	*Problem
	initial     []float64
	base, trial *iterate
}

type iterate struct {
	isAt  func(x []float64) bool
	costs []float64
}

func (p *Problem) finished() *evaluator {
	view := func(it *evaluate.Iterate) *iterate { return &iterate{it.IsAt, it.Costs} }
	return &evaluator{p, p.evaluator.Initial, view(p.evaluator.Base), view(p.evaluator.Trial)}
}
