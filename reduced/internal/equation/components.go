package equation

import (
	"fmt"
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/internal/forms/tape"
)

// components parts a block's unknowns, and with them its equations, into the scalar
// components of its states. Each may have units of its own, so no norm mixes them unweighted.
type components struct {
	// owners has the state of each component, and names its name.
	owners []*assemble.Field
	names  []string
	// numbers has the component of each unknown. It is nil if there is only one.
	numbers []int32
}

func newComponents(fields []*assemble.Field, size int) (c components) {
	if len(fields) > 1 || fields[0].Components > 1 {
		c.numbers = make([]int32, size)
	}
	for _, f := range fields {
		for k := range f.Components {
			for node := 0; c.numbers != nil && node < f.Space.Nodes; node++ {
				c.numbers[f.Index(node, k)] = int32(len(c.names))
			}
			name := f.Name
			if f.Components > 1 {
				name = fmt.Sprintf("%s[%d]", name, k)
			}
			c.owners, c.names = append(c.owners, f), append(c.names, name)
		}
	}
	return c
}

func (c *components) count() int { return len(c.names) }

// of returns the component of an unknown.
func (c *components) of(i int) int {
	if c.numbers == nil {
		return 0
	}
	return int(c.numbers[i])
}

// sizes has a number for each component and lane.
type sizes []tape.Lanes

// norms sets dst to the Euclidean norms of the components of v.
func (c *components) norms(dst sizes, v []float64, width int) {
	if c.numbers == nil {
		dst[0] = laneNorms(v, width)
		return
	}
	clear(dst)
	for i, k := range c.numbers {
		if width == 1 {
			dst[k][0] += v[i] * v[i]
		} else {
			tape.AddProduct(&dst[k], tape.At(v, i), tape.At(v, i))
		}
	}
	for k := range dst {
		for lane, square := range dst[k][:width] {
			dst[k][lane] = math.Sqrt(square)
		}
	}
}

// total returns the Euclidean norm of a lane.
func (s sizes) total(lane int) (norm float64) {
	for k := range s {
		norm = math.Hypot(norm, s[k][lane])
	}
	return norm
}

// units compares the components of one lane through the Jacobian. The terms of
// equation e have the size Σ gain(e, c)·‖u_c‖, so a residual or a step divided by
// that size is the same in any units of the states and of the equations.
type units struct {
	count int
	// gains holds, by rows, the factor by which each part of the Jacobian stretches a typical vector.
	gains []float64
	// strict and loose are the reciprocal sizes of the equations: for the stopping test, and for line searches.
	strict, loose []float64
	// raised and terms are room for sizes of the states and of the equations.
	raised, terms []float64
}

// A component that is zero at the solution holds only the errors of the others. So each
// counts as at least these shares of the size at which it would matter in another equation.
const (
	strictShare = 1e-8
	looseShare  = 0.1
)

func newUnits(count int) units {
	u := units{count: count}
	for _, list := range []*[]float64{&u.strict, &u.loose, &u.raised, &u.terms} {
		*list = make([]float64, count)
	}
	return u
}

// gains returns those of one lane's matrix, in room.
func (b *block) gains(room, entries []float64, lane int) []float64 {
	n := b.components.count()
	gains, unknowns := append(room[:0], make([]float64, n*n)...), make([]float64, n)
	for _, c := range b.components.numbers {
		unknowns[c]++
	}
	numbers := b.components.numbers
	b.eachEntry(entries, lane, func(i, j int, entry float64) {
		// The 1 of a pinned row has no units.
		if i != j || !slices.ContainsFunc(b.means, func(m zeroMean) bool { return m.pinned == i }) {
			gains[int(numbers[i])*n+int(numbers[j])] += entry * entry
		}
	})
	for k, sum := range gains {
		gains[k] = math.Sqrt(sum / unknowns[k%n])
	}
	return gains
}

// weigh sets the weights of the equations for states of the given size.
func (u *units) weigh(weights []float64, size func(component int) float64, share float64) {
	for e := range u.terms {
		u.terms[e] = u.term(e, size)
	}
	for c := range u.raised {
		matters := math.Inf(1)
		for e, term := range u.terms {
			if gain := u.gains[e*u.count+c]; e != c && gain > 0 && term > 0 {
				matters = min(matters, term/gain)
			}
		}
		if u.raised[c] = size(c); !math.IsInf(matters, 0) {
			u.raised[c] = max(u.raised[c], share*matters)
		}
	}
	for e := range weights {
		if weights[e] = u.term(e, func(c int) float64 { return u.raised[c] }); weights[e] > 0 {
			weights[e] = 1 / weights[e]
		}
	}
}

// term returns the size of an equation's terms.
func (u *units) term(e int, size func(component int) float64) (sum float64) {
	for c, gain := range u.gains[e*u.count:][:u.count] {
		sum += gain * size(c)
	}
	return sum
}

// relative returns the largest share by which a step changes the terms of an equation.
func (u *units) relative(step sizes, lane int, weights []float64) (share float64) {
	for e, weight := range weights {
		share = max(share, weight*u.term(e, func(c int) float64 { return step[c][lane] }))
	}
	return share
}

// merit returns the weighted norm of a residual.
func (u *units) merit(residual sizes, lane int) (norm float64) {
	for e, weight := range u.loose {
		norm = math.Hypot(norm, weight*residual[e][lane])
	}
	return norm
}
