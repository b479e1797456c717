package risk

import (
	"math"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/convex"
	"github.com/proxfem/proxfem/internal/numeric/bracket"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

// L2 is Weight·‖y‖, not squared, in the norm of any space.
type L2 struct{ Weight float64 }

// Check implements [Set].
func (p L2) Check(inner.Space) error {
	return convex.FirstError("risk: L2 penalty", checkWeight(p.Weight))
}

// Support implements [Set].
func (p L2) Support(space inner.Space, theta, y []float64) float64 {
	length := convex.Norm(space, y)
	if length == 0 {
		clear(theta)
		return 0
	}
	for i := range theta {
		theta[i] = y[i] / length * p.Weight
	}
	return p.Weight * length
}

// Project implements [Set].
func (p L2) Project(space inner.Space, dst, y []float64) {
	if length := convex.Norm(space, y); length > p.Weight {
		vec.Scale(dst, p.Weight/length, y)
	} else {
		copy(dst, y)
	}
}

// LInf is Weight·max|yᵢ|. Its set is Σ wᵢ|θᵢ| ≤ Weight, in a diagonal space.
type LInf struct{ Weight float64 }

// Check implements [Set].
func (p LInf) Check(space inner.Space) error {
	return convex.FirstError("risk: LInf penalty", checkWeight(p.Weight), convex.NeedDiagonal(space))
}

// peak returns max|yᵢ| and the weight of the entries that attain it.
func peak(w, y []float64) (top, weight float64) {
	for _, v := range y {
		top = max(top, math.Abs(v))
	}
	for i, v := range y {
		if math.Abs(v) == top {
			weight += w[i]
		}
	}
	return top, weight
}

// Support implements [Set].
func (p LInf) Support(space inner.Space, theta, y []float64) float64 {
	top, weight := peak(convex.Weights(space), y)
	for i := range theta {
		if top > 0 && math.Abs(y[i]) == top {
			theta[i] = math.Copysign(p.Weight/weight, y[i])
		} else {
			theta[i] = 0
		}
	}
	return p.Weight * top
}

// Project implements [Set]. It shrinks y until its largest entry is level.
func (p LInf) Project(space inner.Space, dst, y []float64) {
	w := convex.Weights(space)
	top, weight := peak(w, y)
	level := bracket.Root(func(level float64) float64 {
		var sum float64
		for i, v := range y {
			sum += w[i] * max(math.Abs(v)-top+level, 0)
		}
		return sum - p.Weight
	}, 0, min(top, p.Weight/weight), 0)
	if level == top {
		copy(dst, y)
		return
	}
	for i, v := range y {
		dst[i] = math.Copysign(max(math.Abs(v)-top+level, 0), v)
	}
}
