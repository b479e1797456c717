package memory

import (
	"math"
	"runtime"
	"runtime/debug"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
)

func TestFormat(t *testing.T) {
	for size, want := range map[float64]string{
		0: "0 B", 999: "999 B", 999.6: "1.0 kB", 9.96e6: "10 MB", 4.84e9: "4.8 GB",
		48e9: "48 GB", 999.7e9: "1.0 TB", 3e30: "3e+30 B",
	} {
		assert.Equal(t, want, Format(size))
	}
}

func TestCheck(t *testing.T) {
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(250e6))
	assert.Equal(t, int64(250e6), Limit())
	assert.NoError(t, Check("a mesh", 250e6))
	assert.EqualError(t, Check("a mesh", 48e9), "a mesh needs about 48 GB of memory; the limit is 250 MB")
	for _, size := range []float64{251e6, math.Inf(1), math.NaN()} {
		assert.ErrorIs(t, Check("a mesh", size), ErrTooLarge)
	}
	assert.Zero(t, testing.AllocsPerRun(10, func() { _ = Check("a vector", 8000) }))
}

func TestRanksDivideTheMachineAndNotTheirOwnLimits(t *testing.T) {
	assert.Equal(t, min(machineLimit()/4, processLimit()), Share(4))
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(100e6))
	assert.Equal(t, int64(100e6), Share(4))
	assert.NoError(t, CheckShare("a model", 90e6, 4))
	assert.EqualError(t, CheckShare("a model", 110e6, 4), "a model needs about 110 MB of memory on each of a machine's 4 ranks; the limit is 100 MB")
	assert.ErrorIs(t, CheckShare("a model", 90e6, int(machineLimit()/80e6)), ErrTooLarge)
}

func TestCgroupLimit(t *testing.T) {
	const (
		version2 = "30 22 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw\n"
		version1 = "35 31 0:32 /box/7 /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
	)
	for name, c := range map[string]struct {
		files map[string]string
		want  int64
	}{
		"none": {nil, math.MaxInt64},
		"limit on an ancestor": {map[string]string{
			"proc/self/cgroup": "0::/job/step\n", "proc/self/mountinfo": version2,
			"sys/fs/cgroup/job/step/memory.max": "max\n", "sys/fs/cgroup/job/memory.max": "4000\n",
			"sys/fs/cgroup/memory.max": "9000\n", "sys/fs/cgroup/other/memory.max": "10\n",
		}, 4000},
		"throttling": {map[string]string{
			"proc/self/cgroup": "0::/job\n", "proc/self/mountinfo": version2,
			"sys/fs/cgroup/job/memory.max": "4000\n", "sys/fs/cgroup/job/memory.high": "3000\n",
		}, 3000},
		"version 1 in a container": {map[string]string{
			"proc/self/cgroup": "5:cpu:/x\n4:memory:/box/7/task\n", "proc/self/mountinfo": version1,
			"sys/fs/cgroup/memory/task/memory.limit_in_bytes": "2000\n",
			"sys/fs/cgroup/memory/memory.limit_in_bytes":      "9223372036854771712\n",
		}, 2000},
	} {
		root := fstest.MapFS{}
		for path, text := range c.files {
			root[path] = &fstest.MapFile{Data: []byte(text)}
		}
		assert.Equal(t, c.want, cgroupLimit(root), name)
	}
}

func TestPeakCountsTouchedMemory(t *testing.T) {
	block := make([]byte, 64<<20)
	for i := 0; i < len(block); i += 4096 {
		block[i] = 1
	}
	assert.Greater(t, Peak(), int64(len(block)))
	assert.Less(t, Peak(), int64(16*len(block)))
	runtime.KeepAlive(block)
}

func TestParse(t *testing.T) {
	for text, want := range map[string]int64{"12": 12, "500MB": 5e8, "1.5 GiB": 3 << 29, "2g": 2e9, "1e3kB": 1e6} {
		got, err := Parse(text)
		assert.NoError(t, err)
		assert.Equal(t, want, got, text)
	}
	for _, text := range []string{"", "B", "0", "-1MB", "NaN", "5iB", "1e30", "5 apples"} {
		_, err := Parse(text)
		assert.Error(t, err, text)
	}
}

func TestGarbageIsASmallShareOfALargeHeapOfNumbers(t *testing.T) {
	assert.Equal(t, 100, gcPercent(0, 0))
	assert.Equal(t, 25, gcPercent(256<<20, 1<<20))
	assert.Equal(t, 5, gcPercent(8<<30, 1<<20))
	assert.Equal(t, 100, gcPercent(8<<30, 8<<30))
}
