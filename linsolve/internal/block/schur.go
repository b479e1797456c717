package block

import (
	"math"

	"github.com/proxfem/proxfem/internal/numeric/csr"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/linsolve/internal/amg"
)

// viscousShare makes up for D⁻¹ being smaller than A⁻¹ on the waves that a pressure excites.
const viscousShare = 0.5

// schur approximates the inverse of S = C − B·A⁻¹·G for the system [A G; B C], by the sum of
//
//   - a share of the inverse diagonal of C − B·D⁻¹·G, with D the diagonal of A, for short waves;
//   - L⁻¹ for L = C − B·W·G and a diagonal permeability W, for friction, time steps and long channels;
//   - the least-squares commutator −L⁻¹·B·W·N·W·G·L⁻¹ of the skew part N of A, for convection;
//   - the inverse of S on the constants, whose energy is tiny if a single unknown is pinned.
type schur struct {
	partners []partner
	// viscous is the first of the terms, and darcy the second.
	viscous []float64
	darcy   multigrid
	// constant is one in the free unknowns, and energy its product with S.
	constant []float64
	energy   float64
	in, out  []float64
}

// partner is a primal variable that the multiplier constrains.
type partner struct {
	group int
	// The rest is nil without convection.
	gradient, divergence, skew *csr.Sliced[float64]
	permeability, u, v         []float64
}

// constraint holds the blocks B and G of a partner during the set-up.
type constraint struct {
	*primal
	divergence, gradient *csr.Matrix
	// mobility is D⁻¹, and permeability is W.
	mobility, permeability []float64
}

func (b *builder) schur(v Variable) (*schur, error) {
	n := len(v.Unknowns)
	s := &schur{viscous: padded(n), constant: padded(n), in: padded(n), out: padded(n)}
	own, err := b.submatrix(v.Unknowns, v.Unknowns)
	if err != nil {
		return nil, err
	}
	constraints, err := b.findPartners(s, v)
	if err != nil {
		return nil, err
	}
	if len(constraints) == 0 {
		return nil, amg.ErrUnsuitable
	}
	for k, d := range own.Diagonal(nil) {
		energy := 0.0
		for _, c := range constraints {
			product, square := c.diagonalEntry(k)
			d, energy = d-product, energy+square
		}
		if d == 0 {
			return nil, amg.ErrUnsuitable
		}
		if energy == 0 {
			energy = math.Abs(d)
		}
		if i := v.Unknowns[k]; b.a.Coupled(int(i)) {
			s.viscous[k], s.constant[k], b.weights[i] = viscousShare/d, 1, 1/energy
		}
	}
	laplacian, err := b.laplacian(own, constraints)
	if err != nil {
		return nil, err
	}
	if s.darcy, err = b.multigrid(laplacian, amg.Settings{Symmetric: symmetric(laplacian)}); err != nil {
		return nil, err
	}
	s.energy = vec.Dot(times(own, s.constant), s.constant)
	for _, c := range constraints {
		flow := padded(len(c.unknowns))
		c.inverse.solve(flow, times(c.gradient, s.constant))
		s.energy -= vec.Dot(times(c.divergence, flow), s.constant)
	}
	return s, nil
}

func (b *builder) findPartners(s *schur, v Variable) (constraints []constraint, err error) {
	for group, p := range b.primals {
		c := constraint{primal: p}
		if c.divergence, err = b.submatrix(v.Unknowns, p.unknowns); err != nil {
			return nil, err
		}
		if c.gradient, err = b.submatrix(p.unknowns, v.Unknowns); err != nil {
			return nil, err
		}
		if c.divergence.Entries() == 0 || c.gradient.Entries() == 0 {
			continue
		}
		c.findPermeability()
		kept := partner{group: group}
		if p.own != nil {
			skew, err := b.skewPart(p.own)
			if err != nil {
				return nil, err
			}
			kept = partner{group, sliced(c.gradient), sliced(c.divergence), sliced(skew), c.permeability, padded(skew.Rows), padded(skew.Rows)}
		}
		constraints, s.partners = append(constraints, c), append(s.partners, kept)
	}
	return constraints, nil
}

// findPermeability takes the flow under a force that is uniform, relative to the diagonal.
// Friction limits it in a porous medium, and the distance to the walls in a channel.
func (c *constraint) findPermeability() {
	force := padded(len(c.unknowns))
	copy(force, c.diagonal)
	c.mobility, c.permeability = padded(len(c.unknowns)), padded(len(c.unknowns))
	c.inverse.solve(c.permeability, force)
	for i, d := range c.diagonal {
		if d != 0 {
			c.mobility[i] = 1 / d
		}
		c.permeability[i] = c.mobility[i] * max(math.Abs(c.permeability[i]), 1)
	}
}

// diagonalEntry returns entry k of the diagonals of B·D⁻¹·G and B·|D|⁻¹·Bᵀ.
func (c *constraint) diagonalEntry(k int) (product, square float64) {
	columns, values := c.divergence.Row(k)
	for l, j := range columns {
		square += values[l] * values[l] * math.Abs(c.mobility[j])
		back, entries := c.gradient.Row(int(j))
		for m, i := range back {
			if int(i) == k {
				product += values[l] * c.mobility[j] * entries[m]
			}
		}
	}
	return product, square
}

// laplacian returns L.
func (b *builder) laplacian(own *csr.Matrix, constraints []constraint) (*csr.Matrix, error) {
	return csr.Build(b.ctx, own.Rows, own.Rows, func() func(int, *csr.Builder) {
		var weights []float64
		return func(i int, row *csr.Builder) {
			row.AddRows(own, []int32{int32(i)}, []float64{1})
			for _, c := range constraints {
				columns, values := c.divergence.Row(i)
				weights = weights[:0]
				for k, j := range columns {
					weights = append(weights, -values[k]*c.permeability[j])
				}
				row.AddRows(c.gradient, columns, weights)
			}
		}
	})
}

func (b *builder) skewPart(a *csr.Matrix) (*csr.Matrix, error) {
	transposed := a.Transpose()
	return b.build(a.Rows, a.Rows, func(i int, row *csr.Builder) {
		row.AddRows(a, []int32{int32(i)}, []float64{0.5})
		row.AddRows(transposed, []int32{int32(i)}, []float64{-0.5})
	})
}

// times returns the padded product of m and x.
func times(m *csr.Matrix, x []float64) []float64 {
	product := padded(m.Rows)
	for i := range m.Rows {
		columns, values := m.Row(i)
		for k, j := range columns {
			product[i] += values[k] * x[j]
		}
	}
	return product
}

func (s *schur) solve(dst, src []float64) {
	s.darcy.solve(dst, src)
	clear(s.in)
	for _, p := range s.partners {
		if p.skew != nil {
			csr.Product(p.u, p.gradient, dst)
			vec.Mul(p.u, p.u, p.permeability)
			csr.Product(p.v, p.skew, p.u)
			vec.Mul(p.v, p.v, p.permeability)
			csr.Product(s.out, p.divergence, p.v)
			vec.AddScaled(s.in, 1, s.out)
		}
	}
	s.darcy.solve(s.out, s.in)
	vec.Sub(dst, dst, s.out)
	vec.Mul(s.out, s.viscous, src)
	vec.AddScaled(dst, 1, s.out)
	if s.energy != 0 {
		vec.AddScaled(dst, vec.Dot(s.constant, src)/s.energy, s.constant)
	}
}
