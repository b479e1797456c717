package band

import (
	"context"

	"github.com/proxfem/proxfem/internal/forms/tape"
	"github.com/proxfem/proxfem/linsolve"
)

// layout gives the register of each entry of the factors inside the band.
type layout struct {
	rows, width int
	registers   []int // one more than the register, or 0 where the entry stays zero
}

func (l *layout) at(i, j int) *int { return &l.registers[i*(2*l.width+1)+j-i+l.width] }

// entry returns the register of entry (i, j), and whether it has one.
func (l *layout) entry(i, j int) (int, bool) { return *l.at(i, j) - 1, *l.at(i, j) > 0 }

// before and after visit the entries of row i on one side of the diagonal.
func (l *layout) before(i int, visit func(j, register int)) { l.span(i, max(0, i-l.width), i, visit) }
func (l *layout) after(i int, visit func(j, register int)) {
	l.span(i, i+1, min(l.rows, i+l.width+1), visit)
}

func (l *layout) span(i, from, to int, visit func(j, register int)) {
	for j := from; j < to; j++ {
		if register, ok := l.entry(i, j); ok {
			visit(j, register)
		}
	}
}

// NewPlan plans the elimination of a pattern that Suits and has its whole diagonal.
func NewPlan(ctx context.Context, rowStart, columns []int32) (*Plan, error) {
	pivoting, err := linsolve.Analyze(ctx, rowStart, columns, linsolve.Settings{Method: linsolve.Direct})
	if err != nil {
		return nil, err
	}
	rows, width := len(rowStart)-1, bandwidth(rowStart, columns)
	l := &layout{rows, width, make([]int, rows*(2*width+1))}
	p := &Plan{rows: rows, entries: len(columns), rhs: len(columns), pivoting: pivoting}
	for i := range rows {
		for k := rowStart[i]; k < rowStart[i+1]; k++ {
			*l.at(i, int(columns[k])) = int(k) + 1
		}
		l.before(i, func(k, _ int) {
			l.after(k, func(j, _ int) {
				if _, ok := l.entry(i, j); !ok {
					p.rhs++
					*l.at(i, j) = p.rhs
				}
			})
		})
		diagonal, _ := l.entry(i, i)
		p.diagonal = append(p.diagonal, diagonal)
	}
	p.one, p.growth, p.shrink, p.spare = p.rhs+rows, p.rhs+rows+1, p.rhs+rows+2, p.rhs+rows+3
	p.planFactor(l)
	p.planSolves(l)
	return p, nil
}

// planFactor leaves the unit lower factor, the upper one, and inverse pivots on the diagonal.
func (p *Plan) planFactor(l *layout) {
	code := &p.factor
	for i, pivot := range p.diagonal {
		code.Emit(tape.Mul, p.spare, pivot, p.one, 0)
		l.before(i, func(k, multiplier int) {
			code.Emit(tape.Mul, multiplier, multiplier, p.diagonal[k], 0)
			l.after(k, func(j, upper int) {
				target, _ := l.entry(i, j)
				code.Emit(tape.MulSub, target, multiplier, upper, target)
			})
			code.Emit(tape.MaxAbs, p.growth, multiplier, 0, p.growth)
		})
		code.Emit(tape.Div, pivot, p.one, pivot, 0)
		code.Emit(tape.Mul, p.spare, p.spare, pivot, 0)
		// Unlike a maximum, this sum of negated squares keeps the NaN of a zero pivot.
		code.Emit(tape.MulSub, p.shrink, p.spare, p.spare, p.shrink)
	}
}

func (p *Plan) planSolves(l *layout) {
	for i := range p.rows {
		x := p.rhs + i
		l.before(i, func(j, a int) { p.solve.Emit(tape.MulSub, x, a, p.rhs+j, x) })
		p.solveTransposed.Emit(tape.Mul, x, x, p.diagonal[i], 0)
		l.after(i, func(j, a int) { p.solveTransposed.Emit(tape.MulSub, p.rhs+j, a, x, p.rhs+j) })
	}
	for i := p.rows - 1; i >= 0; i-- {
		x := p.rhs + i
		l.after(i, func(j, a int) { p.solve.Emit(tape.MulSub, x, a, p.rhs+j, x) })
		p.solve.Emit(tape.Mul, x, x, p.diagonal[i], 0)
		l.before(i, func(j, a int) { p.solveTransposed.Emit(tape.MulSub, p.rhs+j, a, x, p.rhs+j) })
	}
}
