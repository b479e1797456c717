// Package clitest runs a program's commands inside a test, as a user would.
package clitest

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/benchmarks"
	"github.com/proxfem/proxfem/cli"
	"github.com/proxfem/proxfem/reduced"
)

// Solution is what the command solve prints as JSON.
type Solution struct {
	benchmarks.Summary
	Samples     int
	Constraints []struct {
		Violation       float64
		PenaltyTooSmall bool `json:"penalty_too_small"`
	}
	Validation *reduced.Validation
}

// Run returns the exit status and the outputs of a command.
func Run(t testing.TB, command string, entries ...cli.Entry) (status int, stdout, stderr string) {
	var out, complaints strings.Builder
	status = cli.Run(t.Context(), strings.Fields(command), &out, &complaints, entries...)
	return status, out.String(), complaints.String()
}

// JSON runs a command that must succeed, and decodes its result.
func JSON[T any](t testing.TB, command string, entries ...cli.Entry) (result T) {
	t.Helper()
	status, stdout, stderr := Run(t, command+" --json", entries...)
	require.Zero(t, status, "%s\n%s%s", command, stdout, stderr)
	require.NoError(t, json.Unmarshal([]byte(stdout), &result))
	return result
}

// Solve runs the command solve with the given flags.
func Solve(t testing.TB, flags string, entries ...cli.Entry) Solution {
	t.Helper()
	return JSON[Solution](t, "solve "+flags, entries...)
}

// Check runs the command check with the given flags, and demands that it passes.
func Check(t testing.TB, flags string, entries ...cli.Entry) {
	t.Helper()
	require.True(t, JSON[struct{ Passed bool }](t, "check "+flags, entries...).Passed)
}

// AssertSameResults compares two result directories of a sampled model, to the bit.
func AssertSameResults(t testing.TB, want, got string) {
	t.Helper()
	read := func(dir, name string) string {
		data, err := os.ReadFile(filepath.Join(dir, name))
		require.NoError(t, err)
		return string(data)
	}
	for _, name := range []string{"history.csv", "control.csv", "samples.csv", "state.vtu", "adjoint.vtu"} {
		require.True(t, read(want, name) == read(got, name), "%s differs", name)
	}
}
