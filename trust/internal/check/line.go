package check

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

const (
	// stepRatio is the factor between neighbouring steps.
	stepRatio = 3.0
	// Steps are numbered from longest to shortest. Step 0 moves x by
	// about a tenth of its size.
	longest, shortest = -36, 60
	// stride is the number of steps that a search skips at a time.
	stride = 3
)

// line is a direction v, the derivatives along it, and the values found on it.
type line struct {
	v []float64
	// slope is (∇f, v), and image is F′v.
	slope float64
	image []float64
	// curvature is (Bv, v) for the Hessian of f, and weightedCurvature that for
	// the Hessian of (θ, F).
	curvature, weightedCurvature float64

	// side is the sign of the steps, or zero if no step has a value, and first
	// is the number of the longest step known to have one.
	side  float64
	first int
	// seen holds nil where there is no value.
	seen map[int]*pointValues
}

// drawDirections makes one direction positive, because a PDE damps a rough one
// until errors vanish in the noise. The other has random signs and follows the
// sizes of the entries of x, so that errors neither cancel nor hide behind units.
func (c *checker) drawDirections() {
	size := 0.0
	for _, entry := range c.x {
		size = max(size, math.Abs(entry))
	}
	if size < 1e-100 {
		size = 1
	}
	c.unit = int(math.Log(size) / math.Log(stepRatio))
	positive, mixed := c.draw(len(c.x), false), c.draw(len(c.x), true)
	for i, entry := range c.x {
		positive[i] *= size / 10
		if math.Abs(entry) < 1e-100 {
			entry = size
		}
		mixed[i] *= entry / 10
	}
	if _, diagonal := c.X.(inner.Diagonal); !diagonal {
		// Gradients may span a subspace only, as for a shape.
		for _, v := range [][]float64{positive, mixed} {
			c.X.Dual(v, v)
			c.X.Riesz(v, v)
		}
	}
	c.lines = [2]*line{{v: positive}, {v: mixed}}
	c.theta = c.draw(len(c.base.values), false)
}

// draw returns n numbers of size about one, or nil if n is zero.
func (c *checker) draw(n int, signed bool) (v []float64) {
	v = slices.Grow(v, n)
	for range n {
		entry := 0.5 + c.random.Float64()
		if signed && c.random.IntN(2) == 0 {
			entry = -entry
		}
		v = append(v, entry)
	}
	return v
}

func (l *line) step(k int) float64 { return l.side * math.Pow(stepRatio, -float64(k)) }

// open finds a side of x on which there are values.
func (c *checker) open(ctx context.Context, l *line) error {
	if l.seen != nil {
		return nil
	}
	for l.first = 0; l.first < shortest; l.first += stride {
		for _, l.side = range []float64{1, -1} {
			l.seen = map[int]*pointValues{}
			if found, err := c.at(ctx, l, l.first); found != nil || err != nil {
				return err
			}
		}
	}
	l.side = 0
	return nil
}

// at returns the values at step k, or nil if there are none or x does not move.
func (c *checker) at(ctx context.Context, l *line, k int) (*pointValues, error) {
	if found, ok := l.seen[k]; ok {
		return found, nil
	}
	l.seen[k] = nil
	point := make([]float64, len(c.x))
	vec.Combine(point, 1, c.x, l.step(k), l.v)
	if slices.Equal(point, c.x) || vec.FirstNonFinite(point) >= 0 {
		return nil, nil
	}
	found, err := c.evaluate(ctx, point)
	switch {
	case err == nil:
		l.seen[k] = &found
	case !errors.Is(err, c.Undefined):
		return nil, err
	}
	return l.seen[k], nil
}
