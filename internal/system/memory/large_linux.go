package memory

import "golang.org/x/sys/unix"

// Advice that is refused costs only speed.
func adviseHugePages(room []byte) { _ = unix.Madvise(room, unix.MADV_HUGEPAGE) }
