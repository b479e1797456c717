package twogrid

import (
	"context"
	"math"

	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/prox"
)

const (
	mostNewtonSteps, mostSearches = 40, 12
	// innerShare is the part of a step's decrease that its Newton solve may forgo.
	innerShare = 1e-3
	// flatSlope is the share of its first slope at which a line search ends.
	flatSlope = 0.1
)

// newton minimizes the model with the coarse operator, through its dual. For a guess u
// of the restricted step, each entry of the point follows from the force Ku by a prox.
// It seeks the u that the point restricts to. Coarse vectors are scaled by the roots of
// their volumes, so that their inner product is the plain one.
type newton struct {
	*Model
	system *system
	// point belongs to u, and slope is the model's first-order change from Control to it.
	point []float64
	slope float64
	// defect is u less the restricted step, and yield its lumped derivative by the force.
	u, force, defect, yield []float64

	du, dForce, pull, density []float64
}

func newNewton(m *Model) *newton {
	n := &newton{Model: m, system: newSystem(m), point: make([]float64, len(m.Control))}
	for _, v := range []*[]float64{&n.u, &n.force, &n.defect, &n.yield, &n.du, &n.dForce, &n.pull, &n.density} {
		*v = make([]float64, m.Transfer.Size)
	}
	return n
}

// minimize reports whether it has found the point. An error below gap does not matter.
func (n *newton) minimize(ctx context.Context, gap float64) (bool, error) {
	for _, v := range [][]float64{n.u, n.force, n.du, n.dForce} {
		clear(v)
	}
	n.respond(0)
	for range mostNewtonSteps {
		if err := n.system.apply(ctx, n.pull, n.defect); err != nil {
			return false, err
		}
		// This is twice the duality gap.
		if left := vec.Dot(n.pull, n.defect); left < 0 {
			return false, nil
		} else if left <= -innerShare*n.slope || left+math.Abs(n.slope) <= gap {
			return true, nil
		}
		if convex, err := n.system.solve(ctx, n.du, n.yield, n.defect, n.pull); !convex {
			return false, err
		}
		if err := n.system.apply(ctx, n.dForce, n.du); err != nil {
			return false, err
		}
		length := n.search()
		vec.AddScaled(n.u, length, n.du)
		vec.AddScaled(n.force, length, n.dForce)
	}
	return false, nil
}

// search returns a length at which the convex dual function is about least, and leaves the point there.
func (n *newton) search() float64 {
	first := vec.Dot(n.dForce, n.defect)
	lo, hi, below, above, length := 0.0, 1.0, first, 0.0, 1.0
	for k := 1; ; k++ {
		n.respond(length)
		slope := vec.Dot(n.dForce, n.defect)
		if k == mostSearches || math.Abs(slope) <= flatSlope*math.Abs(first) || k == 1 && slope < 0 {
			return length
		}
		// Halving the slope at the other end keeps that end from staying put.
		if slope < 0 {
			lo, below, above = length, slope, above/2
		} else {
			hi, above, below = length, slope, below/2
		}
		length = lo + (hi-lo)*below/(below-above)
	}
}

// respond sets the point, slope, defect and yield for u + length·du.
func (n *newton) respond(length float64) {
	roots := n.system.roots
	for c, root := range roots {
		n.density[c] = (n.force[c] + length*n.dForce[c]) / root
	}
	clear(n.defect)
	clear(n.yield)
	slope, term := 0.0, n.Nonsmooth
	for i, z := range n.Control {
		reach, volume, weight, force := 1/n.Diagonal[i], n.Volumes[i], entry(term.Weight, i, 0), n.Gradient[i]
		columns, shares := n.Transfer.row(i)
		for k, c := range columns {
			force += shares[k] * n.density[c]
		}
		y, yield := z-reach*force, 0.0
		if weight > 0 {
			y -= min(max(y, -reach*weight), reach*weight)
		}
		if lower := entry(term.Lower, i, math.Inf(-1)); y <= lower {
			y = lower
		} else if upper := entry(term.Upper, i, math.Inf(1)); y >= upper {
			y = upper
		} else if y != 0 || weight == 0 {
			yield = volume * reach
		}
		n.point[i] = y
		if moved := volume * (y - z); moved != 0 || yield != 0 {
			for k, c := range columns {
				n.defect[c] += shares[k] * moved
				n.yield[c] += shares[k] * yield
			}
		}
		slope += volume * (n.Gradient[i]*(y-z) + weight*(math.Abs(y)-math.Abs(z)))
	}
	n.slope = slope
	for c, root := range roots {
		n.defect[c], n.yield[c] = n.u[c]+length*n.du[c]-n.defect[c]/root, n.yield[c]/(root*root)
	}
}

// entry returns one of the values, which may be constant or absent.
func entry(values prox.Values, i int, absent float64) float64 {
	if len(values) == 0 {
		return absent
	}
	return values[min(i, len(values)-1)]
}
