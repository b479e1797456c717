package shape

import (
	"errors"
	"fmt"

	"github.com/proxfem/proxfem/trust"
)

const (
	// leastQuality is the fraction of its first quality that a run must leave a mesh.
	leastQuality = 0.01
	// nearLimit is the multiple of that limit from which a refused step ends the run.
	nearLimit = 1.25
)

// Guard refuses controls that spoil the mesh.
type Guard struct {
	design Design
	// first is where the displacement starts in the control.
	first int
	// limit is the least quality of a step, which is 0 outside a run.
	limit float64
	// refusal is the answer to the last control.
	refusal error
}

// NewGuard returns the guard for controls whose displacement starts at first.
func NewGuard(d Design, first int) *Guard { return &Guard{design: d, first: first} }

// Displacement returns that of every vertex.
func (g *Guard) Displacement(x []float64) []float64 {
	dim := g.design.Mesh.Dim()
	displacement := make([]float64, dim*g.design.Mesh.NumVertices())
	for node, vertex := range g.design.Vertices {
		copy(displacement[int(vertex)*dim:][:dim], x[g.first+node*dim:])
	}
	return displacement
}

var errBlocked = errors.New("the mesh allows no further step")

// Admit returns an error for a control x that inverts a cell or, in a run, distorts one
// too much. The step to x starts at base, which may be nil. A nil Guard admits all.
func (g *Guard) Admit(x, base []float64) error {
	if g == nil {
		return nil
	}
	m := g.design.Mesh
	quality, cell := m.MovedQuality(g.Displacement(x))
	before := quality
	if base != nil && quality <= g.limit {
		before, _ = m.MovedQuality(g.Displacement(base))
	}
	if g.refusal = nil; quality > 0 && (quality > g.limit || quality >= before) {
		return nil
	}
	corner, fate := m.Coordinates()[int(cellVertices(m, int32(cell))[0])*m.Dim():][:m.Dim()], "flattens"
	if quality <= 0 {
		fate = "inverts"
	}
	g.refusal = fmt.Errorf("the displacement %s cell %d, at %.4g in the unmoved mesh", fate, cell, corner)
	if base != nil && before <= nearLimit*g.limit {
		return errBlocked
	}
	return fmt.Errorf("%w: %w", g.refusal, trust.ErrUndefined)
}

// Minimize runs an optimizer that must keep the mesh usable, and says so if that stops it.
func (g *Guard) Minimize(minimize func() (*trust.Result, error)) (*trust.Result, error) {
	if g == nil {
		return minimize()
	}
	initial, _ := g.design.Mesh.Quality()
	g.limit, g.refusal = leastQuality*initial, nil
	defer func() { g.limit = 0 }()
	r, err := minimize()
	if r == nil || g.refusal == nil || !errors.Is(err, errBlocked) && r.Status != trust.Undefined && r.Status != trust.Stalled {
		return r, err
	}
	quality, _ := g.design.Mesh.MovedQuality(g.Displacement(r.X))
	r.Status = trust.MeshQuality
	r.Message = fmt.Sprintf("The quality of the worst cell fell from %.3g to %.3g, and in the next step %v. "+
		"Mesh the moved domain anew, and start from that.", initial, quality, g.refusal)
	return r, nil
}
