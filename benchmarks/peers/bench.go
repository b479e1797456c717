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
	"strconv"
	"strings"
	"text/tabwriter"
)

// bench is a run of the command.
type bench struct {
	sizes
	small     bool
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
	Seconds, Setup, Peak            float64
	Objective                       float64
	Iterations, Evaluations, Solves int64
	// Read and Triad are in bytes per second.
	Read, Triad float64

	solution []float64
}

// process is a command line, with additions to the environment.
type process struct {
	arguments, environment []string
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
			err = json.Unmarshal(output, &m)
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
		{", %.0f evaluations", float64(m.Evaluations)}, {", %.0f linear solves", float64(m.Solves)}, {", J = %.10e", m.Objective},
	} {
		if part.value != 0 {
			text += fmt.Sprintf(part.format, part.value)
		}
	}
	return text
}

// agree returns an error unless two answers differ by at most 1e-6, relative.
func (b *bench) agree(what string, difference float64) error {
	if !(difference <= 1e-6) {
		return fmt.Errorf("%s differ by %.1e, relative", what, difference)
	}
	fmt.Fprintf(b.out, "  %s agree to %.1e\n", what, difference)
	return nil
}

// ratio is a row of the final table. A figure of zero was not measured, and a
// bound of zero is none.
type ratio struct {
	name                string
	figure, least, most float64
}

func (r ratio) judge() (target, verdict string) {
	target, met := fmt.Sprintf("≤ %g", r.most), r.figure <= r.most
	if r.least > 0 {
		target, met = fmt.Sprintf("≥ %g", r.least), r.figure >= r.least
	}
	switch {
	case r.least == 0 && r.most == 0:
		return "", ""
	case met:
		return target, "met"
	}
	return target, "missed"
}

func (b *bench) add(ratios ...ratio) {
	for _, r := range ratios {
		if r.figure > 0 {
			b.ratios = append(b.ratios, r)
		}
	}
}

func (b *bench) printRatios() {
	table := tabwriter.NewWriter(b.out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\nfigure\tmeasured\ttarget\t")
	for _, r := range b.ratios {
		target, verdict := r.judge()
		if b.small {
			verdict = ""
		}
		fmt.Fprintf(table, "%s\t%.2f\t%s\t%s\n", r.name, r.figure, target, verdict)
	}
	table.Flush()
	if b.small {
		fmt.Fprintln(b.out, "The targets are for the full sizes, and do not apply to this run.")
	}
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
