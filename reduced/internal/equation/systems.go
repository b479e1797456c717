package equation

import (
	"context"
	"slices"

	"github.com/proxfem/proxfem/internal/forms/assemble"
	"github.com/proxfem/proxfem/internal/forms/tape"
	"github.com/proxfem/proxfem/linsolve"
	"github.com/proxfem/proxfem/reduced/internal/band"
)

// systems is what all matrices c_u share. Their rows and columns of held
// coefficients are those of the identity, which keeps them symmetric; the entries
// that this drops from the columns form the coupling.
type systems struct {
	matrix           *assemble.Matrix
	square, coupling assemble.Pattern
	// diagonal holds the index of each diagonal entry.
	diagonal []int32
	// One of the two is set.
	banded *band.Plan
	sparse *linsolve.Plan
}

const (
	// minBandedSamples fills enough of a batch's lanes for it to pay.
	minBandedSamples = 8
	// maxBandedStates spares larger models an assembly that cannot be banded.
	maxBandedStates = 20_000
)

func newSystems(ctx context.Context, f Forms, held []int) (*systems, error) {
	s := new(systems)
	wide := f.Method == linsolve.Auto && f.Samples >= minBandedSamples && len(f.State) <= maxBandedStates
	if err := s.compile(ctx, f, wide); err != nil {
		return nil, err
	}
	var err error
	if wide && band.Suits(s.square.RowStart, s.square.Columns) {
		s.banded, err = band.NewPlan(ctx, s.square.RowStart, s.square.Columns)
	} else {
		if wide {
			if err := s.compile(ctx, f, false); err != nil {
				return nil, err
			}
		}
		s.sparse, err = linsolve.Analyze(ctx, s.square.RowStart, s.square.Columns, linearSettings(f))
	}
	if err != nil {
		return nil, err
	}
	s.diagonal = make([]int32, len(f.State))
	for i := range s.diagonal {
		start := s.square.RowStart[i]
		s.diagonal[i] = start + int32(slices.Index(s.square.Columns[start:], int32(i)))
	}
	if s.matrix.Depends == 0 {
		constant, _ := s.matrix.Values(ctx, nil, nil)
		s.setIdentityRows(constant, held)
	}
	return s, nil
}

func (s *systems) compile(ctx context.Context, f Forms, wide bool) (err error) {
	if s.matrix, err = f.System.NewMatrix(ctx, f.Residual, assemble.Adjoint, assemble.State, wide, f.Held); err == nil {
		s.square, s.coupling = s.matrix.Split()
	}
	return err
}

func (s *systems) setIdentityRows(entries []float64, held []int) {
	width := len(entries) / len(s.matrix.Columns)
	for _, i := range held {
		for lane := range width {
			entries[int(s.diagonal[i])*width+lane] = 1
		}
	}
}

func (s *systems) direct() bool { return s.banded != nil || s.sparse.Method() == linsolve.Direct }

func (s *systems) bytes() int64 {
	if s.banded != nil {
		return s.banded.Bytes() + int64(len(s.coupling.Columns))*tape.Width*8
	}
	return s.sparse.Bytes() + s.matrix.Bytes()
}

func linearSettings(f Forms) linsolve.Settings {
	m, states := f.System.Mesh, f.System.States
	s := linsolve.Settings{Method: f.Method, Symmetric: f.System.Symmetric(f.Residual), Dim: m.Dim()}
	block := states[0].Stride
	if block*states[0].Space.Nodes != len(f.State) {
		return s
	}
	s.BlockSize = block
	if len(states) == 1 && block == m.Dim() && block > 1 && states[0].Space.Element == assemble.P1 {
		s.NearNullspace = rigidMotions(states[0].Space.Positions(), block)
	}
	return s
}

// rigidMotions returns the translations and rotations of the nodes, which
// multigrid needs for elasticity.
func rigidMotions(x []float64, dim int) (motions [][]float64) {
	for a := range dim {
		shift := make([]float64, len(x))
		for i := a; i < len(x); i += dim {
			shift[i] = 1
		}
		motions = append(motions, shift)
	}
	for a := range dim {
		for b := range a {
			turn := make([]float64, len(x))
			for i := 0; i < len(x); i += dim {
				turn[i+a], turn[i+b] = x[i+b]-x[b], x[a]-x[i+a]
			}
			motions = append(motions, turn)
		}
	}
	return motions
}
