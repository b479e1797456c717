// Package krylov holds preconditioned conjugate gradients and GMRES.
package krylov

import (
	"context"
	"errors"
	"fmt"

	"github.com/proxfem/proxfem/internal/numeric/csr"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/memory"
)

var (
	// ErrStalled reports an iteration that broke down or stopped making progress.
	ErrStalled = errors.New("stalled")
	// ErrSingular reports an iterate so large that round-off hides the right-hand side.
	ErrSingular = errors.New("the iterate grows without bound")
)

const (
	// A residual within attainable times the noise of the iterate cannot be improved.
	attainable = 4
	// A noise above this share of the right-hand side leaves no digit to trust.
	hopeless      = 0.05
	maxIterations = 3000
)

// Preconditioner approximates z = A⁻¹r in three steps, so that the first and the
// last can share a pass over memory with other work. Vectors are padded, and
// ranges are whole slices; see package csr.
type Preconditioner interface {
	// Load takes alpha·r, whose norm is roughly 1, in rows lo to hi.
	Load(r []float64, alpha float64, lo, hi int)
	// Cycle computes z, and returns its dot product with the loaded vector.
	Cycle() float64
	// Store sets dst = alpha·z + beta·dst in rows lo to hi.
	Store(dst []float64, alpha, beta float64, lo, hi int)
}

// Weigher is a Preconditioner for equations in different units. Given the first residual,
// it returns padded weights for the squares of all residuals, in place of the Euclidean norm.
type Weigher interface{ Weights(r []float64) []float64 }

// Method is CG or GMRES.
type Method func(*run) error

// Workspace holds the vectors of one solve at a time. Its zero value is ready.
// All its solves must have the same size.
type Workspace struct {
	vectors [][]float64
	metric  metric
}

// run is a solve in progress. A method moves x, using r as it likes, until it
// believes that the residual has met the target or the noise, or wants a restart.
type run struct {
	ctx    context.Context
	work   *Workspace
	a      *Operator
	m      Preconditioner
	x, r   []float64
	metric metric
	// norm is that of r, and reference that of the right-hand side.
	norm, reference, target float64
	iterations              int
}

// vector returns the k-th padded vector, which holds whatever was left there.
func (w *Workspace) vector(k, n int) []float64 {
	for len(w.vectors) <= k {
		w.vectors = append(w.vectors, memory.Make[float64](n))
	}
	return w.vectors[k]
}

func (w *Workspace) weights(n int) metric {
	if w.metric == nil {
		w.metric = make(metric, n)
	}
	return w.metric
}

// scratch returns the k-th vector that is free for a method.
func (s *run) scratch(k int) []float64 { return s.work.vector(2+k, len(s.x)) }

// Solve iterates from zero until the true residual is tol times that of the
// start, or is down to round-off. It changes dst, which may be b, only on success.
func (w *Workspace) Solve(ctx context.Context, method Method, a *Operator, m Preconditioner, dst, b []float64, tol float64) (int, error) {
	n, unit := csr.Padded(len(b)), vec.SafeUnit(b)
	s := &run{ctx: ctx, work: w, a: a, m: m, x: w.vector(0, n), r: w.vector(1, n)}
	s.start(b, unit)
	if weigher, ok := m.(Weigher); ok {
		s.metric = weigher.Weights(s.r)
		s.norm = s.metric.norm(s.r)
		s.reference = s.norm
	} else {
		s.balance()
	}
	s.target = tol * s.reference
	if err := s.converge(method, b, unit); err != nil {
		return s.iterations, err
	}
	vec.Scale(dst, 1/unit, s.x)
	return s.iterations, nil
}

// start solves the decoupled rows, and sets x to zero elsewhere.
func (s *run) start(b []float64, unit float64) {
	clear(s.x)
	clear(s.r[len(b):])
	vec.Scale(s.r[:len(b)], unit, b)
	moved := false
	for k, i := range s.a.decoupled {
		s.x[i] = s.r[i] / s.a.pivots[k]
		moved = moved || s.x[i] != 0
	}
	if !moved {
		s.norm = vec.Norm(s.r)
		s.reference = s.norm
		return
	}
	whole := vec.Norm(s.r)
	s.a.residual(s.r, s.x, b, unit)
	s.norm = vec.Norm(s.r)
	s.reference = min(s.norm, whole)
}

func (s *run) converge(method Method, b []float64, unit float64) error {
	for first := s.norm; s.norm > s.target; {
		before := s.norm
		if err := method(s); err != nil {
			return err
		}
		s.a.residual(s.r, s.x, b, unit)
		s.norm = s.metric.norm(s.r)
		if s.norm <= s.target {
			break
		}
		noise, stuck := s.noise(), !(s.norm < 0.7*before) || s.iterations >= maxIterations
		if stuck {
			noise = s.fullNoise()
		}
		switch {
		case s.norm <= attainable*noise && noise > hopeless*first:
			return ErrSingular
		case s.norm <= attainable*noise:
			return nil
		case stuck:
			return s.stalled()
		}
	}
	return nil
}

func (s *run) stalled() error {
	return fmt.Errorf("%w after %d iterations, at a relative residual of %.1e", ErrStalled, s.iterations, s.norm/s.reference)
}

// goal is the residual at which a method should stop, given the current x.
func (s *run) goal() float64 { return max(s.target, s.noise()/2) }
