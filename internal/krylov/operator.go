package krylov

import (
	"fmt"
	"math"

	"github.com/proxfem/proxfem/internal/csr"
	"github.com/proxfem/proxfem/internal/parallel"
	"github.com/proxfem/proxfem/internal/vec"
)

const epsilon = 0x1p-52

// Operator is a square matrix, prepared for iterations. Solves only read it.
type Operator struct {
	matrix *csr.Matrix
	sliced csr.Sliced[float64]
	// diagonal is zero in the decoupled rows.
	diagonal []float64
	// decoupled lists the rows with only a diagonal entry, which is in pivots.
	decoupled []int32
	pivots    []float64
}

// Set prepares a, which it keeps, in the memory that o already has.
func (o *Operator) Set(a *csr.Matrix) error {
	o.matrix, o.diagonal = a, a.Diagonal(o.diagonal)
	o.decoupled, o.pivots = o.decoupled[:0], o.pivots[:0]
	for i := range a.Rows {
		if isCoupled(a, i) {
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

func isCoupled(a *csr.Matrix, i int) bool {
	columns, values := a.Row(i)
	for k, j := range columns {
		if values[k] != 0 && int(j) != i {
			return true
		}
	}
	return false
}

// Energy returns vᵀAv for a padded v.
func (w *Workspace) Energy(o *Operator, v []float64) float64 {
	return csr.Multiply(w.vector(1, len(v)), &o.sliced, v)
}

// residual sets r = unit·b − Ax in the coupled rows and zero elsewhere, and returns its norm.
func (o *Operator) residual(r, x, b []float64, unit float64) float64 {
	csr.Multiply(r, &o.sliced, x)
	vec.Combine(r[:len(b)], unit, b, -1, r)
	for _, i := range o.decoupled {
		r[i] = 0
	}
	return vec.Norm(r)
}

// noise is a cheap lower bound of the residual that rounding x causes.
func (o *Operator) noise(x []float64) float64 {
	return epsilon * math.Sqrt(parallel.Sum(len(o.diagonal), func(lo, hi int) (sum float64) {
		x := x[lo:hi]
		for i, d := range o.diagonal[lo:hi] {
			sum += (d * x[i]) * (d * x[i])
		}
		return sum
	}))
}

// fullNoise is ε‖|A||x|‖ over the coupled rows, which noise estimates.
func (o *Operator) fullNoise(x []float64) float64 {
	return epsilon * math.Sqrt(parallel.Sum(o.matrix.Rows, func(lo, hi int) (sum float64) {
		for i := lo; i < hi; i++ {
			if isCoupled(o.matrix, i) {
				columns, values := o.matrix.Row(i)
				size := 0.0
				for k, j := range columns {
					size += math.Abs(values[k] * x[j])
				}
				sum += size * size
			}
		}
		return sum
	}))
}
