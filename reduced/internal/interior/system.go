package interior

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/linsolve"
)

// mostShortEntries is the longest row whose multiplier is eliminated.
const mostShortEntries = 16

// system is the matrix of a Newton step, for vectors of the unknowns and then the multipliers:
//
//	[ H + shift·M + qqᵀ + T    Cᵀ ]
//	[ C                        −E ]
//
// It eliminates the multipliers of short rows. The others come first in what it factors.
type system struct {
	*program
	*Solver
	// compliance is the diagonal of E, which is +Inf for a row that is left out. The
	// rows of a ball also have the product of their entries of radial in E.
	compliance, radial []float64
	shift              float64
	// pull is q, or nil, and stiffness is the diagonal of T, which holds the thresholds.
	pull, stiffness []float64

	long   []int32
	groups []group
	// base has the values of H and of the long rows. The places are those among the values of
	// the metric's entries, and of the products of each group.
	base                   []float64
	metricPlaces, products []int32
	// response solves the system without q for the right side q.
	response, work, residual []float64
}

// group is one short row, or those of a ball.
type group struct{ first, end int32 }

func (s *Solver) newSystem(ctx context.Context, p *program) (*system, error) {
	k := &system{
		program: p, Solver: s, compliance: make([]float64, p.rows()), radial: make([]float64, p.rows()),
		stiffness: make([]float64, p.unknowns-p.states-p.controls), residual: make([]float64, p.unknowns+p.rows()),
	}
	k.sortRows()
	whole := k.layOut()
	if err := s.condensed.analyze(ctx, whole, p.states, len(k.long), s.Budget); err != nil {
		return nil, err
	}
	k.base, k.work = append(k.base, whole.values...), make([]float64, whole.rows())
	k.balance()
	return k, nil
}

func (k *system) sortRows() {
	for i := range k.states {
		k.long = append(k.long, int32(i))
	}
	for _, t := range k.terms {
		size := int32(max(1, t.components))
		for i := int32(t.first); i < int32(t.end); i += size {
			if t.components == 0 && k.matrix.start[i+1]-k.matrix.start[i] > mostShortEntries {
				k.long = append(k.long, i)
			} else {
				k.groups = append(k.groups, group{i, i + size})
			}
		}
	}
}

// layOut returns the lower triangle, with the values that never change.
func (k *system) layOut() Matrix {
	var e Entries
	size := len(k.Metric.columns) + len(k.Hessian.columns) + len(k.matrix.columns) + len(k.long) + k.unknowns
	for _, g := range k.groups {
		n := int(k.matrix.start[g.end] - k.matrix.start[g.first])
		size += n * (n - 1) * int(g.end-g.first) / 2
	}
	e.Grow(size)
	offset := len(k.long)
	addTriangle := func(m *Matrix, offset int, factor float64) {
		for i := range m.rows() {
			columns, values := m.row(i)
			for p, j := range columns {
				e.Add(offset+i, offset+int(j), factor*values[p])
			}
		}
	}
	addTriangle(&k.Metric, offset+k.states, 0)
	metric := len(e.rows)
	for _, g := range k.groups {
		columns := k.matrix.columns[k.matrix.start[g.first]:k.matrix.start[g.end]]
		for _, i := range columns {
			for _, j := range columns {
				if j <= i {
					e.Add(offset+int(i), offset+int(j), 0)
				}
			}
		}
	}
	products := len(e.rows)
	addTriangle(&k.Hessian, offset, 1)
	for position, i := range k.long {
		columns, values := k.matrix.row(int(i))
		for p, j := range columns {
			e.Add(offset+int(j), position, values[p])
		}
	}
	for i := range offset + k.unknowns {
		e.Add(i, i, 0)
	}
	whole, places := e.compress(offset + k.unknowns)
	places = append([]int32(nil), places[:products]...)
	k.metricPlaces, k.products = places[:metric], places[metric:]
	return whole
}

