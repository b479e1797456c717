// Package parallel runs loops on all cores. Work is cut into blocks that depend
// on the size of the loop alone, so results do not depend on GOMAXPROCS.
package parallel

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// Workers is the most goroutines that a loop of n items uses.
func Workers(n int) int { return max(1, min(n, runtime.GOMAXPROCS(0))) }

// For calls body(worker, i) for each i in [0, n), handing out i in rising order.
// No two calls with the same worker, which is below Workers(n), overlap.
// A panic in body stops the loop and is raised again on the caller's goroutine.
func For(n int, body func(worker, i int)) { ForWorkers(Workers(n), n, body) }

// ForWorkers is For on at most the given number of workers.
func ForWorkers(workers, n int, body func(worker, i int)) {
	workers = min(workers, n)
	if workers <= 1 {
		for i := range n {
			body(0, i)
		}
		return
	}
	var loop struct {
		next    atomic.Int64
		failure atomic.Pointer[PanicError]
		done    sync.WaitGroup
	}
	work := func(worker int) {
		defer loop.done.Done()
		defer func() {
			if value := recover(); value != nil {
				loop.failure.CompareAndSwap(nil, newPanicError(value))
			}
		}()
		for loop.failure.Load() == nil {
			i := int(loop.next.Add(1)) - 1
			if i >= n {
				return
			}
			body(worker, i)
		}
	}
	loop.done.Add(workers)
	for worker := 1; worker < workers; worker++ {
		go work(worker)
	}
	// The scheduler holds the newest goroutine back for this thread, which delays its start.
	go func() {}()
	work(0)
	loop.done.Wait()
	if failure := loop.failure.Load(); failure != nil {
		panic(failure)
	}
}

// Block is the length of the ranges that Ranges and Sum hand out: long enough
// that a pass over it outweighs waking a worker.
const Block = 1 << 15

// Ranges calls body on consecutive ranges [lo, hi) that cover [0, n).
func Ranges(n int, body func(lo, hi int)) {
	if n <= Block {
		body(0, n)
		return
	}
	For((n+Block-1)/Block, func(_, b int) { body(b*Block, min(n, (b+1)*Block)) })
}

// Sum adds up body over the ranges of Ranges, in rising order.
func Sum(n int, body func(lo, hi int) float64) float64 {
	if n <= Block {
		return body(0, n)
	}
	parts := make([]float64, (n+Block-1)/Block)
	Ranges(n, func(lo, hi int) { parts[lo/Block] = body(lo, hi) })
	var sum float64
	for _, part := range parts {
		sum += part
	}
	return sum
}
