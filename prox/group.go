package prox

import (
	"fmt"
	"math"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/convex"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

// GroupSparsity is Σ Weightₖ·‖x on group k‖, with the norm of a diagonal space.
// It sets whole groups to zero.
type GroupSparsity struct {
	// Groups lists the indices in each group. Groups must not overlap, and an
	// entry in no group is free.
	Groups [][]int
	// Weight is constant, or has one value for each group.
	Weight Values
}

// Check implements [Term].
func (t GroupSparsity) Check(space inner.Space) error {
	return convex.FirstError("prox: group sparsity", t.checkGroups(space.Dim()), t.Weight.checkWeight(len(t.Groups)), convex.NeedDiagonal(space))
}

func (t GroupSparsity) checkGroups(n int) error {
	if len(t.Groups) == 0 {
		return fmt.Errorf("there are no groups for the %d entries", n)
	}
	owner := make([]int, n)
	for k, group := range t.Groups {
		for _, i := range group {
			if i < 0 || i >= n {
				return fmt.Errorf("group %d has index %d, outside 0 to %d", k, i, n-1)
			}
			if owner[i] != 0 {
				return fmt.Errorf("index %d is in group %d and again in group %d; groups must not overlap", i, owner[i]-1, k)
			}
			owner[i] = k + 1
		}
	}
	return nil
}

// Value implements [Term].
func (t GroupSparsity) Value(space inner.Space, x []float64) float64 {
	w := convex.Weights(space)
	return parallel.Sum(len(t.Groups), func(lo, hi int) (sum float64) {
		for k := lo; k < hi; k++ {
			sum += t.Weight.at(k, 0) * groupNorm(w, x, t.Groups[k])
		}
		return sum
	})
}

// Prox implements [Term].
func (t GroupSparsity) Prox(space inner.Space, dst, x []float64, r float64) {
	w := convex.Weights(space)
	copy(dst, x)
	parallel.Ranges(len(t.Groups), func(lo, hi int) {
		for k := lo; k < hi; k++ {
			threshold := r * t.Weight.at(k, 0)
			if threshold == 0 {
				continue
			}
			factor := max(0, 1-threshold/groupNorm(w, dst, t.Groups[k]))
			for _, i := range t.Groups[k] {
				dst[i] *= factor
			}
		}
	})
}

func groupNorm(w, x []float64, group []int) float64 {
	var sum float64
	for _, i := range group {
		sum += w[i] * x[i] * x[i]
	}
	if plain := math.Sqrt(sum); convex.Trusted(plain) {
		return plain
	}
	return convex.Length(len(group), func(k int) (_, _ float64) { return w[group[k]], x[group[k]] })
}
