//go:build mpi

package comm

/*
// A compiler wrapper such as mpicc brings the paths. Without one, these are Debian's.
#cgo linux LDFLAGS: -Wl,--as-needed
#cgo LDFLAGS: -lmpi
#if __has_include(<mpi.h>)
#include <mpi.h>
#elif __has_include(<mpi/mpi.h>)
#include <mpi/mpi.h>
#else
#error "no mpi.h: install Open MPI or MPICH, and build with CC=mpicc"
#endif
#include <sched.h>
#include <signal.h>
#include <unistd.h>

// Where Debian has both, -lmpi is Open MPI even under MPICH's wrapper. Weak references
// do not keep a library in the link, so the one with MPICH's own MPI_DUP_FN is left.
// Every function that this file calls must be listed.
#if defined(MPICH_VERSION) && defined(__linux__)
#pragma weak MPI_Initialized
#pragma weak MPI_Finalized
#pragma weak MPI_Init_thread
#pragma weak MPI_Finalize
#pragma weak MPI_Abort
#pragma weak MPI_Comm_set_errhandler
#pragma weak MPI_Comm_rank
#pragma weak MPI_Comm_size
#pragma weak MPI_Issend
#pragma weak MPI_Isend
#pragma weak MPI_Irecv
#pragma weak MPI_Test
#pragma weak MPI_Iprobe
#pragma weak MPI_Get_count
#pragma weak MPI_Error_string
__attribute__((used)) static void *const needs_mpich = (void *)MPI_DUP_FN;
#endif

static int start(int *provided, int *rank, int *size) {
	// Some interconnect libraries take over signals that the Go runtime needs.
	enum { count = 7 };
	const int signals[count] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGINT, SIGTERM};
	struct sigaction saved[count];
	for (int i = 0; i < count; i++) sigaction(signals[i], NULL, &saved[i]);
	int code = MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, provided);
	for (int i = 0; i < count; i++) sigaction(signals[i], &saved[i], NULL);
	if (code != MPI_SUCCESS) return code;
	MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN);
	MPI_Comm_rank(MPI_COMM_WORLD, rank);
	return MPI_Comm_size(MPI_COMM_WORLD, size);
}

static int post_send(void *data, int length, int to, int tag, int matched, MPI_Request *request) {
	if (matched) return MPI_Issend(data, length, MPI_BYTE, to, tag, MPI_COMM_WORLD, request);
	return MPI_Isend(data, length, MPI_BYTE, to, tag, MPI_COMM_WORLD, request);
}

static int post_receive(void *data, int length, int from, int tag, MPI_Request *request) {
	return MPI_Irecv(data, length, MPI_BYTE, from, tag, MPI_COMM_WORLD, request);
}

static int test(MPI_Request *request, int *done) { return MPI_Test(request, done, MPI_STATUS_IGNORE); }

typedef struct { int found, from, tag, length; } envelope;

static int probe(int from, envelope *e) {
	MPI_Status status;
	int code = MPI_Iprobe(from < 0 ? MPI_ANY_SOURCE : from, MPI_ANY_TAG, MPI_COMM_WORLD, &e->found, &status);
	if (code != MPI_SUCCESS || !e->found) return code;
	e->from = status.MPI_SOURCE;
	e->tag = status.MPI_TAG;
	return MPI_Get_count(&status, MPI_BYTE, &e->length);
}

static void abort_all(int code) { MPI_Abort(MPI_COMM_WORLD, code); }
*/
import "C"

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"time"
	"unsafe"
)

// Apart from mpiState, the functions in this file run on the MPI thread.

func mpiState() (started, finished bool) {
	var cStarted, cFinished C.int
	C.MPI_Initialized(&cStarted)
	C.MPI_Finalized(&cFinished)
	return cStarted != 0, cFinished != 0
}