// balance scales the unknowns so that the pivots do not depend on their units. The
// equations get a unit diagonal, and the controls a unit metric. That leaves a factor
// between states and adjoints, which makes the controls' part of the equations small.
func (k *system) balance() {
	offset, n := len(k.long), k.states
	equations, unknowns := k.condensed.scale[:n], k.condensed.scale[offset:]
	for i := range equations {
		equations[i] = reciprocalRoot(math.Abs(k.matrix.at(i, i)))
	}
	copy(unknowns, equations)
	// A pressure has no diagonal entry, and a multiplier for its mean not even a neighbour with one.
	for range 2 {
		for i, scale := range equations {
			if scale == 0 {
				equations[i] = reciprocalRoot(square(k.largestScaled(i, unknowns[:n])))
			}
		}
		copy(unknowns, equations)
	}
	for j := range k.controls {
		unknowns[n+j] = reciprocalRoot(k.Metric.at(j, j))
	}
	forcing := 0.0
	for i, scale := range equations {
		if scale == 0 {
			equations[i], unknowns[i] = 1, 1
		}
		columns, values := k.matrix.row(i)
		for p, j := range columns {
			if int(j) >= n {
				forcing += square(scale * values[p] * unknowns[j])
			}
		}
	}
	if forcing > 0 {
		vec.Scale(equations, 1/math.Sqrt(forcing), equations)
		vec.Scale(unknowns[:n], math.Sqrt(forcing), unknowns[:n])
	}
}

// largestScaled returns the largest entry of a row, among the columns that have a scale.
func (k *system) largestScaled(i int, scale []float64) (largest float64) {
	columns, values := k.matrix.row(i)
	for p, j := range columns {
		if int(j) < len(scale) {
			largest = max(largest, math.Abs(values[p])*scale[j])
		}
	}
	return largest
}

// reciprocalRoot returns zero for zero.
func reciprocalRoot(v float64) float64 {
	if v == 0 {
		return 0
	}
	return 1 / math.Sqrt(v)
}

// bend returns the β for which a group's block of E⁻¹ is (I − β·radial·radialᵀ)/compliance.
func (k *system) bend(g group) float64 {
	radial := k.radial[g.first:g.end]
	return 1 / (k.compliance[g.first] + plainDot(radial, radial))
}

// factor reports whether the model is convex on the steps that satisfy the equations.
func (k *system) factor(ctx context.Context) (convex bool, err error) {
	c, offset := &k.condensed, len(k.long)
	values := c.whole.values
	diagonal := func(i int) *float64 { return &values[c.whole.start[i+1]-1] }
	copy(values, k.base)
	for p, place := range k.metricPlaces {
		values[place] += k.shift * k.Metric.values[p]
	}
	k.addGroups(values)
	for j, stiffness := range k.stiffness {
		i := offset + k.states + k.controls + j
		*diagonal(i) += stiffness
		c.scale[i] = reciprocalRoot(stiffness)
	}
	for position := k.states; position < offset; position++ {
		i := int(k.long[position])
		// Elimination sums up a long row's entries. If they outgrew the pivots, those would be put off, and fill the factors.
		size, compliance := k.largestScaled(i, c.scale[offset:])*square(float64(k.matrix.start[i+1]-k.matrix.start[i])), k.compliance[i]
		if compliance == infinity {
			// The row keeps a pivot, but one so large that the row is lost beside it.
			compliance = square(cmp.Or(size, 1) / square(roundOff))
		}
		*diagonal(position), c.scale[position] = -compliance, 1/max(size, math.Sqrt(compliance))
	}
	k.Factorizations++
	negative, err := c.factor(ctx)
	if errors.Is(err, linsolve.ErrSingular) {
		return false, nil
	} else if err != nil || negative != offset {
		return false, err
	}
	if k.response = k.response[:0]; k.pull != nil {
		k.response = append(k.response, make([]float64, len(k.residual))...)
		copy(k.controlPart(k.response), k.pull)
		k.solveFactored(k.response)
	}
	return true, nil
}

