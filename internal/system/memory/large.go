package memory

import "unsafe"

// largeBytes is two huge pages, so that at least one whole page lies inside.
const largeBytes = 4 << 20

// Make returns n zeros. For a long slice it asks the system for huge pages, which
// spares most of the page faults of first use.
func Make[T float64 | float32 | int32](n int) []T {
	s := make([]T, n)
	if bytes := n * int(unsafe.Sizeof(T(0))); bytes >= largeBytes {
		adviseHugePages(unsafe.Slice((*byte)(unsafe.Pointer(&s[0])), bytes))
	}
	return s
}

// Clone returns a copy of s in memory from Make.
func Clone[T float64 | float32 | int32](s []T) []T {
	clone := Make[T](len(s))
	copy(clone, s)
	return clone
}
