package csr

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/james-bowman/sparse"
)

// Square is a square matrix with sorted columns and finite values.
type Square struct {
	RowStart, Columns []int32
	Values            []float64
}

// Copy checks and copies a, sorting its rows and adding up repeated entries.
func Copy(a *sparse.CSR) (Square, error) {
	if a == nil {
		return Square{}, errors.New("the matrix is nil")
	}
	raw := a.RawMatrix()
	switch {
	case raw.I != raw.J || raw.I < 1:
		return Square{}, fmt.Errorf("the matrix is %d×%d; it must be square and not empty", raw.I, raw.J)
	case len(raw.Indptr) != raw.I+1 || len(raw.Ind) != len(raw.Data):
		return Square{}, fmt.Errorf("the matrix has %d row starts, %d columns and %d values for %d rows", len(raw.Indptr), len(raw.Ind), len(raw.Data), raw.I)
	case max(raw.I, len(raw.Ind)) > math.MaxInt32:
		return Square{}, fmt.Errorf("the matrix has %d entries; the limit is %d", len(raw.Ind), math.MaxInt32)
	}
	s := Square{make([]int32, 1, raw.I+1), make([]int32, 0, len(raw.Ind)), make([]float64, 0, len(raw.Ind))}
	var order []int
	for i := range raw.I {
		lo, hi := raw.Indptr[i], raw.Indptr[i+1]
		if lo < 0 || hi < lo || hi > len(raw.Ind) {
			return Square{}, fmt.Errorf("row %d spans entries %d to %d of %d", i, lo, hi, len(raw.Ind))
		}
		order = order[:0]
		for k := lo; k < hi; k++ {
			if j, value := raw.Ind[k], raw.Data[k]; j < 0 || j >= raw.J {
				return Square{}, fmt.Errorf("row %d has column %d, outside the %d columns", i, j, raw.J)
			} else if value-value != 0 {
				return Square{}, fmt.Errorf("entry (%d, %d) of the matrix is %v", i, j, value)
			}
			order = append(order, k)
		}
		if !slices.IsSorted(raw.Ind[lo:hi]) {
			slices.SortStableFunc(order, func(k, l int) int { return cmp.Compare(raw.Ind[k], raw.Ind[l]) })
		}
		s.appendRow(order, raw.Ind, raw.Data)
	}
	return s, nil
}

func (s *Square) appendRow(order, columns []int, values []float64) {
	for rank, k := range order {
		if rank > 0 && columns[k] == columns[order[rank-1]] {
			s.Values[len(s.Values)-1] += values[k]
		} else {
			s.Columns, s.Values = append(s.Columns, int32(columns[k])), append(s.Values, values[k])
		}
	}
	s.RowStart = append(s.RowStart, int32(len(s.Columns)))
}

// View returns s as a Matrix that shares its memory.
func (s Square) View() *Matrix { return View(len(s.RowStart)-1, s.RowStart, s.Columns, s.Values) }

// At returns entry (i, j).
func (s Square) At(i, j int) float64 {
	if k, found := slices.BinarySearch(s.Columns[s.RowStart[i]:s.RowStart[i+1]], int32(j)); found {
		return s.Values[int(s.RowStart[i])+k]
	}
	return 0
}

// Asymmetry finds an entry that differs from its mirror image by more than the
// round-off of assembly.
func (s Square) Asymmetry() (i, j int, found bool) {
	const roundOff = 1e-14
	m := s.View()
	diagonal := m.Diagonal(nil)
	for i := range m.Rows {
		columns, values := m.Row(i)
		for k, j := range columns {
			size := max(math.Abs(values[k]), math.Sqrt(math.Abs(diagonal[i]))*math.Sqrt(math.Abs(diagonal[j])))
			if math.Abs(values[k]-s.At(int(j), i)) > roundOff*size {
				return i, int(j), true
			}
		}
	}
	return 0, 0, false
}
