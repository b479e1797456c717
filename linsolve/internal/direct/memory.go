package direct

import (
	"fmt"

	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/linsolve/internal/dense"
)

// Bytes estimates the memory that one Factor keeps. A symmetric matrix that
// turns out to be indefinite takes two to three times as much, and delayed
// pivots add more. While it runs, Factorize also borrows space
// for the largest fronts.
func (s *Symbolic) Bytes() int64 { return s.keptBytes(!s.symmetric) }

func (s *Symbolic) keptBytes(pivoted bool) int64 {
	var values, strips int64
	for _, p := range s.parts {
		values += int64(p.values + dense.Padding)
		strips += int64(len(p.strips))
	}
	if !pivoted {
		return 8 * values
	}
	return 2*(8*values+4*int64(len(s.rows))+(8+4)*int64(s.size())) + 12*strips
}

// CheckMemory returns an error that wraps memory.ErrTooLarge if the factors
// that Bytes counts, and the space that Factorize borrows, do not fit.
func (s *Symbolic) CheckMemory() error { return s.checkMemory(!s.symmetric) }

// smallBytes is the size of factors beside which reading the limits takes a noticeable time.
const smallBytes = 16 << 20

// checkMemoryOnce spares each of many small Factors the check that the first has passed.
func (s *Symbolic) checkMemoryOnce(pivoted bool) error {
	if s.keptBytes(pivoted) < smallBytes && s.fitted.Load() {
		return nil
	}
	err := s.checkMemory(pivoted)
	s.fitted.Store(err == nil)
	return err
}

func (s *Symbolic) checkMemory(pivoted bool) error {
	// The front in hand and the waiting updates, in units of the largest front.
	const borrowedFronts = 3
	var largest int32
	for i := range s.fronts {
		largest = max(largest, s.fronts[i].size)
	}
	bytes := float64(s.keptBytes(pivoted)) + borrowedFronts*8*float64(largest)*float64(largest)
	return memory.Check(fmt.Sprintf("factoring a matrix with %d unknowns", s.size()), bytes)
}
