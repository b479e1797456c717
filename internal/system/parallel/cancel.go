package parallel

import (
	"context"
	"errors"
)

// Cancelled reports whether err comes from the end of a context.
func Cancelled(err error) bool {
	return errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded)
}
