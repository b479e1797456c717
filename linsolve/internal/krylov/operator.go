package krylov

import (
	"fmt"
	"math"

	"github.com/proxfem/proxfem/internal/numeric/csr"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

const epsilon = 0x1p-52

// Operator is a square matrix, prepared for iterations. Solves only read it.
type Operator struct {
	matrix *csr.Matrix
	sliced csr.Sliced[float64]
	// diagonal is zero in the decoupled rows.
	diagonal []float64
	// smallest and largest bound the sizes of its nonzero entries.
	smallest, largest float64
	// decoupled lists the rows with only a diagonal entry, which is in pivots.
	decoupled []int32
	pivots    []float64
}

// Set prepares a, which it keeps, in the memory that o already has.
func (o *Operator) Set(a *csr.Matrix) error {
	o.matrix, o.diagonal = a, a.Diagonal(o.diagonal)
	o.decoupled, o.pivots = o.decoupled[:0], o.pivots[:0]
	o.smallest, o.largest = math.Inf(1), 0
	for i := range a.Rows {
		if a.Coupled(i) {
			if size := math.Abs(o.diagonal[i]); size > 0 {
				o.smallest, o.largest = min(o.smallest, size), max(o.largest, size)
			}
			continue
		}
		if o.diagonal[i] == 0 {
			return fmt.Errorf("row or column %d is zero", i)
		}
		o.decoupled, o.pivots = append(o.decoupled, int32(i)), append(o.pivots, o.diagonal[i])
		o.diagonal[i] = 0
	}
	o.sliced.Set(a, csr.Scaling{})
	return nil
}

// Energy returns vᵀAv for a padded v.
func (w *Workspace) Energy(o *Operator, v []float64) float64 {
	return csr.Multiply(w.vector(1, len(v)), &o.sliced, v)
}

// residual sets r = unit·b − Ax in the coupled rows and zero elsewhere.
func (o *Operator) residual(r, x, b []float64, unit float64) {
	csr.Multiply(r, &o.sliced, x)
	vec.Combine(r[:len(b)], unit, b, -1, r)
	for _, i := range o.decoupled {
		r[i] = 0
	}
}
