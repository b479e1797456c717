package comm

import (
	"encoding/binary"
	"fmt"
	"math/bits"
	"slices"
	"unsafe"

	"github.com/proxfem/proxfem/internal/system/parallel"
)

// Combine merges the messages of all ranks and returns the result on all of
// them. The calls of merge form a binomial tree: left stands for a range of
// ranks and right for the range just above it. Merge may overwrite or append to
// left, which may be local itself.
func (g *Group) Combine(local []byte, merge func(left, right []byte) []byte) []byte {
	return g.combine(opCombine, local, merge)
}

// Gather returns the messages of all ranks, joined in rank order, on all of them.
func (g *Group) Gather(local []byte) []byte {
	return g.combine(opGather, slices.Clip(local), func(left, right []byte) []byte {
		return append(left, right...)
	})
}

// Share completes values on all ranks, in place. Rank r has filled the part from
// start(r) to start(r+1), where start(0) is 0 and start(Size()) the length.
func (g *Group) Share(values []float64, start func(rank int) int) {
	if g.Size() == 1 || len(values) == 0 {
		return
	}
	g.collectives.Add(1)
	all := unsafe.Slice((*byte)(unsafe.Pointer(&values[0])), 8*len(values))
	part := func(first, count int) []byte { return all[8*start(first) : 8*start(min(first+count, g.size))] }
	span := g.span(g.rank)
	for step := 1; step < span && g.rank+step < g.size; step *= 2 {
		room := part(g.rank+step, step)
		copy(room, g.receive(opShare, g.rank+step, room))
	}
	if g.rank > 0 {
		g.send(opShare, g.rank-span, part(g.rank, span))
	}
	copy(all, g.spread(opShare, 0, all, all))
}

// Broadcast returns the data of rank root on all ranks. The others' is ignored.
func (g *Group) Broadcast(root int, data []byte) []byte {
	if root < 0 || root >= g.Size() {
		panic(fmt.Errorf("cluster: cannot broadcast from rank %d of %d", root, g.Size()))
	}
	if g.Size() == 1 {
		return data
	}
	g.collectives.Add(1)
	return g.spread(opBroadcast, root, data, nil)
}

func (g *Group) combine(op operation, data []byte, merge func(left, right []byte) []byte) []byte {
	if g.Size() == 1 {
		return data
	}
	g.collectives.Add(1)
	span := g.span(g.rank)
	for step := 1; step < span && g.rank+step < g.size; step *= 2 {
		data = merge(data, g.receive(op, g.rank+step, nil))
	}
	if g.rank > 0 {
		g.send(op, g.rank-span, data)
	}
	return g.spread(op, 0, data, nil)
}

// spread passes data down the tree, turned so that root is its top.
func (g *Group) spread(op operation, root int, data, room []byte) []byte {
	node := (g.rank - root + g.size) % g.size
	span := g.span(node)
	if node > 0 {
		data = g.receive(op, (g.rank-span+g.size)%g.size, room)
	}
	for step := span / 2; step > 0; step /= 2 {
		if node+step < g.size {
			g.send(op, (g.rank+step)%g.size, data)
		}
	}
	return data
}

// span is the width of a node's subtree, and the distance to its parent.
func (g *Group) span(node int) int {
	if node == 0 {
		return 1 << bits.Len(uint(g.size-1))
	}
	return node & -node
}

// Agree returns nil if err is nil on all ranks. Otherwise every rank gets the
// error of the lowest rank that has one: that rank the error itself, the others
// its message, for which errors.Is still finds context.Canceled and
// context.DeadlineExceeded.
func (g *Group) Agree(err error) error {
	var own []byte
	if err != nil {
		own = AppendError(binary.LittleEndian.AppendUint32(nil, uint32(g.Rank())), err)
	}
	first := g.combine(opAgree, own, func(left, right []byte) []byte {
		if len(left) > 0 {
			return left
		}
		return right
	})
	if len(first) == 0 {
		return nil
	}
	if int(binary.LittleEndian.Uint32(first)) == g.Rank() {
		return err
	}
	return DecodeError(first[4:])
}

// Together runs work that may fail or panic on one rank alone, and gives all ranks the
// same outcome, so that none goes on to a collective call that the others never make.
func (g *Group) Together(work func() error) error {
	return g.Agree(func() (err error) {
		defer parallel.Catch(&err)
		return work()
	}())
}
