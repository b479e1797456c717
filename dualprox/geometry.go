package dualprox

import (
	"math"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/risk"
)

// geometry is what Newton's method needs to know of 𝔄.
type geometry interface {
	dot(a, b []float64) float64
	project(dst, y []float64)
	// center may shift mu in a way that changes no projection, to save its digits.
	center(theta, mu []float64)
	// gap bounds σ(mu) − (theta, mu) for a centered mu.
	gap(theta, mu []float64) float64
	// differentiate prepares tangent at the point y with projection theta. It
	// returns the entries that tangent reads, or nil for all.
	differentiate(y, theta []float64) []int
	// tangent applies the derivative of the projection to v, in place.
	tangent(v []float64)
}

// geometryOf returns the geometry of a set of about the given diameter.
func geometryOf(space inner.Space, set risk.Set, diameter float64) geometry {
	if s := new(slab); s.describe(space, set) {
		return s
	}
	general := anySet{space: space, set: set, diameter: diameter}
	if y, diagonal := space.(inner.Diagonal); diagonal {
		switch set := set.(type) {
		case risk.EVaR:
			if set.P > 0 {
				return &entropic{anySet: general, weights: y.Weights(), radius: -math.Log1p(-set.P)}
			}
		case risk.Mixture:
			return newMixture(y, set)
		}
	}
	return &general
}

// anySet gets the geometry of a set from differences of its projection.
type anySet struct {
	space             inner.Space
	set               risk.Set
	diameter, spacing float64
	y, theta, scratch []float64
}

func (s *anySet) dot(a, b []float64) float64 { return s.space.Dot(a, b) }
func (s *anySet) project(dst, y []float64)   { s.set.Project(s.space, dst, y) }
func (s *anySet) center(_, _ []float64)      {}

func (s *anySet) gap(theta, mu []float64) float64 {
	return supportGap(s.space, s.set, resize(&s.scratch, len(mu)), theta, mu)
}

func (s *anySet) differentiate(y, theta []float64) []int {
	s.y, s.theta = y, theta
	s.spacing = max(1e-7*inner.Norm(s.space, theta), 1e-10*s.diameter, 1e-11*inner.Norm(s.space, y))
	return nil
}

func (s *anySet) tangent(v []float64) {
	h := s.spacing / inner.Norm(s.space, v)
	if !vec.Finite(h) || h == 0 {
		clear(v)
		return
	}
	vec.Combine(v, h, v, 1, s.y)
	s.project(v, v)
	vec.Sub(v, v, s.theta)
	vec.Scale(v, 1/h, v)
}

// supportGap returns σ(mu) − (theta, mu).
func supportGap(space inner.Space, set risk.Set, scratch, theta, mu []float64) float64 {
	set.Support(space, scratch, mu)
	vec.Sub(scratch, scratch, theta)
	return max(space.Dot(scratch, mu), 0)
}
