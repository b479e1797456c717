package memory

import "golang.org/x/sys/unix"

func systemLimit() int64 {
	physical, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		physical = assumed
	}
	return min(int64(physical), addressLimit())
}

// Peak returns the largest resident set of the process so far, in bytes.
func Peak() int64 { return maxResident() }
