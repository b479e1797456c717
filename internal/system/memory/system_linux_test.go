package memory

import (
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"
)

func TestAddressLimitCounts(t *testing.T) {
	var old unix.Rlimit
	require.NoError(t, unix.Getrlimit(unix.RLIMIT_AS, &old))
	lowered := int64(min(old.Cur, 1<<50)) - 4096
	require.NoError(t, unix.Setrlimit(unix.RLIMIT_AS, &unix.Rlimit{Cur: uint64(lowered), Max: old.Max}))
	got := addressLimit()
	require.NoError(t, unix.Setrlimit(unix.RLIMIT_AS, &old))
	require.Equal(t, lowered, got)
}
