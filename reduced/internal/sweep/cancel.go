package sweep

import (
	"context"

	"github.com/proxfem/proxfem/internal/system/parallel"
)

type shieldKey struct{}

type shield struct {
	outer context.Context
	lower context.CancelFunc
}

// Shield returns a context that a cancellation of ctx reaches only at the end of
// a job, on all ranks together. Code that ranks run in step, such as the
// optimizer, would otherwise notice it at different places and deadlock.
func (p *Plan) Shield(ctx context.Context) (context.Context, context.CancelFunc) {
	if p.Group.Size() == 1 {
		return ctx, func() {}
	}
	inner, cancel := context.WithCancel(context.WithoutCancel(ctx))
	return context.WithValue(inner, shieldKey{}, shield{unshielded(ctx), cancel}), cancel
}

func unshielded(ctx context.Context) context.Context {
	if s, ok := ctx.Value(shieldKey{}).(shield); ok && ctx.Err() == nil {
		return s.outer
	}
	return ctx
}

func lowerShield(ctx context.Context, agreed error) {
	if s, ok := ctx.Value(shieldKey{}).(shield); ok && parallel.Cancelled(agreed) {
		s.lower()
	}
}
