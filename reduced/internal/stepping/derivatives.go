package stepping

import (
	"context"
	"slices"

	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/reduced/internal/implicit"
)

// pushForward adds the derivative of a part along the step's change to dst.
func (w *walk) pushForward(p *part, instant int, dst []float64) error {
	for j, m := range p.first {
		if err := w.multiply(p, instant, m, dst, w.change[j], false); err != nil {
			return err
		}
	}
	return nil
}

// pullBack adds the derivatives of weights·p to dst.
func (w *walk) pullBack(p *part, instant int, dst vectors, weights []float64) error {
	for j, m := range p.first {
		if dst[j] == nil {
			continue
		}
		if err := w.multiply(p, instant, m, dst[j], weights, true); err != nil {
			return err
		}
	}
	return nil
}

// curve adds the second derivative of a part, with the weights in the inputs, times the step's change to dst.
func (w *walk) curve(p *part, instant int, dst vectors) error {
	for i := range arguments {
		for j := range arguments {
			if err := w.multiply(p, instant, p.second[min(i, j)][max(i, j)], dst[i], w.change[j], i > j); err != nil {
				return err
			}
		}
	}
	return nil
}

// eachWeighted visits the instants of the current step that have a weight, and puts it in the inputs.
func (w *walk) eachWeighted(weights []float64, visit func(p *part, instant int) error) error {
	return w.eachInstant(w.now, func(p *part, instant int) error {
		own := p.of(weights, instant, w.width)
		if !slices.ContainsFunc(own, func(v float64) bool { return v != 0 }) {
			return nil
		}
		copy(p.own(w.multipliers, w.width), own)
		return visit(p, instant)
	})
}

// adjoint is the derivatives by the arguments of a step. That by the current state
// becomes the step's adjoint, and that by the previous state is carried to the step before.
type adjoint struct {
	vectors
	// whole takes the derivative by the control, unless it is nil.
	whole []float64
}

func (w *walk) newAdjoint(whole []float64) *adjoint {
	a := &adjoint{vectors{w.vector(), w.vector()}, whole}
	if whole != nil {
		a.vectors[control] = w.sum
		clear(w.sum)
	}
	return a
}

// shift begins the current step.
func (w *walk) shift(a *adjoint) {
	if a.whole != nil && w.contiguous() {
		a.vectors[control] = w.ofStep(w.now, a.whole, w.sum)
	}
	a.vectors[current], a.vectors[previous] = a.vectors[previous], a.vectors[current]
	clear(a.vectors[previous])
}

// finishStep passes the derivatives through the equation of the step, and in the first through the initial value.
func (w *walk) finishStep(a *adjoint) error {
	if w.throughState() {
		if err := w.solveNegated(a.vectors[current], true); err != nil {
			return err
		}
		if err := w.pullBack(w.residual, w.now-1, a.vectors, a.vectors[current]); err != nil {
			return err
		}
		if w.now == 1 {
			w.gather(a.vectors[previous])
			if err := w.pullBack(w.initial, 0, a.vectors, w.multipliers); err != nil {
				return err
			}
		}
	}
	for _, c := range w.Controls {
		if a.whole != nil && !w.contiguous() && (c.Stepwise || w.now == 1) {
			to, from := c.slices(a.whole, w.sum, w.now, w.width)
			vec.AddScaled(to, 1, from)
			clear(from)
		}
	}
	return nil
}

// adjointStep takes the adjoint of weights·q through the current step.
func (w *walk) adjointStep(a *adjoint, weights []float64) error {
	w.shift(a)
	err := w.eachWeighted(weights, func(p *part, instant int) error { return w.pullBack(p, instant, a.vectors, w.multipliers) })
	if err != nil {
		return err
	}
	return w.finishStep(a)
}

// needStates has the states computed again if they are read and were not kept.
func (w *walk) needStates(read bool) { w.solves = read && w.throughState() && !w.keepsStates }

