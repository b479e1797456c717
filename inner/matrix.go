package inner

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"

	"github.com/james-bowman/sparse"

	"github.com/proxfem/proxfem/internal/numeric/csr"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

var errIndefinite = errors.New("inner: the matrix is not positive definite")

// Matrix returns the space with (a, b) = aᵀMb, for a consistent mass matrix, an
// H¹ matrix or any other symmetric positive definite m, which is copied.
// The result is a [Diagonal] if m is diagonal, and is safe for concurrent use.
//
// Its Riesz map is exact to round-off. It gives NaN for a derivative that is not
// finite. Matrix tests definiteness by a few probes, which a matrix with only a
// slightly negative eigenvalue can pass.
func Matrix(m *sparse.CSR) (Space, error) {
	a, err := symmetricCopy(m)
	if err != nil {
		return nil, err
	}
	view := a.View()
	diagonal := view.Diagonal(nil)
	bandwidth, err := checkEntries(view, diagonal)
	if err != nil {
		return nil, err
	}
	if bandwidth == 0 {
		return weighted{diagonal}, nil
	}
	s := &matrix{rows: view.Rows}
	s.product.Set(view, csr.Scaling{})
	s.buffers.New = func() any { return new(make([]float64, csr.Padded(s.rows))) }
	if bandwidth == 1 {
		s.riesz, err = tridiagonalInverse(a, diagonal)
	} else {
		s.riesz, err = sparseInverse(context.Background(), a, diagonal)
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}

// Lumped returns the space whose weights are the row sums of the mass matrix m.
func Lumped(m *sparse.CSR) (Diagonal, error) {
	a, err := symmetricCopy(m)
	if err != nil {
		return nil, err
	}
	view := a.View()
	weights := make([]float64, view.Rows)
	for i := range weights {
		_, values := view.Row(i)
		size := 0.0
		for _, value := range values {
			weights[i] += value
			size += math.Abs(value)
		}
		// The sums of a stiffness matrix are round-off, of either sign.
		if !(weights[i] > 1e-14*size) {
			return nil, fmt.Errorf("inner: row %d of the matrix sums to %v; lumping needs sums that are clearly positive", i, weights[i])
		}
	}
	return weighted{weights}, nil
}

func symmetricCopy(m *sparse.CSR) (csr.Square, error) {
	a, err := csr.Copy(m)
	if err != nil {
		return a, fmt.Errorf("inner: %w", err)
	}
	if i, j, found := a.Asymmetry(); found {
		return a, fmt.Errorf("inner: the matrix is not symmetric: entry (%d, %d) is %v, and its mirror image is %v", i, j, a.At(i, j), a.At(j, i))
	}
	return a, nil
}

// checkEntries tests the 1×1 and 2×2 principal minors. It returns the largest
// distance of a nonzero entry from the diagonal.
func checkEntries(a *csr.Matrix, diagonal []float64) (bandwidth int, err error) {
	for i, d := range diagonal {
		if d <= 0 {
			return 0, fmt.Errorf("%w: diagonal entry %d is %v", errIndefinite, i, d)
		}
		columns, values := a.Row(i)
		for k, j := range columns {
			if int(j) >= i || values[k] == 0 {
				continue
			}
			if (values[k]/d)*(values[k]/diagonal[j]) >= 1 {
				return 0, fmt.Errorf("%w: entry (%d, %d) is %v, too large for the diagonal", errIndefinite, i, j, values[k])
			}
			bandwidth = max(bandwidth, i-int(j))
		}
	}
	return bandwidth, nil
}

type matrix struct {
	rows    int
	product csr.Sliced[float64]
	riesz   func(dst, d []float64)
	// buffers holds padded vectors, so that Dual can work in place.
	buffers sync.Pool
}

func (s *matrix) Dim() int               { return s.rows }
func (s *matrix) Riesz(dst, d []float64) { s.riesz(dst[:s.rows], d[:s.rows]) }

func (s *matrix) Dot(a, b []float64) float64 {
	buffer := s.buffers.Get().(*[]float64)
	defer s.buffers.Put(buffer)
	csr.Multiply(*buffer, &s.product, b)
	return vec.Dot(a[:s.rows], *buffer)
}

func (s *matrix) Dual(dst, v []float64) {
	buffer := s.buffers.Get().(*[]float64)
	defer s.buffers.Put(buffer)
	csr.Multiply(*buffer, &s.product, v)
	copy(dst[:s.rows], *buffer)
}
