// Package testmatrix assembles P1 matrices on boxes for the tests and benchmarks
// of the linear solvers, which lie below the finite elements in the import order.
package testmatrix

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat/combin"

	"github.com/proxfem/proxfem/internal/numeric/csr"
)

// Point is a position, with zeros beyond the dimension.
type Point = [3]float64

// Problem is −div(k∇u) + v·∇u + c·u on a box of simplices, or linear elasticity.
type Problem struct {
	// Cells counts the cells along each axis. The longest axis has length 1.
	Cells []int
	// Move maps the vertices; Jitter first shifts them by that share of a cell.
	Move   func(Point) Point
	Jitter float64
	// Shuffle numbers the vertices at random.
	Shuffle bool
	// Diffusion is k, or Young's modulus; nil means 1.
	Diffusion func(Point) float64
	Velocity  func(Point) Point
	Reaction  float64
	Elastic   bool
	// Floating leaves out the identity rows on the face where the last coordinate is 0.
	// Walled puts them on all faces.
	Floating, Walled bool
}

// Matrix is an assembled Problem.
type Matrix struct {
	csr.Square
	Dim, BlockSize int
	Points         []Point
	// Fixed marks the vertices with identity rows.
	Fixed []bool
}

// Assemble builds the matrix. Zero entries stay in its pattern.
func (p Problem) Assemble() *Matrix {
	m := &Matrix{Dim: len(p.Cells), BlockSize: 1}
	if p.Elastic {
		m.BlockSize = m.Dim
	}
	cells := p.mesh(m)
	m.setPattern(cells)
	for cell := range slices.Chunk(cells, m.Dim+1) {
		p.addCell(m, cell)
	}
	for i := range m.Rows() {
		if m.Fixed[i/m.BlockSize] {
			*m.entry(i, i) = 1
		}
	}
	return m
}

// mesh places the vertices and returns the simplices of Kuhn's triangulation.
func (p Problem) mesh(m *Matrix) (cells []int32) {
	strides, count, h := make([]int, m.Dim), 1, 1/float64(slices.Max(p.Cells))
	for axis, n := range p.Cells {
		strides[axis], count = count, count*(n+1)
	}
	random := rand.New(rand.NewPCG(1, 1))
	number := random.Perm(count)
	if !p.Shuffle {
		slices.Sort(number)
	}
	m.Points, m.Fixed = make([]Point, count), make([]bool, count)
	paths := combin.Permutations(m.Dim, m.Dim)
	for v := range count {
		var x Point
		corner, inside := true, true
		for axis, n := range p.Cells {
			k := v / strides[axis] % (n + 1)
			x[axis], corner = h*float64(k), corner && k < n
			if k > 0 && k < n {
				x[axis] += h * p.Jitter * (2*random.Float64() - 1)
			} else {
				inside = false
			}
		}
		m.Fixed[number[v]] = x[m.Dim-1] == 0 && !p.Floating || p.Walled && !inside
		if p.Move != nil {
			x = p.Move(x)
		}
		m.Points[number[v]] = x
		for k := 0; corner && k < len(paths); k++ {
			w := v
			cells = append(cells, int32(number[w]))
			for _, axis := range paths[k] {
				w += strides[axis]
				cells = append(cells, int32(number[w]))
			}
		}
	}
	return cells
}

func (m *Matrix) setPattern(cells []int32) {
	neighbors := make([][]int32, len(m.Points))
	for cell := range slices.Chunk(cells, m.Dim+1) {
		for _, v := range cell {
			for _, w := range cell {
				if k, found := slices.BinarySearch(neighbors[v], w); !found {
					neighbors[v] = slices.Insert(neighbors[v], k, w)
				}
			}
		}
	}
	m.RowStart = []int32{0}
	for i := range len(m.Points) * m.BlockSize {
		for _, w := range neighbors[i/m.BlockSize] {
			for component := range m.BlockSize {
				m.Columns = append(m.Columns, w*int32(m.BlockSize)+int32(component))
			}
		}
		m.RowStart = append(m.RowStart, int32(len(m.Columns)))
	}
	m.Values = make([]float64, len(m.Columns))
}

func (m *Matrix) entry(i, j int) *float64 {
	return &m.Values[int(m.RowStart[i])+slices.Index(m.Columns[m.RowStart[i]:], int32(j))]
}

func (p Problem) addCell(m *Matrix, cell []int32) {
	gradients, center, volume := m.geometry(cell)
	k, corners := 1.0, float64(len(cell))
	if p.Diffusion != nil {
		k = p.Diffusion(center)
	}
	var velocity Point
	if p.Velocity != nil {
		velocity = p.Velocity(center)
	}
	for a, v := range cell {
		for b, w := range cell {
			if m.Fixed[v] || m.Fixed[w] {
				continue
			}
			if p.Elastic {
				m.addElastic(int(v), int(w), gradients[a], gradients[b], k*volume)
				continue
			}
			mass := 1 / (corners * (corners + 1))
			if a == b {
				mass *= 2
			}
			*m.entry(int(v), int(w)) += volume * (k*dot(gradients[a], gradients[b]) + dot(velocity, gradients[b])/corners + p.Reaction*mass)
		}
	}
}

func (m *Matrix) addElastic(v, w int, test, trial Point, weight float64) {
	const poisson = 0.3
	const lambda, mu = poisson / (1 + poisson) / (1 - 2*poisson), 0.5 / (1 + poisson)
	for r := range m.Dim {
		*m.entry(v*m.Dim+r, w*m.Dim+r) += weight * mu * dot(test, trial)
		for c := range m.Dim {
			*m.entry(v*m.Dim+r, w*m.Dim+c) += weight * (lambda*(test[r]*trial[c]) + mu*(test[c]*trial[r]))
		}
	}
}

// geometry returns the gradients of the hat functions on a cell, its center and its volume.
func (m *Matrix) geometry(cell []int32) (gradients [4]Point, center Point, volume float64) {
	edges := [3]Point{{1}, {0, 1}, {0, 0, 1}}
	for k, v := range cell {
		for axis := range m.Dim {
			center[axis] += m.Points[v][axis] / float64(len(cell))
			if k > 0 {
				edges[k-1][axis] = m.Points[v][axis] - m.Points[cell[0]][axis]
			}
		}
	}
	determinant := dot(edges[0], cross(edges[1], edges[2]))
	for k := range m.Dim {
		for axis, value := range cross(edges[(k+1)%3], edges[(k+2)%3]) {
			gradients[k+1][axis] = value / determinant
			gradients[0][axis] -= value / determinant
		}
	}
	return gradients, center, math.Abs(determinant) / math.Gamma(float64(len(cell)))
}

func dot(a, b Point) float64 { return a[0]*b[0] + a[1]*b[1] + a[2]*b[2] }

func cross(a, b Point) Point {
	return Point{a[1]*b[2] - a[2]*b[1], a[2]*b[0] - a[0]*b[2], a[0]*b[1] - a[1]*b[0]}
}
