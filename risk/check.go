package risk

import (
	"fmt"
	"math"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/numeric/vec"
)

func weightsOf(space inner.Space) []float64 { return space.(inner.Diagonal).Weights() }

// firstError returns the first error that is not nil, with the name of the set.
func firstError(set string, errs ...error) error {
	for _, err := range errs {
		if err != nil {
			return fmt.Errorf("risk: %s: %w", set, err)
		}
	}
	return nil
}

func needDiagonal(space inner.Space) error {
	if _, ok := space.(inner.Diagonal); !ok {
		return fmt.Errorf("the space of dimension %d needs a diagonal inner product, such as a lumped mass matrix", space.Dim())
	}
	return nil
}

func needProbabilities(space inner.Space) error {
	if err := needDiagonal(space); err != nil {
		return err
	}
	return needUnitSum("the weights of the space", weightsOf(space))
}

func needUnitSum(what string, values []float64) error {
	var sum float64
	for _, v := range values {
		sum += v
	}
	if !(math.Abs(sum-1) <= 1e-12+0x1p-52*float64(len(values))) {
		return fmt.Errorf("%s sum to %v; they must sum to 1", what, sum)
	}
	return nil
}

func checkLevel(name string, p float64) error {
	if !(p >= 0 && p < 1) {
		return fmt.Errorf("%s=%v must be at least 0 and below 1", name, p)
	}
	return nil
}

func checkFraction(name string, v float64) error {
	if !(v >= 0 && v <= 1) {
		return fmt.Errorf("%s=%v must be between 0 and 1", name, v)
	}
	return nil
}

func checkWeight(v float64) error {
	if !(v >= 0 && vec.Finite(v)) {
		return fmt.Errorf("weight=%v must be finite and not negative", v)
	}
	return nil
}