func mpiInit() (rank, size int, err error) {
	// Spares a lone Open MPI process its helper daemon.
	const isolated = "OMPI_MCA_ess_singleton_isolated"
	if _, set := os.LookupEnv(isolated); !set {
		_ = os.Setenv(isolated, "1")
		defer os.Unsetenv(isolated)
	}
	var provided, cRank, cSize C.int
	if code := C.start(&provided, &cRank, &cSize); code != C.MPI_SUCCESS {
		return 0, 0, fmt.Errorf("cluster: MPI did not start (error %d)", code)
	}
	if provided < C.MPI_THREAD_FUNNELED {
		return 0, 0, errors.New("cluster: this MPI library does not support programs with threads")
	}
	return int(cRank), int(cSize), nil
}

func mpiFinalize() error {
	if code := C.MPI_Finalize(); code != C.MPI_SUCCESS {
		return fmt.Errorf("cluster: MPI did not finish (error %d)", code)
	}
	return nil
}

func mpiAbort(code int) { C.abort_all(C.int(code)) }

func mpiError(code C.int) error {
	if code == C.MPI_SUCCESS {
		return nil
	}
	var text [C.MPI_MAX_ERROR_STRING]C.char
	var length C.int
	C.MPI_Error_string(code, &text[0], &length)
	return fmt.Errorf("cluster: %s", C.GoStringN(&text[0], length))
}

// pace is how a rank waits.
type pace bool

const (
	patient pace = false // the other rank may still be computing
	eager   pace = true  // the other rank is known to be in the transfer
)

// wait polls until done. MPI's blocking calls spin, which would take the core
// from a rank that still works. Sleeping for a small part of the time waited so
// far costs little of either time or core.
func (w *world) wait(p pace, poll func() (done bool, code C.int)) error {
	const spin, longestNap = 200 * time.Microsecond, time.Millisecond
	start := time.Now()
	for {
		if done, code := poll(); done || code != C.MPI_SUCCESS {
			return mpiError(code)
		}
		select {
		case code := <-w.aborts:
			mpiAbort(code)
		default:
		}
		if waited := time.Since(start); p == eager || waited < spin {
			C.sched_yield()
		} else {
			C.usleep(C.useconds_t(min(waited/32, longestNap).Microseconds()))
		}
	}
}

// transfer posts a request on data and waits for its end.
func (w *world) transfer(p pace, data []byte, post func(unsafe.Pointer, *C.MPI_Request) C.int) error {
	var pins runtime.Pinner
	defer pins.Unpin()
	var address unsafe.Pointer
	if len(data) > 0 {
		address = unsafe.Pointer(&data[0])
		pins.Pin(address)
	}
	var request C.MPI_Request
	if err := mpiError(post(address, &request)); err != nil {
		return err
	}
	var done C.int
	return w.wait(p, func() (bool, C.int) {
		code := C.test(&request, &done)
		return done != 0, code
	})
}

// put sends one MPI message. One with tagLong waits for the receiver.
func (w *world) put(p pace, to, tag int, data []byte) error {
	var matched C.int
	if tag == tagLong {
		matched = 1
	}
	return w.transfer(p, data, func(address unsafe.Pointer, request *C.MPI_Request) C.int {
		return C.post_send(address, C.int(len(data)), C.int(to), C.int(tag), matched, request)
	})
}

// get receives one MPI message that is known to be on its way.
func (w *world) get(from, tag int, dst []byte) error {
	return w.transfer(eager, dst, func(address unsafe.Pointer, request *C.MPI_Request) C.int {
		return C.post_receive(address, C.int(len(dst)), C.int(from), C.int(tag), request)
	})
}

// peek waits for the next MPI message from a rank, or from anyRank.
func (w *world) peek(from int) (sender, tag, length int, err error) {
	var e C.envelope
	err = w.wait(patient, func() (bool, C.int) {
		code := C.probe(C.int(from), &e)
		return e.found != 0, code
	})
	return int(e.from), int(e.tag), int(e.length), err
}
