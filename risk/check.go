package risk

import (
	"fmt"
	"math"

	"github.com/proxfem/proxfem/inner"
	"github.com/proxfem/proxfem/internal/convex"
)

func needProbabilities(space inner.Space) error {
	if err := convex.NeedDiagonal(space); err != nil {
		return err
	}
	return needUnitSum("the weights of the space", convex.Weights(space))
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
	return convex.Rule{Text: "at least 0 and below 1", Holds: func(p float64) bool { return p >= 0 && p < 1 }}.Check(name, p)
}

func checkFraction(name string, v float64) error {
	return convex.Rule{Text: "between 0 and 1", Holds: func(v float64) bool { return v >= 0 && v <= 1 }}.Check(name, v)
}

func checkWeight(v float64) error { return convex.Weight().Check("weight", v) }
