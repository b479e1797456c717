package stepping

import (
	"slices"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/memory"
)

// Metric extends an inner product of the controls of one step, which must not
// couple variables, to the whole control. Each step is weighted with its length.
func Metric(step inner.Space, g *Grid, controls []Control) (inner.Space, error) {
	if !slices.ContainsFunc(controls, func(c Control) bool { return c.Stepwise }) {
		return step, nil
	}
	m := metric{step, g, controls}
	diagonal, ok := step.(inner.Diagonal)
	if !ok {
		return m, nil
	}
	weights := memory.Make[float64](m.Dim())
	for k := range g.Steps() {
		m.each(k, weights, diagonal.Weights(), func(whole, inStep []float64, weight float64) { vec.Scale(whole, weight, inStep) })
	}
	return inner.Weighted(weights)
}

type metric struct {
	step     inner.Space
	grid     *Grid
	controls []Control
}

func size(g *Grid, controls []Control) (n int) {
	for _, c := range controls {
		if n += c.Size; c.Stepwise {
			n += (g.Steps() - 1) * c.Size
		}
	}
	return n
}

func (m metric) Dim() int { return size(m.grid, m.controls) }

// each visits the variables of step k+1. Those that are constant in time count in the first.
func (m metric) each(k int, whole, inStep []float64, visit func(whole, inStep []float64, weight float64)) {
	for _, c := range m.controls {
		w, s := c.slices(whole, inStep, k+1, 1)
		if c.Stepwise {
			visit(w, s, m.grid.Lengths[k])
		} else if k == 0 {
			visit(w, s, 1)
		}
	}
}

func (m metric) gather(dst, v []float64, k int) {
	clear(dst)
	m.each(k, v, dst, func(whole, inStep []float64, _ float64) { copy(inStep, whole) })
}

func (m metric) Dot(a, b []float64) (sum float64) {
	dual := make([]float64, m.step.Dim())
	for k := range m.grid.Steps() {
		m.gather(dual, a, k)
		m.step.Dual(dual, dual)
		m.each(k, b, dual, func(whole, inStep []float64, weight float64) { sum += weight * vec.Dot(whole, inStep) })
	}
	return sum
}

func (m metric) Dual(dst, v []float64) {
	m.apply(dst, v, m.step.Dual, func(weight float64) float64 { return weight })
}

func (m metric) Riesz(dst, d []float64) {
	m.apply(dst, d, m.step.Riesz, func(weight float64) float64 { return 1 / weight })
}

func (m metric) apply(dst, v []float64, ofStep func(dst, v []float64), factor func(weight float64) float64) {
	room := make([]float64, m.step.Dim())
	for k := range m.grid.Steps() {
		m.gather(room, v, k)
		ofStep(room, room)
		m.each(k, dst, room, func(whole, inStep []float64, weight float64) { vec.Scale(whole, factor(weight), inStep) })
	}
}
