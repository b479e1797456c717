package linsolve_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/proxfem/proxfem/fem"
	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/internal/numeric/csr"
	"github.com/proxfem/proxfem/internal/testkit/must"
	tm "github.com/proxfem/proxfem/internal/testkit/testmatrix"
	"github.com/proxfem/proxfem/linsolve"
	"github.com/proxfem/proxfem/mesh"
)

// weakForm is a linear problem on a box. A variable named p is a multiplier.
type weakForm struct {
	variables fem.Variables
	form      string
	// held says where a component of the other variables is given; nil means on all walls.
	held func(x []float64, component int) bool
	// pinned holds the first unknown of p.
	pinned bool
	// length is that of the box in x, in cubes; 0 means 1.
	length int
	move   func(x []float64)
}

func onWall(x ...float64) bool {
	return slices.ContainsFunc(x, func(c float64) bool { return c < 1e-9 || c > 1-1e-9 })
}

// jitter shifts the inner vertices of a mesh of n cells a side.
func jitter(n int) func([]float64) {
	random := rand.New(rand.NewPCG(1, 2))
	return func(x []float64) {
		for k := range x {
			if !onWall(x[k]) {
				x[k] += 0.4 * (random.Float64() - 0.5) / float64(n)
			}
		}
	}
}

// assemble returns the matrix on n cells a side, and settings that describe it.
func (w weakForm) assemble(t testing.TB, n int) (*tm.Matrix, linsolve.Settings) {
	length := max(w.length, 1)
	box := must.Get(mesh.Box(float64(length), 1, 1, length*n, n, n))
	if w.move != nil {
		points := slices.Clone(box.Coordinates())
		for x := range slices.Chunk(points, 3) {
			w.move(x)
		}
		box = must.Get(mesh.New(3, points, box.Cells()))
	}
	system := must.Get(fem.Declare(box, w.variables, nil, nil))
	held, s := make([]bool, system.Size(assemble.State)), linsolve.Settings{Method: linsolve.GMRES, Dim: 3}
	for k, state := range system.States {
		b := linsolve.Block{Components: state.Components, Multiplier: w.variables[k].Name == "p"}
		positions := state.Space.Positions()
		for node := range int32(state.Space.Nodes) {
			x := positions[3*node:][:3]
			for c := range state.Components {
				i := state.Index(int(node), c)
				b.Unknowns = append(b.Unknowns, int32(i))
				held[i] = b.Multiplier && w.pinned && node == 0 || !b.Multiplier && (w.held == nil && onWall(x...) || w.held != nil && w.held(x, c))
			}
		}
		if state.Components == 3 {
			nodes := tm.Matrix{Square: csr.Square{RowStart: make([]int32, len(positions)+1)}, Dim: 3, BlockSize: 3}
			for x := range slices.Chunk(positions, 3) {
				nodes.Points = append(nodes.Points, tm.Point(x))
			}
			b.NearNullspace = nodes.RigidModes()
		}
		s.Blocks = append(s.Blocks, b)
	}
	for _, test := range system.Tests {
		test.Held = held
	}
	terms := must.Get(system.Terms(w.form, true))
	matrix := must.Get(system.NewMatrix(t.Context(), terms, assemble.Adjoint, assemble.State, false, held))
	square, _ := matrix.Split()
	values := must.Get(matrix.Values(t.Context(), nil, nil))
	m := &tm.Matrix{Square: csr.Square{RowStart: square.RowStart, Columns: square.Columns, Values: values[:len(square.Columns)]}}
	for i := range held {
		if held[i] {
			m.Values[int(m.RowStart[i])+slices.Index(m.Columns[m.RowStart[i]:], int32(i))] = 1
		}
	}
	s.Symmetric = system.Symmetric(terms)
	return m, s
}
