package sample

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/vec"
)

const (
	// Quantiles are sampled for probabilities between 2^-tailDepth and 1 − 2^-tailDepth.
	tailDepth = 52
	// Beyond 2^-farTail, a law must have next to no effect on the rule.
	farTail = 46
	// maxQuantileCalls ends the attempt on a law with very many jumps.
	maxQuantileCalls = 200_000
)

// computedRule returns the Gauss rule of a fine discrete copy of law, by the
// Stieltjes procedure.
func computedRule(law Distribution, n int) (rule, error) {
	fine, err := discretize(law)
	if err != nil || len(fine.nodes) <= n {
		return fine, err
	}
	lowTail, highTail := law.Quantile(math.Ldexp(1, -farTail)), law.Quantile(1-math.Ldexp(1, -farTail))
	mean := vec.Dot(fine.weights, fine.nodes)
	x, scale := slices.Clone(fine.nodes), fine.nodes[len(fine.nodes)-1]-fine.nodes[0]
	previous, current := make([]float64, len(x)), make([]float64, len(x))
	for i := range x {
		x[i], current[i] = (x[i]-mean)/scale, math.Sqrt(fine.weights[i])
	}
	// current holds √weight times the kth orthonormal polynomial.
	a, b := make([]float64, n), make([]float64, n+1)
	for k := range n {
		var tail, whole float64
		vec.Scale(current, 1/vec.Norm(current), current)
		for i, q := range current {
			a[k] += x[i] * q * q
			whole += math.Abs(x[i]) * q * q
			if fine.nodes[i] < lowTail || fine.nodes[i] > highTail {
				tail += math.Abs(x[i]) * q * q
			}
		}
		if !(tail <= 1e-4*whole) {
			return rule{}, fmt.Errorf("the tails are too heavy for a Gauss rule of %d points; use at most %d, or QuasiMonteCarlo", n, k)
		}
		for i, q := range current {
			previous[i] = (x[i]-a[k])*q - math.Sqrt(b[k])*previous[i]
		}
		b[k+1] = vec.Dot(previous, previous)
		previous, current = current, previous
	}
	return recurrence(func(k float64) (float64, float64) { return a[int(k)], b[int(k)] }).rule(n, mean, scale)
}

// discretize integrates over the probability with Lobatto rules on panels that
// shrink towards both ends, and towards any jump or kink of the quantile function.
func discretize(law Distribution) (rule, error) {
	d := discretizer{law: law, center: law.Quantile(0.5)}
	for depth := 2; depth <= tailDepth && d.scale == 0; depth++ {
		p := math.Ldexp(1, -depth)
		d.scale = law.Quantile(1-p) - law.Quantile(p)
	}
	if d.scale == 0 {
		return rule{[]float64{d.center}, []float64{1}}, nil
	}
	for depth := tailDepth; depth > 1; depth-- {
		d.refine(d.panel(math.Ldexp(1, -depth), math.Ldexp(2, -depth)))
	}
	for depth := 2; depth <= tailDepth; depth++ {
		d.refine(d.panel(1-math.Ldexp(2, -depth), 1-math.Ldexp(1, -depth)))
	}
	if d.calls > maxQuantileCalls || vec.FirstNonFinite(d.nodes) >= 0 {
		return rule{}, errors.New("the quantile function is too rough for a Gauss rule, or not finite; use QuasiMonteCarlo")
	}
	return d.rule, nil
}

type discretizer struct {
	rule
	law           Distribution
	center, scale float64
	calls         int
}

// panel is the 5-point Lobatto rule between two probabilities.
type panel struct {
	lo, hi         float64
	nodes, weights [5]float64
	// moments are those of order 1 to 3, of the law standardized and squashed to (−4, 4).
	moments [3]float64
}

func (d *discretizer) panel(lo, hi float64) panel {
	p := panel{lo: lo, hi: hi, weights: [5]float64{9, 49, 64, 49, 9}}
	inner := math.Sqrt(3.0/7) / 2
	for i, at := range [5]float64{0, 0.5 - inner, 0.5, 0.5 + inner, 1} {
		p.nodes[i], p.weights[i] = d.law.Quantile(lo+at*(hi-lo)), p.weights[i]*(hi-lo)/180
		z := (p.nodes[i] - d.center) / d.scale
		z /= math.Hypot(z, 4) / 4
		p.moments[0] += p.weights[i] * z
		p.moments[1] += p.weights[i] * z * z
		p.moments[2] += p.weights[i] * z * z * z
	}
	d.calls += 5
	return p
}

func (d *discretizer) refine(whole panel) {
	middle := (whole.lo + whole.hi) / 2
	halves := [2]panel{d.panel(whole.lo, middle), d.panel(middle, whole.hi)}
	var change float64
	for k, moment := range whole.moments {
		change += math.Abs(halves[0].moments[k] + halves[1].moments[k] - moment)
	}
	for _, half := range halves {
		if change > 1e-13 && d.calls <= maxQuantileCalls {
			d.refine(half)
			continue
		}
		for i, x := range half.nodes {
			if last := len(d.nodes) - 1; last >= 0 && d.nodes[last] == x {
				d.weights[last] += half.weights[i]
			} else {
				d.nodes, d.weights = append(d.nodes, x), append(d.weights, half.weights[i])
			}
		}
	}
}
