package testmatrix

import (
	"context"
	"sync/atomic"
)

// Expiring returns a context that is cancelled once Err was called that many
// times. Its Done channel is that of the parent.
func Expiring(parent context.Context, checks int) context.Context {
	e := &expiring{Context: parent}
	e.left.Store(int64(checks))
	return e
}

type expiring struct {
	context.Context
	left atomic.Int64
}

func (e *expiring) Err() error {
	if e.left.Add(-1) < 0 {
		return context.Canceled
	}
	return nil
}
