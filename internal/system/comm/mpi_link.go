//go:build mpi

package comm

import (
	"encoding/binary"
	"runtime"
	"slices"
	"time"
)

// A short message is one MPI message, with its operation as the tag. A long one
// is announced with tagLong and follows in pieces, as MPI counts in 32 bits.
const (
	tagLong = 100 + iota
	tagPiece

	longMessage = 1 << 15
	anyRank     = -1
)

// world is the link over MPI. One locked thread makes all MPI calls, as
// MPI_THREAD_FUNNELED demands.
type world struct {
	rank, size int
	piece      int
	calls      chan func()
	aborts     chan int
	stopped    chan struct{}
	departed   map[int]bool // ranks whose opClose has arrived
}

func startMPI() (*world, error) {
	w := &world{
		piece:    1 << 30,
		calls:    make(chan func()),
		aborts:   make(chan int, 1),
		stopped:  make(chan struct{}),
		departed: make(map[int]bool),
	}
	go w.serve()
	err := w.call(func() (err error) {
		w.rank, w.size, err = mpiInit()
		return err
	})
	if err != nil {
		close(w.calls)
		return nil, err
	}
	return w, nil
}

func (w *world) serve() {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	defer close(w.stopped)
	for {
		select {
		case call, open := <-w.calls:
			if !open {
				return
			}
			call()
		case code := <-w.aborts:
			mpiAbort(code)
		}
	}
}

// call runs f on the MPI thread.
func (w *world) call(f func() error) error {
	result := make(chan error, 1)
	w.calls <- func() { result <- f() }
	return <-result
}

func (w *world) send(to int, m message) error {
	return w.call(func() error {
		if len(m.data) < longMessage {
			return w.put(patient, to, int(m.op), m.data)
		}
		announcement := binary.LittleEndian.AppendUint64([]byte{byte(m.op)}, uint64(len(m.data)))
		if err := w.put(patient, to, tagLong, announcement); err != nil {
			return err
		}
		for piece := range slices.Chunk(m.data, w.piece) {
			if err := w.put(eager, to, tagPiece, piece); err != nil {
				return err
			}
		}
		return nil
	})
}

func (w *world) receive(from int, room []byte) (m message, err error) {
	if w.departed[from] {
		return message{op: opClose}, nil
	}
	err = w.call(func() (err error) {
		_, m, err = w.next(from, room)
		return err
	})
	return m, err
}

// next receives a whole message from a rank, or from anyRank.
func (w *world) next(from int, room []byte) (sender int, m message, err error) {
	sender, tag, length, err := w.peek(from)
	if err != nil {
		return sender, m, err
	}
	m = message{operation(tag), make([]byte, length)}
	if m.op == opClose {
		w.departed[sender] = true
	}
	if err = w.get(sender, tag, m.data); err != nil || tag != tagLong {
		return sender, m, err
	}
	if long := binary.LittleEndian.Uint64(m.data[1:]); long != uint64(len(room)) {
		room = make([]byte, long)
	}
	m = message{operation(m.data[0]), room}
	for piece := range slices.Chunk(m.data, w.piece) {
		if err = w.get(sender, tagPiece, piece); err != nil {
			break
		}
	}
	return sender, m, err
}

// close tells every rank that could be waiting in a collective, and hears the
// same from them. If one is still at work, MPI is left unfinished, so that the
// launcher ends the other ranks when this process exits.
func (w *world) close() error {
	err := w.call(func() error {
		partners := partners(w.rank, w.size)
		for _, partner := range partners {
			if err := w.put(patient, partner, int(opClose), nil); err != nil {
				return err
			}
		}
		for len(w.departed) < len(partners) {
			sender, m, err := w.next(anyRank, nil)
			if err != nil {
				return err
			}
			if m.op != opClose {
				return mismatch(w.rank, opClose, sender, m.op)
			}
		}
		return mpiFinalize()
	})
	if err == nil {
		close(w.calls)
		<-w.stopped
	}
	return err
}

// partners lists the ranks at a power of two from rank, around the ring.
func partners(rank, size int) []int {
	var ranks []int
	for step := 1; step < size; step *= 2 {
		ranks = append(ranks, (rank+step)%size, (rank-step+size)%size)
	}
	slices.Sort(ranks)
	return slices.Compact(ranks)
}

// abort returns only if MPI has ended or its thread does not answer.
func (w *world) abort(code int) {
	select {
	case w.aborts <- code:
	default:
	}
	select {
	case <-w.stopped:
	case <-time.After(2 * time.Second):
	}
}
