// Package block preconditions a system of several variables, such as the velocity and
// the pressure of a flow, by a block triangular matrix. It needs nothing but the entries.
package block

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/proxfem/proxfem/internal/numeric/csr"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/linsolve/internal/amg"
)

// Variable is linsolve.Block.
type Variable struct {
	Unknowns      []int32
	Components    int
	NearNullspace [][]float64
	Multiplier    bool
}

// UndeterminedError reports a multiplier that has a null vector, such as a constant pressure.
type UndeterminedError struct{ Unknown int }

func (e *UndeterminedError) Error() string {
	return fmt.Sprintf("unknown %d is not determined", e.Unknown)
}

// inverse approximates dst = A⁻¹src for padded vectors.
type inverse interface{ solve(dst, src []float64) }

// step solves for one variable, given those of the steps before it.
type step struct {
	unknowns []int32
	inverse  inverse
	// group numbers the primal variable whose units the weights of these rows have.
	group int
	// coupling has the variable's rows and the columns of the earlier ones, or is nil.
	coupling *csr.Sliced[float64]
	src, dst []float64
}

// Preconditioner solves for the multipliers with their Schur complements, and then for the
// other variables in turn, each by multigrid. It is not safe for concurrent use.
type Preconditioner struct {
	a        *csr.Matrix
	steps    []step
	groups   int
	doubtful bool
	r, z     []float64
	// weights turn the squares of residuals into energies, and balanced are those of the last solve.
	weights, balanced []float64
}

// New builds a preconditioner that keeps a. Shallow is as in package amg.
// A matrix that it cannot serve gets amg.ErrUnsuitable.
func New(ctx context.Context, a *csr.Matrix, variables []Variable, shallow bool) (*Preconditioner, error) {
	p := &Preconditioner{a: a, r: padded(a.Rows), z: padded(a.Rows), weights: padded(a.Rows)}
	b := &builder{ctx: ctx, a: a, shallow: shallow, weights: p.weights, local: slices.Repeat([]int32{absent}, a.Rows)}
	var multipliers []step
	for _, v := range variables {
		if v.Multiplier || len(v.Unknowns) == 0 {
			continue
		}
		primal, err := b.primal(v)
		if errors.Is(err, amg.ErrSingular) {
			// The other variables may determine what this block alone does not.
			err = amg.ErrUnsuitable
		}
		if err != nil {
			return nil, err
		}
		p.steps = append(p.steps, newStep(v, primal.inverse, len(b.primals)))
		b.primals = append(b.primals, primal)
	}
	for _, v := range variables {
		if !v.Multiplier || len(v.Unknowns) == 0 {
			continue
		}
		schur, err := b.schur(v)
		if errors.Is(err, amg.ErrSingular) {
			err = &UndeterminedError{int(v.Unknowns[0])}
		}
		if err != nil {
			return nil, err
		}
		multipliers = append(multipliers, newStep(v, schur, schur.partners[0].group))
	}
	p.steps, p.groups, p.doubtful = append(multipliers, p.steps...), len(b.primals), b.doubtful
	return p, b.couple(p.steps)
}

func newStep(v Variable, inverse inverse, group int) step {
	return step{unknowns: v.Unknowns, inverse: inverse, group: group, src: padded(len(v.Unknowns)), dst: padded(len(v.Unknowns))}
}

func padded(n int) []float64 { return make([]float64, csr.Padded(n)) }

// Doubtful reports a variable whose multigrid is, in the sense of package amg.
func (p *Preconditioner) Doubtful() bool { return p.doubtful }

// Load is part of krylov.Preconditioner.
func (p *Preconditioner) Load(r []float64, alpha float64, lo, hi int) {
	vec.Scale(p.r[lo:hi], alpha, r[lo:hi])
}

// Cycle is part of krylov.Preconditioner.
func (p *Preconditioner) Cycle() float64 {
	clear(p.z)
	for _, s := range p.steps {
		if clear(s.src); s.coupling != nil {
			csr.Product(s.src, s.coupling, p.z)
		}
		for k, i := range s.unknowns {
			s.src[k] = p.r[i] - s.src[k]
		}
		s.inverse.solve(s.dst, s.src)
		for k, i := range s.unknowns {
			p.z[i] = s.dst[k]
		}
	}
	return vec.Dot(p.r, p.z)
}

// Store is part of krylov.Preconditioner.
func (p *Preconditioner) Store(dst []float64, alpha, beta float64, lo, hi int) {
	vec.Combine(dst[lo:hi], alpha, p.z[lo:hi], beta, dst[lo:hi])
}
