package risk

import (
	"fmt"
	"math"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/convex"
	"github.com/proxfem/proxfem/internal/numeric/bracket"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// MeanSemideviation is E y + Weight·‖(y − E y)₊‖, with 0 ≤ Weight ≤ 1 and the
// norm of L¹ or L² as Order is 1 or 2.
//
// Its set holds 1 + g − E g for all g ≥ 0 whose dual norm is at most Weight.
type MeanSemideviation struct {
	Weight float64
	Order  int
}

// Check implements [Set].
func (m MeanSemideviation) Check(space inner.Space) error {
	if m.Order != 1 && m.Order != 2 {
		return fmt.Errorf("risk: mean-semideviation: order=%d must be 1 or 2", m.Order)
	}
	return convex.FirstError("risk: mean-semideviation", checkFraction("weight", m.Weight), needProbabilities(space))
}

// center is the mean of y in two parts, so that deviations keep their digits when
// they are small beside the mean.
type center struct{ coarse, fine float64 }

func centerOf(w, y []float64) center {
	c := center{coarse: vec.Dot(w, y)}
	for i, v := range y {
		c.fine += w[i] * (v - c.coarse)
	}
	return c
}

func (c center) deviation(v float64) float64 { return v - c.coarse - c.fine }

// moments returns the mean and the L² norm of clip(y − E y + shift, 0, limit).
func (c center) moments(w, y []float64, shift, limit float64) (mean, length float64) {
	for i, v := range y {
		g := min(max(c.deviation(v)+shift, 0), limit)
		mean += w[i] * g
		length += w[i] * g * g
	}
	if length = math.Sqrt(length); convex.Trusted(length) || mean == 0 {
		return mean, length
	}
	return mean, convex.Length(len(y), func(i int) (_, _ float64) { return w[i], min(max(c.deviation(y[i])+shift, 0), limit) })
}

// Support implements [Set].
func (m MeanSemideviation) Support(space inner.Space, theta, y []float64) float64 {
	w := convex.Weights(space)
	c := centerOf(w, y)
	deviation, length := c.moments(w, y, 0, math.Inf(1))
	if m.Order == 2 {
		deviation = length
	}
	if theta != nil {
		for i, v := range y {
			switch excess := c.deviation(v); {
			case !(excess > 0 && deviation > 0):
				theta[i] = 0
			case m.Order == 1:
				theta[i] = m.Weight
			default:
				theta[i] = m.Weight * excess / length
			}
		}
		raiseToMeanOne(w, theta)
	}
	return c.coarse + c.fine + m.Weight*deviation
}

// Project implements [Set]. The best g is the projection of y − E y + s onto its
// own constraints, for the s that equals the mean of that projection.
func (m MeanSemideviation) Project(space inner.Space, dst, y []float64) {
	w := convex.Weights(space)
	c := centerOf(w, y)
	limit, scale := m.Weight, 1.0
	if m.Order == 2 {
		limit = math.Inf(1)
	}
	residual := func(shift float64) float64 {
		mean, length := c.moments(w, y, shift, limit)
		if scale = 1; m.Order == 2 && length > m.Weight {
			scale = m.Weight / length
		}
		return shift - scale*mean
	}
	shift := bracket.Root(residual, 0, m.Weight, 0x1p-52)
	residual(shift) // leaves the scale of this shift
	for i, v := range y {
		dst[i] = scale * min(max(c.deviation(v)+shift, 0), limit)
	}
	raiseToMeanOne(w, dst)
}

// raiseToMeanOne replaces g with 1 + g − E g.
func raiseToMeanOne(w, g []float64) {
	lift := max(0, 1-vec.Dot(w, g))
	for i := range g {
		g[i] += lift
	}
}