func (e *Equation) stepReadsState() bool {
	return e.factors.readsState() || readsState(e.residual.first[:])
}

func (e *Equation) gradientReadsState() bool {
	return e.stepReadsState() || slices.ContainsFunc(e.outputs, func(p *part) bool { return readsState(p.first[:]) })
}

func (s *solver) PullBack(ctx context.Context, dst, weights, _ []float64, tol float64) error {
	w := s.walk(ctx, tol)
	defer w.end()
	w.needStates(s.gradientReadsState())
	a := w.newAdjoint(dst)
	return w.backward(func(int) error { return w.adjointStep(a, weights) })
}

func (s *solver) Adjoints(ctx context.Context, weights []float64, steps []int, tol float64, visit implicit.Visitor) error {
	w := s.walk(ctx, tol)
	defer w.end()
	w.needStates(s.gradientReadsState())
	a, density := w.newAdjoint(nil), w.vector()
	return w.backward(func(step int) error {
		err := w.adjointStep(a, weights)
		if k, wanted := slices.BinarySearch(steps, step); wanted && err == nil {
			vec.Scale(density, 1/s.Grid.Lengths[step-1], a.vectors[current])
			visit(k, density)
		}
		if step == 1 && steps[0] == 0 && err == nil {
			vec.Scale(density, -1, a.vectors[previous])
			visit(0, density)
		}
		return err
	})
}

func (s *solver) PushForward(ctx context.Context, dst, direction []float64, tol float64) error {
	w := s.walk(ctx, tol)
	defer w.end()
	w.along = direction
	w.needStates(s.gradientReadsState())
	clear(dst)
	return w.forward(s.Grid.Steps(), func(step int, _ frame) error {
		return w.eachInstant(step, func(p *part, instant int) error {
			values := p.own(w.multipliers, s.width)
			clear(values)
			err := w.pushForward(p, instant, w.multipliers)
			vec.AddScaled(p.of(dst, instant, s.width), 1, values)
			return err
		})
	})
}

// Curve leaves the work to the first product, which passes over the steps anyway.
func (s *solver) Curve(_ context.Context, weights, _ []float64, tol float64) error {
	s.weights, s.curvedTol, s.changed.weights = append(s.weights[:0], weights...), tol, s.tick()
	return nil
}

func (s *solver) AddHessian(ctx context.Context, dst, direction []float64) error {
	w := s.walk(ctx, s.curvedTol)
	defer w.end()
	w.along = direction
	// States and adjoints serve only to assemble matrices.
	assembles := s.warm < max(s.changed.state, s.changed.weights) || !s.keepsMatrices()
	needsAdjoint := assembles && w.throughState() && (s.residual.curved() || s.initial.curved())
	w.needStates(needsAdjoint && s.gradientReadsState() ||
		assembles && (s.stepReadsState() || slices.ContainsFunc(s.outputs, (*part).curvatureReadsState)))
	first, second := w.newAdjoint(nil), w.newAdjoint(dst)
	err := w.backward(func(step int) error {
		if needsAdjoint {
			if err := w.adjointStep(first, s.weights); err != nil {
				return err
			}
		}
		w.shift(second)
		if err := w.eachWeighted(s.weights, func(p *part, instant int) error { return w.curve(p, instant, second.vectors) }); err != nil {
			return err
		}
		if err := w.curveEquation(first, second); err != nil {
			return err
		}
		return w.finishStep(second)
	})
	if err == nil {
		s.warm = s.clock
	}
	return err
}

// curveEquation adds the second derivatives of the step and the initial value, weighted with the first adjoint.
func (w *walk) curveEquation(first, second *adjoint) error {
	if !w.throughState() {
		return nil
	}
	w.in.Vectors[assemble.Adjoint] = first.vectors[current]
	if err := w.curve(w.residual, w.now-1, second.vectors); err != nil || w.now > 1 {
		return err
	}
	w.gather(first.vectors[previous])
	return w.curve(w.initial, 0, second.vectors)
}
