package comm

import (
	"bytes"
	"fmt"
)

// Local returns n ranks inside this process, each for a goroutine of its own.
// It serves to test code for clusters without MPI. Every Send waits for its
// Receive, so code that relies on buffering fails here and not on the cluster.
func Local(n int) []*Group {
	if n < 1 {
		panic(fmt.Errorf("cluster: a group needs at least one rank, not %d", n))
	}
	pipes := make([]chan message, n*n)
	for i := range pipes {
		pipes[i] = make(chan message)
	}
	gone := make([]chan struct{}, n)
	groups := make([]*Group, n)
	for rank := range groups {
		gone[rank] = make(chan struct{})
		groups[rank] = &Group{rank: rank, size: n, link: channels{rank, pipes, gone}}
	}
	return groups
}

type channels struct {
	rank  int
	pipes []chan message // one for each sender and receiver
	gone  []chan struct{}
}

func (c channels) send(to int, m message) error {
	select {
	case c.pipes[c.rank*len(c.gone)+to] <- message{m.op, bytes.Clone(m.data)}:
		return nil
	case <-c.gone[to]:
		return mismatch(c.rank, m.op, to, opClose)
	}
}

func (c channels) receive(from int, _ []byte) (message, error) {
	select {
	case m := <-c.pipes[from*len(c.gone)+c.rank]:
		return m, nil
	case <-c.gone[from]:
		return message{op: opClose}, nil
	}
}

func (c channels) close() error {
	close(c.gone[c.rank])
	return nil
}

// abort has no other process to end.
func (channels) abort(int) {}
