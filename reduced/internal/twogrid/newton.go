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
	// Local slices spare the loop its loads through n, which the stores would otherwise force.
	size, width, term := len(n.Control), n.Transfer.Width, n.Nonsmooth
	diagonal, volumes, gradient, point := n.Diagonal[:size], n.Volumes[:size], n.Gradient[:size], n.point[:size]
	density, defect, yields := n.density, n.defect[:len(n.density)], n.yield[:len(n.density)]
	allColumns, allShares := n.Transfer.Columns, n.Transfer.Weights
	weight, lower, upper := entry(term.Weight, 0, 0), entry(term.Lower, 0, math.Inf(-1)), entry(term.Upper, 0, math.Inf(1))
	slope, varies := 0.0, max(len(term.Weight), len(term.Lower), len(term.Upper)) > 1
	for i, z := range n.Control {
		if varies {
			weight, lower, upper = entry(term.Weight, i, 0), entry(term.Lower, i, lower), entry(term.Upper, i, upper)
		}
		reach, force := 1/diagonal[i], gradient[i]
		columns, shares := allColumns[i*width:][:width], allShares[i*width:][:width]
		for k, c := range columns {
			force += shares[k] * density[c]
		}
		y, yield := z-reach*force, 0.0
		if weight > 0 {
			y -= min(max(y, -reach*weight), reach*weight)
		}
		if y <= lower {
			y = lower
		} else if y >= upper {
			y = upper
		} else if y != 0 || weight == 0 {
			yield = volumes[i] * reach
		}
		if point[i] = y; y == z && yield == 0 {
			continue
		}
		moved := volumes[i] * (y - z)
		for k, c := range columns {
			defect[c] += shares[k] * moved
			yields[c] += shares[k] * yield
		}
		if slope += gradient[i] * moved; weight > 0 {
			slope += volumes[i] * weight * (math.Abs(y) - math.Abs(z))
		}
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
