package methods

import (
	"context"
	"math"
	"slices"

	"github.com/proxfem/proxfem/dualprox"
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/prox"
	"github.com/proxfem/proxfem/risk"
)

// A bundle holds at most mostCuts cuts and, beyond fewestCuts, cutEntries numbers.
const mostCuts, fewestCuts, cutEntries = 100, 10, 1 << 25

// cut is a linearization that lies gap below the function at the center. It was
// made at most distance away, and has the given weight in the last step.
type cut struct {
	slope                 []float64
	gap, distance, weight float64
}

// cuts is a bundle, oldest first.
type cuts struct {
	space inner.Space
	list  []cut
	// locality prices the square of a cut's distance.
	locality float64
}

// shift is how far below the center the model puts a cut. Where the function is
// not convex a gap can be negative, or small by chance.
func (b *cuts) shift(c cut) float64 {
	return max(math.Abs(c.gap), b.locality*c.distance*c.distance)
}

// localize sets the locality to twice the worst negative curvature that the cuts
// show, or to least.
func (b *cuts) localize(least, noise float64) {
	b.locality = least
	for _, c := range b.list {
		if square := c.distance * c.distance; c.gap < -noise && square > 0 {
			b.locality = max(b.locality, -2*c.gap/square)
		}
	}
}

// add makes room by dropping the oldest idle cut, or else by putting the
// aggregate in the place of the older half.
func (b *cuts) add(c cut) {
	if len(b.list) >= min(mostCuts, max(fewestCuts, cutEntries/len(c.slope))) {
		if idle := slices.IndexFunc(b.list, func(c cut) bool { return c.weight == 0 }); idle >= 0 {
			b.list = slices.Delete(b.list, idle, idle+1)
		} else {
			aggregate, _ := b.aggregate()
			for i := range b.list {
				b.list[i].weight = 0
			}
			b.list = slices.Replace(b.list, 0, len(b.list)/2, aggregate)
		}
	}
	b.list = append(b.list, c)
}

// aggregate returns the weighted mean of the cuts, and that of their shifts.
func (b *cuts) aggregate() (mean cut, shift float64) {
	mean = cut{slope: make([]float64, b.space.Dim()), weight: 1}
	for _, c := range b.list {
		if c.weight > 0 {
			vec.AddScaled(mean.slope, c.weight, c.slope)
			mean.gap += c.weight * math.Abs(c.gap)
			mean.distance += c.weight * c.distance
			shift += c.weight * b.shift(c)
		}
	}
	return mean, shift
}

// recenter follows a serious step, along which the function changed by rise. The
// newest cut is that of the new center.
func (b *cuts) recenter(step proposal, rise float64) {
	for i := range b.list {
		c := &b.list[i]
		c.gap, c.distance = c.gap+rise-b.space.Dot(c.slope, step.d), c.distance+step.norm
	}
	newest := &b.list[len(b.list)-1]
	newest.gap, newest.distance = 0, 0
}

// weigh sets the weights that minimize max(cuts) + φ + ‖d‖²/(2·length) around x.
// That is a prox of σ(A· + b) + φ, with the worst case as σ and the slopes as A.
func (b *cuts) weigh(ctx context.Context, phi prox.Term, x []float64, length float64) (dualprox.Report, error) {
	k := len(b.list)
	values, theta, equal := make([]float64, k), make([]float64, k), make([]float64, k)
	for i, c := range b.list {
		values[i], theta[i], equal[i] = -b.shift(c), c.weight*float64(k), 1/float64(k)
	}
	space, err := inner.Weighted(equal)
	if err != nil {
		return dualprox.Report{}, err
	}
	solver, err := dualprox.New(dualprox.Problem{X: b.space, Y: space, Risk: risk.WorstCase{}, Nonsmooth: phi}, dualprox.Settings{})
	if err != nil {
		return dualprox.Report{}, err
	}
	solver.SetJacobian(slopes{b, make([]float64, len(x))})
	solver.SetTheta(theta)
	report, err := solver.Step(ctx, make([]float64, len(x)), make([]float64, k),
		dualprox.Request{X: x, Values: values, Gradient: make([]float64, len(x)), Length: length})
	if err != nil {
		return report, err
	}
	total := 0.0
	for _, entry := range solver.Theta() {
		total += max(entry, 0)
	}
	for i, entry := range solver.Theta() {
		b.list[i].weight = max(entry, 0) / total
	}
	return report, nil
}

// slopes maps a step to the changes of the cuts, which weigh the same.
type slopes struct {
	*cuts
	scratch []float64
}

func (s slopes) Apply(_ context.Context, dst, v []float64) error {
	s.space.Dual(s.scratch, v)
	for i, c := range s.list {
		dst[i] = vec.Dot(c.slope, s.scratch)
	}
	return nil
}

func (s slopes) Adjoint(_ context.Context, dst, w []float64) error {
	clear(dst)
	for i, c := range s.list {
		if w[i] != 0 {
			vec.AddScaled(dst, w[i]/float64(len(w)), c.slope)
		}
	}
	return nil
}
