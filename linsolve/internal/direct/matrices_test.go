package direct

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
)

type matrix struct {
	pattern
	values    []float64
	symmetric bool
}

// builder sums entries by row.
type builder [][]term

type term struct {
	column int
	value  float64
}

func (b builder) add(i, j int, v float64) { b[i] = append(b[i], term{j, v}) }

func (b builder) addPair(i, j int, v float64) {
	b.add(i, j, v)
	b.add(j, i, v)
}

// spring joins two unknowns.
func (b builder) spring(i, j int, stiffness float64) {
	b.add(i, i, stiffness)
	b.add(j, j, stiffness)
	b.addPair(i, j, -stiffness)
}

func (b builder) build(symmetric bool) matrix {
	a := matrix{pattern: pattern{rowStart: []int32{0}}, symmetric: symmetric}
	for _, row := range b {
		slices.SortStableFunc(row, func(x, y term) int { return cmp.Compare(x.column, y.column) })
		for k, t := range row {
			if k == 0 || row[k-1].column != t.column {
				a.columns, a.values = append(a.columns, int32(t.column)), append(a.values, 0)
			}
			a.values[len(a.values)-1] += t.value
		}
		a.rowStart = append(a.rowStart, int32(len(a.columns)))
	}
	return a
}

// mapped returns the matrix with other values.
func (a matrix) mapped(symmetric bool, change func(i, j int, v float64) float64) matrix {
	b := matrix{a.pattern, make([]float64, len(a.values)), symmetric}
	for i := range a.size() {
		for p := a.rowStart[i]; p < a.rowStart[i+1]; p++ {
			b.values[p] = change(i, int(a.columns[p]), a.values[p])
		}
	}
	return b
}

func (a matrix) scaled(factor float64) matrix {
	return a.mapped(a.symmetric, func(_, _ int, v float64) float64 { return factor * v })
}

func (a matrix) shifted(shift float64) matrix {
	return a.mapped(a.symmetric, func(i, j int, v float64) float64 {
		if i == j {
			return v + shift
		}
		return v
	})
}

// times returns Ax and |A||x|, or the same for Aᵀ.
func (a matrix) times(x []float64, transposed bool) (product, bound []float64) {
	product, bound = make([]float64, len(x)), make([]float64, len(x))
	a.mapped(false, func(i, j int, v float64) float64 {
		if transposed {
			i, j = j, i
		}
		product[i] += v * x[j]
		bound[i] += math.Abs(v * x[j])
		return v
	})
	return product, bound
}

// grid is a box of vertices, with the edges of its simplex mesh.
type grid struct{ nx, ny, nz int }

func (g grid) size() int { return g.nx * g.ny * g.nz }

func (g grid) point(v int) [3]int { return [3]int{v % g.nx, v / g.nx % g.ny, v / (g.nx * g.ny)} }

func (g grid) edges(visit func(u, v int)) {
	for u := range g.size() {
		p := g.point(u)
		for step := 1; step < 8; step++ {
			x, y, z := p[0]+step&1, p[1]+step>>1&1, p[2]+step>>2
			if x < g.nx && y < g.ny && z < g.nz {
				visit(u, x+g.nx*(y+g.ny*z))
			}
		}
	}
}

// diffusion is held at x = 0 with the given stiffness, and floats if that is zero.
func (g grid) diffusion(hold float64, conductivity func(p [3]int) float64) matrix {
	b := make(builder, g.size())
	g.edges(func(u, v int) { b.spring(u, v, conductivity(g.point(u))) })
	for v := 0; v < g.size(); v += g.nx {
		b.add(v, v, hold)
	}
	return b.build(true)
}

func (g grid) poisson() matrix { return g.diffusion(1, func([3]int) float64 { return 1 }) }

func rough(p [3]int) float64 { return 1.1 + math.Sin(float64(p[0]+3*p[1]+7*p[2])) }

// inclusion is 1e8 times stiffer in the middle of the grid than around it.
func (g grid) inclusion(p [3]int) float64 {
	if 4*p[0]/g.nx%3 != 0 && 4*p[1]/g.ny%3 != 0 {
		return 1e8 * rough(p)
	}
	return rough(p)
}

// convection has central differences of a swirling flow.
func (g grid) convection(viscosity float64) matrix {
	return g.poisson().mapped(false, func(i, j int, v float64) float64 {
		p, q := g.point(i), g.point(j)
		return viscosity*v + float64(q[0]-p[0])*math.Cos(0.02*float64(p[1]+q[1])) + float64(q[1]-p[1])*math.Sin(0.03*float64(p[0]+q[0]))
	})
}

// truss is a plane elastic body, with its first pinned vertices held.
func (g grid) truss(pinned int) matrix {
	b := make(builder, 2*g.size())
	g.edges(func(u, v int) {
		p, q := g.point(u), g.point(v)
		d := [2]float64{0.3 * float64(q[0]-p[0]), 0.7 * float64(q[1]-p[1])}
		for i := range 2 {
			for j := range 2 {
				k := rough(p) * (d[i] * d[j])
				b.add(2*u+i, 2*u+j, k)
				b.add(2*v+i, 2*v+j, k)
				b.addPair(2*u+i, 2*v+j, -k)
			}
		}
	})
	for i := range 2 * pinned {
		b.add(i, i, 1)
	}
	return b.build(true)
}

// saddle has a flux on each edge and a pressure with a zero diagonal at each
// vertex. Without an outlet the pressure is fixed only up to a constant.
func (g grid) saddle(viscosity float64, outlet bool) matrix {
	b := make(builder, g.size())
	g.edges(func(u, v int) {
		flux, area := len(b), rough(g.point(v))
		b = append(b, nil)
		b.add(flux, flux, viscosity*rough(g.point(u)))
		b.addPair(flux, u, area)
		if !outlet || v != g.size()-1 || u != v-1 {
			b.addPair(flux, v, -area)
		}
		if flux > g.size() {
			b.spring(flux, flux-1, viscosity)
		}
	})
	return b.build(true)
}

// scattered has random entries around a hidden permutation, and mostly no diagonal.
func scattered(random *rand.Rand, n, perRow int) matrix {
	b := make(builder, n)
	for i, j := range random.Perm(n) {
		b.add(i, j, float64(1+perRow))
		for range perRow {
			b.add(i, random.IntN(n), 2*random.Float64()-1)
		}
	}
	return b.build(false)
}

func randomVector(n int) []float64 {
	random, x := rand.New(rand.NewPCG(7, uint64(n))), make([]float64, n)
	for i := range x {
		x[i] = random.NormFloat64()
	}
	return x
}
