// Package comm passes messages between the ranks of package cluster.
//
// Combine, Gather, Share, Broadcast, Agree and Close are collective: every rank must
// call them in the same order, from one goroutine at a time. A call that meets
// a different call on another rank panics with both names. So does a collective
// call that waits for a rank that has closed its group. A program should answer
// a panic with Abort.
//
// Messages may have any length. Arguments may be reused once a call returns;
// a result may share memory with an argument.
package comm

import (
	"fmt"
	"os"
	"sync/atomic"
)

// Group is one rank's view of all ranks. A nil *Group is a group of one.
type Group struct {
	rank, size, onNode int
	link               link // nil in a group of one
	notice             string
	closed             bool
	collectives, bytes atomic.Int64
}

// link carries messages between pairs of ranks, in order.
type link interface {
	send(to int, m message) error
	// receive returns a message of opClose if the sender has left. It may put
	// the data into room, if that has its length.
	receive(from int, room []byte) (message, error)
	close() error
	abort(code int)
}

type message struct {
	op   operation
	data []byte
}

// operation marks a message with the call that sent it.
type operation int

const (
	opSend operation = iota
	opCombine
	opGather
	opShare
	opBroadcast
	opAgree
	opClose
)

func (op operation) String() string {
	return [...]string{"Send or Receive", "Combine", "Gather", "Share", "Broadcast", "Agree", "Close"}[op]
}

// Rank returns the number of this rank, from 0 to Size()-1.
func (g *Group) Rank() int {
	if g == nil {
		return 0
	}
	return g.rank
}

// Size returns the number of ranks.
func (g *Group) Size() int {
	if g == nil {
		return 1
	}
	return max(1, g.size)
}

// Notice returns a line of advice if the launcher bound the ranks so that cores
// stay idle, or left this one without its peers, and "" otherwise. It is the same on all ranks.
func (g *Group) Notice() string {
	if g == nil {
		return ""
	}
	return g.notice
}

// Traffic counts the communication of one rank.
type Traffic struct {
	Collectives int64 // calls that all ranks make together
	Bytes       int64 // bytes sent to other ranks
}

// Traffic returns this rank's counts so far. They stay zero in a group of one.
func (g *Group) Traffic() Traffic {
	if g == nil {
		return Traffic{}
	}
	return Traffic{Collectives: g.collectives.Load(), Bytes: g.bytes.Load()}
}

// Close leaves the group. Closing again does nothing.
func (g *Group) Close() error {
	if g.Size() == 1 || g.closed {
		return nil
	}
	g.closed = true
	return g.link.close()
}

// Abort ends the processes of all ranks at once with the given exit status. It
// may be called from any goroutine, and does not return.
func (g *Group) Abort(code int) {
	if g.Size() > 1 {
		g.link.abort(code)
	}
	os.Exit(code)
}

// Send passes data to another rank. It may wait until that rank calls Receive.
func (g *Group) Send(to int, data []byte) { g.send(opSend, to, data) }

// Receive waits for the next message from another rank.
func (g *Group) Receive(from int) []byte { return g.receive(opSend, from, nil) }

func (g *Group) send(op operation, to int, data []byte) {
	g.checkPeer(to)
	g.bytes.Add(int64(len(data)))
	if err := g.link.send(to, message{op, data}); err != nil {
		panic(err)
	}
}

func (g *Group) receive(op operation, from int, room []byte) []byte {
	g.checkPeer(from)
	m, err := g.link.receive(from, room)
	if err == nil && m.op != op {
		err = mismatch(g.rank, op, from, m.op)
	}
	if err != nil {
		panic(err)
	}
	return m.data
}

func (g *Group) checkPeer(peer int) {
	if peer < 0 || peer >= g.Size() || peer == g.Rank() {
		panic(fmt.Errorf("cluster: rank %d of %d cannot exchange messages with rank %d", g.Rank(), g.Size(), peer))
	}
	if g.closed {
		panic(fmt.Errorf("cluster: rank %d has closed its group", g.rank))
	}
}

func mismatch(rank int, op operation, peer int, peerOp operation) error {
	return fmt.Errorf("cluster: rank %d called %v while rank %d called %v", rank, op, peer, peerOp)
}

// RanksOnNode returns how many ranks, this one included, share this rank's machine.
func (g *Group) RanksOnNode() int {
	if g == nil {
		return 1
	}
	return max(1, g.onNode)
}
