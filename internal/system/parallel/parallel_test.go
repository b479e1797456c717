package parallel

import (
	"math"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestForVisitsEachItemOnceAndEachWorkerAlone(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	for _, n := range []int{0, 1, 3, 1000} {
		visits, busy := make([]int, n), make([]atomic.Bool, Workers(n))
		For(n, func(worker, i int) {
			assert.False(t, busy[worker].Swap(true))
			visits[i]++
			runtime.Gosched()
			busy[worker].Store(false)
		})
		assert.Equal(t, slices.Repeat([]int{1}, n), visits)
	}
}

func TestSumCoversTheRangeAndIgnoresCoreCount(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, n := range []int{0, 1, Block, Block + 1, 7*Block - 1} {
		sums := map[float64]bool{}
		for _, cores := range []int{1, 2, 5} {
			runtime.GOMAXPROCS(cores)
			assert.Equal(t, float64(n*n), Sum(n, func(lo, hi int) float64 { return float64(hi*hi - lo*lo) }))
			sums[Sum(n, func(lo, _ int) float64 { return math.Tan(float64(lo)) })] = true
		}
		assert.Len(t, sums, 1)
	}
}

func explode(_, i int) {
	if i == 5 {
		panic("item five")
	}
}

func TestAPanicOnAWorkerComesBackWithItsPlace(t *testing.T) {
	for _, workers := range []int{1, 4} {
		err := func() (err error) {
			defer Catch(&err)
			ForWorkers(workers, 3, func(int, int) { ForWorkers(workers, 100, explode) })
			return nil
		}()
		var caught *PanicError
		require.ErrorAs(t, err, &caught)
		assert.Regexp(t, `^panic in .*explode \(.*parallel_test.go:\d+\): item five$`, caught.Error())
	}
}

func TestPoolKeepsItsValuesAndLendsEachOnce(t *testing.T) {
	var pool Pool[*int]
	create := func() *int { return new(int) }
	first := pool.Get(create)
	pool.Put(first)
	runtime.GC()
	runtime.GC()
	assert.Same(t, first, pool.Get(create))
	assert.NotSame(t, first, pool.Get(create))
}
