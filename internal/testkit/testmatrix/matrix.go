package testmatrix

import (
	"math"
	"math/rand/v2"

	"github.com/james-bowman/sparse"

	"github.com/proxfem/proxfem/internal/numeric/csr"
)

// Rows returns the number of unknowns.
func (m *Matrix) Rows() int { return len(m.RowStart) - 1 }

// RigidModes returns the translations and rotations, or nil for a scalar problem.
func (m *Matrix) RigidModes() (modes [][]float64) {
	for r := 0; r < m.Dim && m.BlockSize > 1; r++ {
		for c := range r + 1 {
			mode := make([]float64, m.Rows())
			for v, x := range m.Points {
				if mode[v*m.Dim+r] = 1; c < r {
					mode[v*m.Dim+r], mode[v*m.Dim+c] = x[c], -x[r]
				}
			}
			modes = append(modes, mode)
		}
	}
	return modes
}

// Sparse returns the matrix as the public type, sharing its values.
func (m *Matrix) Sparse() *sparse.CSR {
	widen := func(short []int32) []int {
		wide := make([]int, len(short))
		for k, v := range short {
			wide[k] = int(v)
		}
		return wide
	}
	return sparse.NewCSR(m.Rows(), m.Rows(), widen(m.RowStart), widen(m.Columns), m.Values)
}

// Times returns Ax or Aᵀx, by the textbook loop.
func (m *Matrix) Times(x []float64, transposed bool) []float64 {
	y := make([]float64, len(x))
	for i := range y {
		for k := m.RowStart[i]; k < m.RowStart[i+1]; k++ {
			if j := m.Columns[k]; transposed {
				y[j] += m.Values[k] * x[i]
			} else {
				y[i] += m.Values[k] * x[j]
			}
		}
	}
	return y
}

// Random returns n numbers between 0 and 1.
func Random(n int, seed uint64) []float64 {
	random, v := rand.New(rand.NewPCG(seed, 2)), make([]float64, n)
	for i := range v {
		v[i] = random.Float64()
	}
	return v
}

// Mapped returns the matrix with other values.
func (m *Matrix) Mapped(change func(i, j int, value float64) float64) *Matrix {
	mapped := *m
	mapped.Values = make([]float64, len(m.Values))
	for i := range m.Rows() {
		for k := m.RowStart[i]; k < m.RowStart[i+1]; k++ {
			mapped.Values[k] = change(i, int(m.Columns[k]), m.Values[k])
		}
	}
	return &mapped
}

// Scaled multiplies all but the identity rows by factor.
func (m *Matrix) Scaled(factor float64) *Matrix {
	return m.Mapped(func(i, _ int, value float64) float64 {
		if m.Fixed[i/m.BlockSize] {
			return value
		}
		return factor * value
	})
}

// Blocks interleaves the scalar matrices [a b; c d], which share one pattern.
func Blocks(a, b, c, d *Matrix) *Matrix {
	m := *a
	m.Square, m.BlockSize = csr.Square{RowStart: []int32{0}}, 2
	for i := range a.Rows() {
		for _, pair := range [][2]*Matrix{{a, b}, {c, d}} {
			for k := a.RowStart[i]; k < a.RowStart[i+1]; k++ {
				m.Columns = append(m.Columns, 2*a.Columns[k], 2*a.Columns[k]+1)
				m.Values = append(m.Values, pair[0].Values[k], pair[1].Values[k])
			}
			m.RowStart = append(m.RowStart, int32(len(m.Columns)))
		}
	}
	return &m
}

// Distance returns the largest difference between two vectors, or NaN.
func Distance(a, b []float64) (largest float64) {
	for i := range a {
		largest = max(largest, math.Abs(a[i]-b[i]))
	}
	return largest
}
