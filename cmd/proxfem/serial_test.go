//go:build !mpi

package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestSeveralRanksAreRefusedWithoutTheTag(t *testing.T) {
	cmd := program(t, "solve semilinear")
	cmd.Env = append(cmd.Env, "OMPI_COMM_WORLD_SIZE=4", "OMPI_COMM_WORLD_RANK=0")
	output, _ := cmd.CombinedOutput()
	assert.Equal(t, 2, cmd.ProcessState.ExitCode())
	assert.Contains(t, string(output), "-tags mpi")
}