// addGroups adds CᵀE⁻¹C of the short rows.
func (k *system) addGroups(values []float64) {
	m, places := &k.matrix, k.products
	for _, g := range k.groups {
		stiffness, bend := 1/k.compliance[g.first], k.bend(g)
		for a := g.first; a < g.end; a++ {
			for p := m.start[a]; p < m.start[a+1]; p++ {
				for b := g.first; b < g.end; b++ {
					weight := -bend * k.radial[a] * k.radial[b]
					if a == b {
						weight++
					}
					weight *= stiffness * m.values[p]
					for q := m.start[b]; q < m.start[b+1] && m.columns[q] <= m.columns[p]; q++ {
						values[places[0]] += weight * m.values[q]
						places = places[1:]
					}
				}
			}
		}
	}
}

// divide overwrites a group's part of x with E⁻¹x.
func (k *system) divide(g group, x []float64) {
	if g.end == g.first+1 && k.radial[g.first] == 0 {
		x[0] /= k.compliance[g.first]
		return
	}
	radial := k.radial[g.first:g.end]
	along := k.bend(g) * plainDot(radial, x)
	for i, r := range radial {
		x[i] = (x[i] - along*r) / k.compliance[g.first]
	}
}

// solveFactored overwrites x with the solution of the system without q.
func (k *system) solveFactored(x []float64) {
	k.Solves++
	multipliers, unknowns := x[k.unknowns:], k.work[len(k.long):]
	copy(unknowns, x)
	for position, i := range k.long {
		k.work[position] = multipliers[i]
	}
	var room []float64
	for _, g := range k.groups {
		room = append(room[:0], multipliers[g.first:g.end]...)
		k.divide(g, room)
		for i, force := range room {
			k.matrix.addRow(unknowns, int(g.first)+i, force)
		}
	}
	k.condensed.solve(k.work)
	copy(x, unknowns)
	for position, i := range k.long {
		multipliers[i] = k.work[position]
	}
	for _, g := range k.groups {
		for i := g.first; i < g.end; i++ {
			multipliers[i] = k.matrix.dot(int(i), x) - multipliers[i]
		}
		k.divide(g, multipliers[g.first:])
	}
}

// solve overwrites x with the solution.
func (k *system) solve(x []float64) {
	if k.solveFactored(x); k.pull != nil {
		vec.AddScaled(x, -vec.Dot(k.pull, k.controlPart(x))/(1+vec.Dot(k.pull, k.controlPart(k.response))), k.response)
	}
}

// refine improves x as a solution for the right side b, and returns the correction.
func (k *system) refine(x, b []float64) []float64 {
	r, theta := k.residual, x[k.unknowns:]
	copy(r, b)
	k.Hessian.addSymmetric(r, -1, x)
	k.Metric.addSymmetric(k.controlPart(r), -k.shift, k.controlPart(x))
	if k.pull != nil {
		vec.AddScaled(k.controlPart(r), -vec.Dot(k.pull, k.controlPart(x)), k.pull)
	}
	for j, stiffness := range k.stiffness {
		r[k.states+k.controls+j] -= stiffness * x[k.states+k.controls+j]
	}
	rows := r[k.unknowns:]
	for i, force := range theta {
		k.matrix.addRow(r, i, -force)
		rows[i] += k.compliance[i]*force - k.matrix.dot(i, x)
	}
	for _, g := range k.groups {
		if radial := k.radial[g.first:g.end]; len(radial) > 1 || radial[0] != 0 {
			along := plainDot(radial, theta[g.first:])
			for i, v := range radial {
				rows[int(g.first)+i] += along * v
			}
		}
	}
	k.solve(r)
	vec.AddScaled(x, 1, r)
	return r
}
