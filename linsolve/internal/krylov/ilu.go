package krylov

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/csr"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// ILU is the LU factorization that keeps to the pattern of the matrix.
type ILU struct {
	start, columns []int32
	// pivot locates the diagonal of each row, which is stored as its reciprocal.
	pivot  []int32
	values []float64
	r, z   []float64
}

// NewILU factors a matrix with sorted columns.
func NewILU(ctx context.Context, a *csr.Matrix) (*ILU, error) {
	n, entries := a.Rows, a.Entries()
	f := &ILU{
		start: make([]int32, 1, n+1), columns: make([]int32, 0, entries), values: make([]float64, 0, entries),
		pivot: make([]int32, n), r: make([]float64, csr.Padded(n)), z: make([]float64, csr.Padded(n)),
	}
	position := slices.Repeat([]int32{-1}, n)
	for i := range n {
		if i%1024 == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		columns, values := a.Row(i)
		for k, j := range columns {
			position[j] = f.start[i] + int32(k)
		}
		f.columns, f.values = append(f.columns, columns...), append(f.values, values...)
		f.start, f.pivot[i] = append(f.start, int32(len(f.columns))), position[i]
		if f.pivot[i] < f.start[i] || !f.eliminate(i, position) {
			return nil, fmt.Errorf("the incomplete factorization has no pivot in row %d; use auto or direct", i)
		}
	}
	return f, nil
}

// eliminate finishes row i. A position before the row's start is outside its pattern.
func (f *ILU) eliminate(i int, position []int32) bool {
	for k := f.start[i]; k < f.pivot[i]; k++ {
		above := f.columns[k]
		f.values[k] *= f.values[f.pivot[above]]
		for l := f.pivot[above] + 1; l < f.start[above+1]; l++ {
			if at := position[f.columns[l]]; at >= f.start[i] {
				f.values[at] -= f.values[k] * f.values[l]
			}
		}
	}
	reciprocal := 1 / f.values[f.pivot[i]]
	f.values[f.pivot[i]] = reciprocal
	return reciprocal != 0 && !math.IsInf(reciprocal, 0) && !math.IsNaN(reciprocal)
}

// Load is part of Preconditioner.
func (f *ILU) Load(r []float64, alpha float64, lo, hi int) { vec.Scale(f.r[lo:hi], alpha, r[lo:hi]) }

// Cycle is part of Preconditioner.
func (f *ILU) Cycle() float64 {
	for i, pivot := range f.pivot {
		f.z[i] = f.r[i] - f.partial(f.start[i], pivot)
	}
	for i, pivot := range slices.Backward(f.pivot) {
		f.z[i] = (f.z[i] - f.partial(pivot+1, f.start[i+1])) * f.values[pivot]
	}
	return vec.Dot(f.r, f.z)
}

func (f *ILU) partial(lo, hi int32) (sum float64) {
	values := f.values[lo:hi]
	for k, j := range f.columns[lo:hi] {
		sum += values[k] * f.z[j]
	}
	return sum
}

// Store is part of Preconditioner.
func (f *ILU) Store(dst []float64, alpha, beta float64, lo, hi int) {
	vec.Combine(dst[lo:hi], alpha, f.z[lo:hi], beta, dst[lo:hi])
}
