package risk

import (
	"fmt"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/convex"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// Block applies Set to Size consecutive entries of y.
type Block struct {
	Set  Set
	Size int
}

// Product is the Cartesian product of its blocks, in order, so σ is the sum of
// theirs. The space must be diagonal, and each block sees its own slice of the
// weights: those of a risk measure must sum to 1.
type Product []Block

// Check implements [Set].
func (p Product) Check(space inner.Space) error {
	if err := convex.NeedDiagonal(space); err != nil {
		return convex.FirstError("risk: product", err)
	}
	w := convex.Weights(space)
	for k, block := range p {
		switch {
		case block.Set == nil:
			return fmt.Errorf("risk: product: block %d has no set", k)
		case block.Size < 1 || block.Size > len(w):
			return fmt.Errorf("risk: product: block %d has size=%d, with %d of %d entries left", k, block.Size, len(w), space.Dim())
		}
		if err := block.Set.Check(window(w[:block.Size])); err != nil {
			return fmt.Errorf("%w (block %d of the product)", err, k)
		}
		w = w[block.Size:]
	}
	if len(w) > 0 {
		return fmt.Errorf("risk: product: the sizes of the blocks cover %d of %d entries", space.Dim()-len(w), space.Dim())
	}
	return nil
}

// Support implements [Set].
func (p Product) Support(space inner.Space, theta, y []float64) (sum float64) {
	w := convex.Weights(space)
	for _, block := range p {
		n := block.Size
		var part []float64
		if theta != nil {
			part, theta = theta[:n], theta[n:]
		}
		sum += block.Set.Support(window(w[:n]), part, y[:n])
		w, y = w[n:], y[n:]
	}
	return sum
}

// Project implements [Set].
func (p Product) Project(space inner.Space, dst, y []float64) {
	w := convex.Weights(space)
	for _, block := range p {
		n := block.Size
		block.Set.Project(window(w[:n]), dst[:n], y[:n])
		w, dst, y = w[n:], dst[n:], y[n:]
	}
}

// window is a diagonal space on borrowed weights, which are known to be valid.
type window []float64

func (w window) Dim() int                   { return len(w) }
func (w window) Weights() []float64         { return w }
func (w window) Dot(a, b []float64) float64 { return vec.WeightedDot(w, a, b) }
func (w window) Dual(dst, v []float64)      { vec.Mul(dst, w, v) }

func (w window) Riesz(dst, d []float64) {
	for i, weight := range w {
		dst[i] = d[i] / weight
	}
}
