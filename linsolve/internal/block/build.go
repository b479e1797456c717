package block

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/proxfem/proxfem/internal/numeric/csr"
	"github.com/proxfem/proxfem/internal/numeric/vec"
	"github.com/proxfem/proxfem/internal/system/parallel"
	"github.com/proxfem/proxfem/linsolve/internal/amg"
)

const absent = -1

// builder holds what the set-up of all blocks shares.
type builder struct {
	ctx      context.Context
	a        *csr.Matrix
	shallow  bool
	weights  []float64
	primals  []*primal
	doubtful bool
	// local is scratch space that numbers some unknowns, and is otherwise absent.
	local []int32
}

// submatrix returns the given rows and columns of the matrix, without its zeros.
func (b *builder) submatrix(rows, columns []int32) (*csr.Matrix, error) {
	for k, j := range columns {
		b.local[j] = int32(k)
	}
	defer func() {
		for _, j := range columns {
			b.local[j] = absent
		}
	}()
	return b.build(len(rows), len(columns), func(i int, row *csr.Builder) {
		all, values := b.a.Row(int(rows[i]))
		for k, j := range all {
			if b.local[j] != absent && values[k] != 0 {
				row.Append(b.local[j], values[k])
			}
		}
	})
}

func (b *builder) build(rows, columns int, fill func(i int, row *csr.Builder)) (*csr.Matrix, error) {
	return csr.Build(b.ctx, rows, columns, func() func(int, *csr.Builder) { return fill })
}

// couple gives each step the entries that the steps before it multiply.
func (b *builder) couple(steps []step) error {
	solved := make([]bool, b.a.Rows)
	for k := range steps {
		s := &steps[k]
		coupling, err := b.build(len(s.unknowns), b.a.Rows, func(i int, row *csr.Builder) {
			columns, values := b.a.Row(int(s.unknowns[i]))
			for k, j := range columns {
				if solved[j] && values[k] != 0 {
					row.Append(j, values[k])
				}
			}
		})
		if err != nil {
			return err
		}
		if coupling.Entries() > 0 {
			s.coupling = sliced(coupling)
		}
		for _, i := range s.unknowns {
			solved[i] = true
		}
	}
	return nil
}

func sliced(m *csr.Matrix) *csr.Sliced[float64] {
	s := new(csr.Sliced[float64])
	s.Set(m, csr.Scaling{})
	return s
}

// symmetric compares xᵀAy with yᵀAx for random vectors. A block can be symmetric in a
// system that is not, as when one equation has the other sign.
func symmetric(a *csr.Matrix) bool {
	const roundOff = 1e-10
	random, x, y := rand.New(rand.NewPCG(1, 2)), make([]float64, a.Rows), a.Diagonal(nil)
	for i, d := range y {
		scale := 1 / math.Sqrt(math.Abs(d))
		x[i], y[i] = scale*(random.Float64()-0.5), scale*(random.Float64()-0.5)
	}
	skew := parallel.Sum(a.Rows, func(lo, hi int) (sum float64) {
		for i := lo; i < hi; i++ {
			columns, values := a.Row(i)
			for k, j := range columns {
				sum += values[k] * (x[i]*y[j] - y[i]*x[j])
			}
		}
		return sum
	})
	return math.Abs(skew) <= roundOff*math.Sqrt(float64(a.Rows))
}

// multigrid is one cycle of a hierarchy.
type multigrid struct{ *amg.Hierarchy }

func (b *builder) multigrid(a *csr.Matrix, s amg.Settings) (multigrid, error) {
	s.Shallow = b.shallow
	h, err := amg.New(b.ctx, a, s)
	b.doubtful = b.doubtful || err == nil && h.Doubtful()
	return multigrid{h}, err
}

func (m multigrid) solve(dst, src []float64) {
	clear(dst)
	if norm := vec.Norm(src); norm > 0 {
		m.Load(src, 1/norm, 0, len(src))
		m.Cycle()
		m.Store(dst, norm, 0, 0, len(dst))
	}
}
