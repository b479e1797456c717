package block

import (
	"math"

	"github.com/proxfem/proxfem/internal/numeric/csr"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/linsolve/internal/amg"
)

// alike is the factor within which the diagonals of components agree if they share a hierarchy.
const alike = 2

// primal is a variable that is no multiplier.
type primal struct {
	inverse  inverse
	unknowns []int32
	// diagonal is zero in the rows that have no other entry.
	diagonal []float64
	// own holds the entries within each component, or is nil if the block is symmetric.
	own *csr.Matrix
}

func (b *builder) primal(v Variable) (*primal, error) {
	a, err := b.submatrix(v.Unknowns, v.Unknowns)
	if err != nil {
		return nil, err
	}
	p := &primal{unknowns: v.Unknowns, diagonal: a.Diagonal(nil)}
	for k, i := range v.Unknowns {
		if p.diagonal[k] == 0 {
			return nil, amg.ErrUnsuitable
		}
		if b.a.Coupled(int(i)) {
			b.weights[i] = 1 / math.Abs(p.diagonal[k])
		} else {
			p.diagonal[k] = 0
		}
	}
	size, isSymmetric := max(v.Components, 1), symmetric(a)
	if !isSymmetric {
		if p.own, err = b.withinComponents(a, size); err != nil {
			return nil, err
		}
	}
	// Rigid motions serve elasticity. Under convection, the terms between components are of lower order.
	if size == 1 || isSymmetric && coupled(a, size) {
		p.inverse, err = b.multigrid(a, amg.Settings{Symmetric: isSymmetric, BlockSize: size, NearNullspace: v.NearNullspace})
	} else {
		p.inverse, err = b.componentwise(a, size, componentsAlike(p.diagonal, size))
	}
	return p, err
}

func (b *builder) withinComponents(a *csr.Matrix, size int) (*csr.Matrix, error) {
	return b.build(a.Rows, a.Rows, func(i int, row *csr.Builder) {
		columns, values := a.Row(i)
		for k, j := range columns {
			if (int(j)-i)%size == 0 {
				row.Append(j, values[k])
			}
		}
	})
}

// coupled reports an entry between two components.
func coupled(a *csr.Matrix, size int) bool {
	for i := range a.Rows {
		columns, _ := a.Row(i)
		for _, j := range columns {
			if (int(j)-i)%size != 0 {
				return true
			}
		}
	}
	return false
}

// componentsAlike is false where only some components are held, as on a wall with slip.
func componentsAlike(diagonal []float64, size int) bool {
	for i, d := range diagonal {
		if first := diagonal[i-i%size]; d != first && !(d/first < alike && first/d < alike && d/first > 0) {
			return false
		}
	}
	return true
}

// componentwise solves for each component of a vector on its own.
type componentwise struct {
	inverses []inverse
	nodes    int
	src, dst []float64
}

// componentwise builds a hierarchy for each component, or a shared one for their mean.
// In the mean, the stretching terms of a linearized flow cancel.
func (b *builder) componentwise(a *csr.Matrix, size int, shared bool) (*componentwise, error) {
	nodes, together := a.Rows/size, 1
	if shared {
		together = size
	}
	m := &componentwise{nodes: nodes, src: padded(nodes), dst: padded(nodes)}
	for first := 0; first < size; first += together {
		mean, err := b.build(nodes, nodes, func(node int, row *csr.Builder) {
			for c := first; c < first+together; c++ {
				columns, values := a.Row(node*size + c)
				for k, j := range columns {
					if int(j)%size == c {
						row.Add(j/int32(size), values[k]/float64(together))
					}
				}
			}
		})
		if err != nil {
			return nil, err
		}
		h, err := b.multigrid(mean, amg.Settings{Symmetric: symmetric(mean)})
		if err != nil {
			return nil, err
		}
		var cycles inverse = h
		if !h.Doubtful() {
			cycles = &twice{h, sliced(mean), padded(nodes), padded(nodes)}
		}
		for range together {
			m.inverses = append(m.inverses, cycles)
		}
	}
	return m, nil
}

func (m *componentwise) solve(dst, src []float64) {
	size := len(m.inverses)
	for c, inverse := range m.inverses {
		for node := range m.nodes {
			m.src[node] = src[node*size+c]
		}
		inverse.solve(m.dst, m.src)
		for node := range m.nodes {
			dst[node*size+c] = m.dst[node]
		}
	}
}

// twice corrects a cycle by a second one. On quadratic elements the error of a single
// cycle grows with the mesh, and the iterations of the whole system with it.
type twice struct {
	multigrid
	a                    *csr.Sliced[float64]
	residual, correction []float64
}

func (t *twice) solve(dst, src []float64) {
	t.multigrid.solve(dst, src)
	csr.Product(t.residual, t.a, dst)
	vec.Sub(t.residual, src, t.residual)
	t.multigrid.solve(t.correction, t.residual)
	vec.AddScaled(dst, 1, t.correction)
}
