package sweep

import (
	"context"

	"github.com/proxfem/proxfem/internal/system/parallel"
)

type deferredCancelKey struct{}

type deferredCancel struct {
	outer   context.Context
	deliver context.CancelFunc
}

// DeferCancel returns a context that a cancellation of ctx reaches only at the end of
// a job, on all ranks together. Code that ranks run in step, such as the
// optimizer, would otherwise notice it at different places and deadlock.
func (p *Plan) DeferCancel(ctx context.Context) (context.Context, context.CancelFunc) {
	if p.Group.Size() == 1 {
		return ctx, func() {}
	}
	inner, cancel := context.WithCancel(context.WithoutCancel(ctx))
	return context.WithValue(inner, deferredCancelKey{}, deferredCancel{immediate(ctx), cancel}), cancel
}

// Shield is DeferCancel.
func (p *Plan) Shield(ctx context.Context) (context.Context, context.CancelFunc) {
	return p.DeferCancel(ctx)
}

// immediate undoes DeferCancel, for the work inside a job.
func immediate(ctx context.Context) context.Context {
	if d, ok := ctx.Value(deferredCancelKey{}).(deferredCancel); ok && ctx.Err() == nil {
		return d.outer
	}
	return ctx
}

func deliverCancel(ctx context.Context, agreed error) {
	if d, ok := ctx.Value(deferredCancelKey{}).(deferredCancel); ok && parallel.Cancelled(agreed) {
		d.deliver()
	}
}
