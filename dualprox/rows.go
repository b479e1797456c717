package dualprox

import (
	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/memory"
	"github.com/proxfem/proxfem/internal/system/parallel"
)

const (
	// rowBudget is the number of float64s that copies of rows may take.
	rowBudget = 1 << 24
	// entriesPerTask is enough work to wake a core for.
	entriesPerTask = 1 << 17
)

// rows is some rows of A, with their weights in Y. Copies are kept from one choice
// to the next, since fetching a row may take a message to every rank.
type rows struct {
	space   inner.Space
	chosen  [][]float64
	weights []float64

	// copies has each row of A or nil, and store is their room.
	copies  [][]float64
	store   []float64
	missing []int
}

func (r *rows) forget() {
	clear(r.copies)
	r.store = r.store[:0]
}

// lender is a StoredJacobian whose rows need no copy.
type lender interface{ LendRow(index int) []float64 }

func (r *rows) choose(j *job, stored StoredJacobian, indices []int) error {
	r.chosen = r.chosen[:0]
	if own, ok := stored.(lender); ok {
		for _, i := range indices {
			r.chosen = append(r.chosen, own.LendRow(i))
		}
		return nil
	}
	n, m := len(j.X), len(j.theta)
	if r.copies == nil {
		r.copies = make([][]float64, m)
	}
	r.missing = r.missing[:0]
	for _, i := range indices {
		if r.copies[i] == nil {
			r.missing = append(r.missing, i)
		}
	}
	if len(r.store)+len(r.missing)*n > cap(r.store) {
		r.forget()
		r.missing = append(r.missing[:0], indices...)
		if room := min(4*len(indices)*n, m*n, rowBudget); room > cap(r.store) {
			r.store = memory.Make[float64](room)[:0]
		}
	}
	if used := len(r.store); len(r.missing) > 0 {
		r.store = r.store[:used+len(r.missing)*n]
		if err := stored.Rows(j.jacobian.ctx, r.store[used:], r.missing); err != nil {
			return err
		}
		for k, i := range r.missing {
			r.copies[i] = r.store[used+k*n:][:n]
		}
	}
	for _, i := range indices {
		r.chosen = append(r.chosen, r.copies[i])
	}
	return nil
}

func (r *rows) apply(dst, v []float64, only []int) {
	if only == nil {
		group := max(1, entriesPerTask/len(v))
		parallel.For((len(r.chosen)+group-1)/group, func(_, task int) {
			for i := task * group; i < min(len(r.chosen), (task+1)*group); i++ {
				dst[i] = vec.Dot(v, r.chosen[i])
			}
		})
	}
	for _, i := range only {
		dst[i] = vec.Dot(v, r.chosen[i])
	}
}

func (r *rows) adjoint(dst, w []float64) {
	clear(dst)
	for i, value := range w {
		if value != 0 {
			vec.AddScaled(dst, r.weights[i]*value, r.chosen[i])
		}
	}
	r.space.Riesz(dst, dst)
}
