package comm

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
)

func onLocalRanks(n int, body func(*Group)) {
	var done sync.WaitGroup
	for _, g := range Local(n) {
		done.Go(func() {
			defer g.Close()
			body(g)
		})
	}
	done.Wait()
}

func noise(rank, length int) []byte {
	data := make([]byte, length)
	_, _ = rand.NewChaCha8([32]byte{byte(rank)}).Read(data)
	return data
}

// tree writes out the binomial tree over the ranks [lo, hi), from the top.
func tree(lo, hi int) string {
	if hi-lo == 1 {
		return fmt.Sprint(lo)
	}
	half := 1
	for 2*half < hi-lo {
		half *= 2
	}
	return "(" + tree(lo, lo+half) + " " + tree(lo+half, hi) + ")"
}

func checkMessages(t *testing.T, g *Group) {
	rank, size := g.Rank(), g.Size()
	merged := g.Combine(fmt.Append(nil, rank), func(left, right []byte) []byte {
		return fmt.Appendf(nil, "(%s %s)", left, right)
	})
	assert.Equal(t, tree(0, size), string(merged))

	for _, length := range []int{0, 1, 1<<15 - 1, 1 << 15, 100_000} {
		var want []byte
		for r := range size {
			want = append(want, noise(r, length*((r+1)%3))...)
		}
		assert.True(t, bytes.Equal(want, g.Gather(noise(rank, length*((rank+1)%3)))), "Gather of %d", length)
		start := func(r int) int { return r / 2 * length } // every other rank has nothing
		shared, whole := make([]float64, start(size)), make([]float64, start(size))
		for i := range whole {
			if whole[i] = float64(i + 1); start(rank) <= i && i < start(rank+1) {
				shared[i] = whole[i]
			}
		}
		g.Share(shared, start)
		assert.True(t, slices.Equal(whole, shared), "Share of %d", length)
		if rank > 0 {
			assert.True(t, bytes.Equal(noise(rank-1, length), g.Receive(rank-1)), "Receive of %d", length)
		}
		if rank+1 < size {
			data := noise(rank, length)
			g.Send(rank+1, data)
			clear(data)
		}
	}
	for root := range size {
		assert.Equal(t, noise(root, 9), g.Broadcast(root, noise(rank, 9)))
	}
	roomy := []byte{1, 7, 7, 7}
	g.Gather(roomy[:1])
	assert.Equal(t, []byte{1, 7, 7, 7}, roomy)
}

func checkAgreement(t *testing.T, g *Group) {
	assert.NoError(t, g.Agree(nil))
	for first := range g.Size() {
		for _, cause := range []error{context.Canceled, context.DeadlineExceeded, errors.New("")} {
			var own error
			if g.Rank() >= first {
				own = fmt.Errorf("sample %d: %w", g.Rank(), cause)
			}
			err := g.Agree(own)
			assert.EqualError(t, err, fmt.Sprintf("sample %d: %v", first, cause))
			assert.Equal(t, g.Rank() == first, errors.Is(err, own))
			for _, target := range []error{context.Canceled, context.DeadlineExceeded} {
				assert.Equal(t, errors.Is(cause, target), errors.Is(err, target))
			}
		}
	}
}

func TestLocalRanks(t *testing.T) {
	for _, size := range []int{1, 2, 3, 4, 5, 8, 11} {
		onLocalRanks(size, func(g *Group) {
			checkMessages(t, g)
			checkAgreement(t, g)
		})
	}
}

func TestNilGroupIsOneRank(t *testing.T) {
	for _, g := range []*Group{nil, {}} {
		assert.Equal(t, 1, g.Size())
		checkMessages(t, g)
		checkAgreement(t, g)
		assert.Zero(t, g.Traffic())
		assert.Empty(t, g.Notice())
		assert.NoError(t, g.Close())
	}
}

func TestTraffic(t *testing.T) {
	onLocalRanks(4, func(g *Group) {
		g.Gather(make([]byte, 10))
		// Up the tree go 10, 20 and 10 bytes; ranks 0 and 2 pass 40 down.
		assert.Equal(t, Traffic{1, []int64{80, 10, 60, 10}[g.Rank()]}, g.Traffic())
	})
}

func TestMisusePanicsInsteadOfWaiting(t *testing.T) {
	onLocalRanks(2, func(g *Group) {
		if g.Rank() == 0 {
			assert.PanicsWithError(t, "cluster: rank 0 called Gather while rank 1 called Agree", func() { g.Gather(nil) })
		} else {
			assert.PanicsWithError(t, "cluster: rank 1 called Agree while rank 0 called Close", func() { _ = g.Agree(nil) })
			assert.PanicsWithError(t, "cluster: rank 1 called Gather while rank 0 called Close", func() { g.Gather(nil) })
		}
	})
	g := Local(2)[0]
	assert.Panics(t, func() { g.Send(0, nil) })
	assert.Panics(t, func() { g.Receive(2) })
	assert.Panics(t, func() { g.Broadcast(-1, nil) })
	assert.NoError(t, g.Close())
	assert.NoError(t, g.Close())
	assert.PanicsWithError(t, "cluster: rank 0 has closed its group", func() { g.Gather(nil) })
}
