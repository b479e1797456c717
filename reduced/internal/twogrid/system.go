package twogrid

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/trust"
)

const (
	// mostColumns bounds the rank of the preconditioner, and mostSteps those of CG.
	mostColumns, mostSteps = 80, 60
	// forcing is the share of its residual that CG may keep.
	forcing = 2e-3
)

// system solves the Newton equations (I + CK)du = −defect on the coarse mesh, for a
// diagonal C. It does so by CG on I + √C·K·√C, with K ≈ LLᵀ in the preconditioner.
type system struct {
	coarse trust.Operator
	roots  []float64
	// columns are those of L. They grow while the rest of K outweighs the diagonal, by the measure
	// of C, along the next direction.
	columns [][]float64
	next    []float64
	// inverse is that of I + LᵀCL.
	inverse mat.Cholesky

	scale, residual, search, scaled, product, room []float64
}

func newSystem(m *Model) *system {
	s := &system{coarse: m.Coarse}
	for _, v := range []*[]float64{&s.roots, &s.next, &s.scale, &s.residual, &s.search, &s.scaled, &s.product, &s.room} {
		*v = make([]float64, m.Transfer.Size)
	}
	random := rand.New(rand.NewPCG(1, 1))
	for i, volume := range m.Volumes {
		columns, weights := m.Transfer.row(i)
		for k, c := range columns {
			s.roots[c] += weights[k] * volume
		}
	}
	for c, volume := range s.roots {
		s.roots[c], s.next[c] = math.Sqrt(volume), random.Float64()-0.25
	}
	return s
}

// apply sets dst = Kv.
func (s *system) apply(ctx context.Context, dst, v []float64) error {
	for c, root := range s.roots {
		s.room[c] = v[c] / root
	}
	err := s.coarse(ctx, dst, s.room)
	for c, root := range s.roots {
		dst[c] /= root
	}
	return err
}

// extend adds columns, each of which makes LLᵀ exact along the one before.
func (s *system) extend(ctx context.Context, yield []float64) error {
	for len(s.columns) < mostColumns && s.next != nil {
		column := make([]float64, len(s.next))
		if err := s.apply(ctx, column, s.next); err != nil {
			return err
		}
		for _, other := range s.columns {
			vec.AddScaled(column, -vec.Dot(other, s.next), other)
		}
		curvature := vec.Dot(column, s.next)
		if !(curvature > 0) {
			s.next = nil
			break
		}
		vec.Scale(column, 1/math.Sqrt(curvature), column)
		s.columns = append(s.columns, column)
		if vec.Scale(s.next, 1/vec.Norm(column), column); vec.WeightedDot(yield, column, column) < 1 {
			break
		}
	}
	return nil
}

func (s *system) factor(yield []float64) bool {
	gram := mat.NewSymDense(max(1, len(s.columns)), nil)
	gram.SetSym(0, 0, 1)
	for i, a := range s.columns {
		vec.Mul(s.room, yield, a)
		for j, b := range s.columns[:i] {
			gram.SetSym(i, j, vec.Dot(s.room, b))
		}
		gram.SetSym(i, i, 1+vec.Dot(s.room, a))
	}
	return s.inverse.Factorize(gram)
}

// precondition applies the formula of Woodbury to the residual.
func (s *system) precondition() {
	along := mat.NewVecDense(max(1, len(s.columns)), nil)
	vec.Mul(s.room, s.scale, s.residual)
	for k, column := range s.columns {
		along.SetVec(k, vec.Dot(column, s.room))
	}
	_ = s.inverse.SolveVecTo(along, along) // a poor condition only slows CG
	clear(s.room)
	for k, column := range s.columns {
		vec.AddScaled(s.room, along.AtVec(k), column)
	}
	vec.Mul(s.room, s.scale, s.room)
	vec.Sub(s.scaled, s.residual, s.room)
}

// solve takes pull = K·defect, and reports whether the model is convex as far as it saw.
func (s *system) solve(ctx context.Context, du, yield, defect, pull []float64) (convex bool, err error) {
	if err := s.extend(ctx, yield); err != nil || !s.factor(yield) {
		return false, err
	}
	for c, v := range yield {
		s.scale[c] = math.Sqrt(v)
	}
	vec.Scale(du, -1, defect)
	vec.Mul(s.residual, s.scale, pull)
	s.precondition()
	copy(s.search, s.scaled)
	square := vec.Dot(s.residual, s.scaled)
	direction := slices.Clone(du)
	for first, k := square, 0; k < mostSteps && square > forcing*forcing*first; k++ {
		vec.Mul(direction, s.scale, s.search)
		if err := s.apply(ctx, s.product, direction); err != nil {
			return false, err
		}
		vec.Mul(s.product, s.scale, s.product)
		vec.AddScaled(s.product, 1, s.search)
		curvature := vec.Dot(s.search, s.product)
		if !(curvature > 0) {
			return false, nil
		}
		vec.AddScaled(du, square/curvature, direction)
		vec.AddScaled(s.residual, -square/curvature, s.product)
		s.precondition()
		last := square
		square = vec.Dot(s.residual, s.scaled)
		vec.Combine(s.search, 1, s.scaled, square/last, s.search)
	}
	return true, nil
}
