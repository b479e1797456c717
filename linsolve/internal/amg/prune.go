package amg

import (
	"context"
	"math"

	"github.com/proxfem/proxfem/internal/numeric/csr"
)

// Entries below these fractions of the diagonal are not worth their bytes.
const (
	// Moving a positive entry to the diagonal only adds a little diffusion.
	negligiblePositive = 1e-4
	// A negative one may be all that holds a region in place.
	negligible = 1e-13
)

// prune returns sign·a without negligible entries. In a scalar problem they
// move to the diagonal, which keeps the energy of constants.
func prune(ctx context.Context, a *csr.Matrix, diagonal []float64, sign float64, scalar bool) (*csr.Matrix, error) {
	above := negligible
	if scalar {
		above = negligiblePositive
	}
	fill := func(i int, row *csr.Builder) {
		columns, values := a.Row(i)
		size, dropped, coupled := math.Abs(diagonal[i]), 0.0, false
		for k, j := range columns {
			if int(j) == i || values[k] == 0 {
				continue
			}
			value, other := sign*values[k], math.Abs(diagonal[j])
			if value > above*size || value > above*other || value < -negligible*size || value < -negligible*other {
				row.Append(j, value)
				coupled = true
			} else if scalar {
				dropped += value
			}
		}
		if coupled {
			size = sign * diagonal[i]
		}
		row.Append(int32(i), size+dropped)
	}
	return csr.Build(ctx, a.Rows, a.Cols, func() func(int, *csr.Builder) { return fill })
}

// symmetricPart returns (A + Aᵀ)/2.
func symmetricPart(ctx context.Context, a *csr.Matrix) (*csr.Matrix, error) {
	transposed, half := a.Transpose(), []float64{0.5}
	return csr.Build(ctx, a.Rows, a.Cols, func() func(int, *csr.Builder) {
		return func(i int, row *csr.Builder) {
			row.AddRows(a, []int32{int32(i)}, half)
			row.AddRows(transposed, []int32{int32(i)}, half)
		}
	})
}

// upwind adds diffusion along each edge where the skew part of a outweighs the
// symmetric part. Convection grows from level to level, and without this the
// smoothers would diverge.
func upwind(ctx context.Context, a *csr.Matrix, sign float64) (*csr.Matrix, error) {
	transposed, half := a.Transpose(), []float64{0.5}
	return csr.Build(ctx, a.Rows, a.Cols, func() func(int, *csr.Builder) {
		mean := csr.NewBuilder(a.Cols)
		return func(i int, row *csr.Builder) {
			mean.Reset()
			mean.AddRows(a, []int32{int32(i)}, half)
			mean.AddRows(transposed, []int32{int32(i)}, half)
			// Both builders meet the columns of a first, and in the same order.
			row.AddRows(a, []int32{int32(i)}, []float64{1})
			_, own := a.Row(i)
			columns, means := mean.Row()
			for k, j := range columns {
				skew := -means[k]
				if k < len(own) {
					skew += own[k]
				}
				if excess := math.Abs(skew) - math.Abs(means[k]); excess > 0 {
					row.Add(j, -sign*excess)
					row.Add(int32(i), sign*excess)
				}
			}
		}
	})
}
