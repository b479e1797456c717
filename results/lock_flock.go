//go:build linux || darwin || freebsd || netbsd || openbsd || dragonfly

package results

import (
	"errors"
	"os"
	"syscall"
)

// acquire takes a lock that the system drops when the process dies. On a file system
// without locks it goes on without one, and Notice says so.
func acquire(path string) (*os.File, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o666)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	taken := errors.Is(confirm(file), syscall.EWOULDBLOCK)
	held, _ := file.Stat()
	// The last holder may have removed the file since it was opened.
	if current, _ := os.Stat(path); taken || !os.SameFile(held, current) {
		_ = file.Close()
		return nil, errLocked
	}
	return file, nil
}

// confirm takes the lock, which does nothing if the file has it already.
func confirm(file *os.File) error {
	return syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB)
}

func release(lock *os.File) error { return errors.Join(os.Remove(lock.Name()), lock.Close()) }
