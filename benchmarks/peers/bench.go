package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
)

// bench is a run of the command.
type bench struct {
	sizes
	repeat    int
	directory string
	out, log  io.Writer
	// known holds measurements by their labels, for the comparisons that share them.
	known   map[string]measurement
	ratios  []ratio
	skipped []string
}

// measurement is what a child process prints. Setup is a part of Seconds, and
// Peak is in bytes.
type measurement struct {
	Seconds, Setup, Peak    float64
	Initial, Objective      float64
	Iterations, Evaluations int64
	Solves, Factorizations  int64
	// Near is the time of the first iterate of the full problem whose objective agrees with the last.
	Near float64
	// Read and Triad are in bytes per second.
	Read, Triad float64

	solution []float64
}

// process is a command line, with additions to the environment.
type process struct {
	arguments, environment []string
}

func (p process) with(arguments ...string) process {
	return process{slices.Concat(p.arguments, arguments), p.environment}
}

// output runs the process on the given number of threads.
func (p process) output(ctx context.Context, threads int) ([]byte, error) {
	command := exec.CommandContext(ctx, p.arguments[0], p.arguments[1:]...)
	command.Env = append(os.Environ(), p.environment...)
	for _, name := range []string{"GOMAXPROCS", "OMP_NUM_THREADS", "OMP_THREAD_LIMIT", "OPENBLAS_NUM_THREADS"} {
		command.Env = append(command.Env, name+"="+strconv.Itoa(threads))
	}
	output, err := command.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		err = fmt.Errorf("%w: %s", err, bytes.TrimSpace(exit.Stderr))
	}
	return output, err
}

// measure returns the fastest run of p, and prints it.
func (b *bench) measure(ctx context.Context, label string, threads int, p process) (measurement, error) {
	label += map[int]string{1: ", one core", 2: ", two cores"}[threads]
	if best, ok := b.known[label]; ok {
		return best, nil
	}
	best := measurement{Seconds: math.Inf(1)}
	for range b.repeat {
		output, err := p.output(ctx, threads)
		var m measurement
		if err == nil {
			// A peer's libraries may print before it does.
			output = bytes.TrimSpace(output)
			err = json.Unmarshal(output[bytes.LastIndexByte(output, '\n')+1:], &m)
		}
		if err != nil {
			return m, fmt.Errorf("%s: %w", label, err)
		}
		if m.Seconds < best.Seconds {
			best = m
		}
	}
	b.known[label] = best
	fmt.Fprintf(b.out, "%s: %s\n", label, best)
	return best, nil
}

func (m measurement) String() string {
	text := fmt.Sprintf("%.3g s", m.Seconds)
	for _, part := range []struct {
		format string
		value  float64
	}{
		{" (set-up %.3g s)", m.Setup}, {", %.0f MB", m.Peak / 1e6}, {", %.0f iterations", float64(m.Iterations)},
		{", %.0f evaluations", float64(m.Evaluations)}, {", %.0f linear solves", float64(m.Solves)},
		{", %.0f factorizations", float64(m.Factorizations)}, {", J = %.10e", m.Objective},
	} {
		if part.value != 0 {
			text += fmt.Sprintf(part.format, part.value)
		}
	}
	return text
}

// agreement is the relative difference up to which two answers agree.
const agreement = 1e-6

// agree returns an error unless two answers do.
func (b *bench) agree(what string, difference float64) error {
	if !(difference <= agreement) {
		return fmt.Errorf("%s differ by %.1e, relative", what, difference)
	}
	fmt.Fprintf(b.out, "  %s agree to %.1e\n", what, difference)
	return nil
}

// agreeOn is agree for two numbers.
func (b *bench) agreeOn(what string, value, other float64) error {
	return b.agree(what, math.Abs(value/other-1))
}

// ratio is a row of the final table.
type ratio struct {
	name   string
	figure float64
}

// add leaves out a figure of zero, which was not measured.
func (b *bench) add(name string, figure float64) {
	if figure > 0 {
		b.ratios = append(b.ratios, ratio{name, figure})
	}
}

func (b *bench) printRatios() {
	fmt.Fprintln(b.out)
	table := tabwriter.NewWriter(b.out, 0, 0, 2, ' ', 0)
	for _, r := range b.ratios {
		fmt.Fprintf(table, "%s\t%.2f\n", r.name, r.figure)
	}
	table.Flush()
	for _, line := range b.skipped {
		fmt.Fprintln(b.out, line)
	}
}

// procField returns a value from one of Linux's lists of "name: value", or "".
func procField(path, name string) string {
	text, _ := os.ReadFile(path)
	for line := range strings.Lines(string(text)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

func processor() string {
	if name := procField("/proc/cpuinfo", "model name"); name != "" {
		return name
	}
	return runtime.GOARCH
}
