package shape

import (
	"slices"

	"github.com/proxfem/proxfem/inner"
)

// Space returns a space of whole controls. It has the present metric on the displacement,
// and on the other entries that of controls, which must not couple the two.
func (m *Motion) Space(controls inner.Space) inner.Space {
	return space{controls, m, m.first, m.first + m.metric.Dim()}
}

type space struct {
	inner.Space
	motion     *Motion
	first, end int
}

func (s space) alone() bool { return s.end-s.first == s.Dim() }

func (s space) others(v []float64) []float64 {
	others := slices.Clone(v)
	clear(others[s.first:s.end])
	return others
}

func (s space) Dot(a, b []float64) float64 {
	dot := s.motion.metric.Dot(a[s.first:s.end], b[s.first:s.end])
	if s.alone() {
		return dot
	}
	return dot + s.Space.Dot(s.others(a), b)
}

func (s space) Dual(dst, v []float64)  { s.apply(inner.Space.Dual, dst, v) }
func (s space) Riesz(dst, d []float64) { s.apply(inner.Space.Riesz, dst, d) }

func (s space) apply(operation func(s inner.Space, dst, v []float64), dst, v []float64) {
	result := s.others(v)
	if !s.alone() {
		operation(s.Space, result, result)
	}
	operation(s.motion.metric, result[s.first:s.end], v[s.first:s.end])
	copy(dst, result)
}
