package trust

import (
	"context"
	"errors"
)

// Minimize solves p from x0.
func Minimize(ctx context.Context, p Problem, x0 []float64, s Settings) (*Result, error) {
	return nil, errors.ErrUnsupported
}
