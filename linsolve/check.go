package linsolve

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/proxfem/proxfem/internal/numeric/csr"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

func checkPattern(rowStart, columns []int32) error {
	n := len(rowStart) - 1
	if n < 1 {
		return errors.New("linsolve: the matrix has no rows")
	}
	if rowStart[0] != 0 || int(rowStart[n]) != len(columns) {
		return fmt.Errorf("linsolve: the rows span entries %d to %d, but there are %d", rowStart[0], rowStart[n], len(columns))
	}
	for i := range n {
		if rowStart[i+1] < rowStart[i] || int(rowStart[i+1]) > len(columns) {
			return fmt.Errorf("linsolve: row %d spans entries %d to %d of %d", i, rowStart[i], rowStart[i+1], len(columns))
		}
		previous := int32(-1)
		for _, j := range columns[rowStart[i]:rowStart[i+1]] {
			if j <= previous || int(j) >= n {
				return fmt.Errorf("linsolve: row %d has column %d; columns must rise strictly from 0 to at most %d", i, j, n-1)
			}
			previous = j
		}
	}
	return nil
}

func (s Settings) check(n int) error {
	switch {
	case s.Method < Auto || s.Method > GMRES:
		return fmt.Errorf("linsolve: unknown method %d", int(s.Method))
	case s.Method == CG && !s.Symmetric:
		return errors.New("linsolve: cg needs a symmetric matrix; use auto, gmres or direct")
	case s.Solves < 0:
		return fmt.Errorf("linsolve: Solves is %d; it must not be negative", s.Solves)
	case s.Dim < 0 || s.Dim > 3:
		return fmt.Errorf("linsolve: Dim is %d; it must be 1, 2, 3, or 0 for unknown", s.Dim)
	}
	if err := checkNodes(n, "BlockSize", s.BlockSize, s.NearNullspace); err != nil {
		return fmt.Errorf("linsolve: %w", err)
	}
	return checkBlocks(n, s.Blocks)
}

func checkNodes(n int, name string, size int, modes [][]float64) error {
	if size < 0 || n%max(size, 1) != 0 {
		return fmt.Errorf("%s %d does not divide the %d unknowns", name, size, n)
	}
	for k, mode := range modes {
		if len(mode) != n {
			return fmt.Errorf("near-nullspace vector %d has length %d, not %d", k, len(mode), n)
		}
		if i := vec.FirstNonFinite(mode); i >= 0 {
			return fmt.Errorf("entry %d of near-nullspace vector %d is %v", i, k, mode[i])
		}
	}
	return nil
}

func checkBlocks(n int, blocks []Block) error {
	if len(blocks) == 0 {
		return nil
	}
	taken := make([]bool, n)
	for k, b := range blocks {
		if err := checkNodes(len(b.Unknowns), "Components", b.Components, b.NearNullspace); err != nil {
			return fmt.Errorf("linsolve: block %d: %w", k, err)
		}
		previous := int32(-1)
		for _, i := range b.Unknowns {
			if i <= previous || int(i) >= n || taken[i] {
				return fmt.Errorf("linsolve: block %d has unknown %d; unknowns must rise strictly from 0 to at most %d, and be in one block", k, i, n-1)
			}
			previous, taken[i] = i, true
		}
	}
	if i := slices.Index(taken, false); i >= 0 {
		return fmt.Errorf("linsolve: unknown %d is in no block", i)
	}
	return nil
}

func (p *Plan) checkValues(values []float64) error {
	if len(values) != len(p.columns) {
		return fmt.Errorf("linsolve: %d values for a pattern of %d entries", len(values), len(p.columns))
	}
	if k := vec.FirstNonFinite(values); k >= 0 {
		row := sort.Search(p.rows(), func(i int) bool { return int(p.rowStart[i+1]) > k })
		return fmt.Errorf("linsolve: entry (%d, %d) of the matrix is %v", row, p.columns[k], values[k])
	}
	if p.settings.Symmetric && p.looksAsymmetric(values) {
		return checkSymmetry(csr.Square{RowStart: p.rowStart, Columns: p.columns, Values: values})
	}
	return nil
}

// looksAsymmetric sums the entries with pseudo-random weights that change sign
// under transposition. That takes one pass, where comparing entries takes a search each.
func (p *Plan) looksAsymmetric(values []float64) bool {
	const roundOff = 1e-12
	if p.rows() <= parallel.Block {
		skew, size := p.skewSum(values, 0, p.rows())
		return math.Abs(skew) > roundOff*size
	}
	sizes := make([]float64, (p.rows()+parallel.Block-1)/parallel.Block)
	skew := parallel.Sum(p.rows(), func(lo, hi int) (skew float64) {
		skew, sizes[lo/parallel.Block] = p.skewSum(values, lo, hi)
		return skew
	})
	size := 0.0
	for _, part := range sizes {
		size += part
	}
	return math.Abs(skew) > roundOff*size
}

func (p *Plan) skewSum(values []float64, lo, hi int) (skew, size float64) {
	const scramble = 0x5851f42d4c957f2d
	for i := int64(lo); i < int64(hi); i++ {
		row := values[p.rowStart[i]:p.rowStart[i+1]]
		var rowSkew, rowSize float64
		for k, column := range p.columns[p.rowStart[i]:][:len(row)] {
			j := int64(column)
			term := row[k] * (0x1p-63 * float64((i-j)*(i+j)*scramble))
			rowSkew, rowSize = rowSkew+term, rowSize+math.Abs(term)
		}
		skew, size = skew+rowSkew, size+rowSize
	}
	return skew, size
}

func checkSymmetry(m csr.Square) error {
	if i, j, found := m.Asymmetry(); found {
		return fmt.Errorf("linsolve: the matrix must be symmetric, but entry (%d, %d) is %v and entry (%d, %d) is %v", i, j, m.At(i, j), j, i, m.At(j, i))
	}
	return nil
}

func (s *Solver) checkSolve(dst, b []float64, tol float64) error {
	switch n := s.plan.rows(); {
	case s.values == nil:
		return errors.New("linsolve: Solve needs a successful Factor first")
	case len(dst) != n || len(b) != n:
		return fmt.Errorf("linsolve: the solution has length %d and the right-hand side %d, for %d unknowns", len(dst), len(b), n)
	case !(tol >= 0):
		return fmt.Errorf("linsolve: the tolerance is %v; it must be 0 or positive", tol)
	}
	if i := vec.FirstNonFinite(b); i >= 0 {
		return fmt.Errorf("linsolve: entry %d of the right-hand side is %v", i, b[i])
	}
	return nil
}
