// Command peers runs other solvers and proxfem in turn on the same problems, checks
// that the answers agree, and prints the ratios beside their targets.
//
//	go run ./benchmarks/peers [-small] [-repeat N] [COMPARISON]...
//
// The comparisons are burgers, multigrid, direct, semilinear, scaling and
// bandwidth; the default is all. The peers come from Debian's packages, and one
// that is missing is skipped with a line that names them. The exit status is 1
// if a run fails or answers differ, and 2 for bad arguments.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"syscall"
)

type comparison struct {
	name string
	run  func(*bench, context.Context) error
}

var comparisons = []comparison{
	{"burgers", (*bench).burgers},
	{"multigrid", (*bench).multigrid},
	{"direct", (*bench).direct},
	{"semilinear", (*bench).semilinear},
	{"scaling", (*bench).scaling},
	{"bandwidth", (*bench).bandwidth},
}

// sizes are those of the problems. The coarse mesh has a tenth of the cells of the plane.
type sizes struct {
	samples             int
	plane, coarse, cube []int
	streamed            int
}

var (
	fullSizes  = sizes{10000, []int{1920, 640}, []int{607, 202}, []int{100, 100, 100}, 1 << 25}
	smallSizes = sizes{200, []int{240, 80}, []int{77, 25}, []int{24, 24, 24}, 1 << 20}
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	status := execute(ctx, os.Args[1:], os.Stdout, os.Stderr)
	stop()
	os.Exit(status)
}

func execute(ctx context.Context, arguments []string, out, log io.Writer) int {
	if encoded := os.Getenv(jobVariable); encoded != "" {
		return exitStatus(serve(ctx, encoded, out), log)
	}
	b := &bench{sizes: fullSizes, out: out, log: log, known: map[string]measurement{}}
	chosen, err := b.parse(arguments)
	if errors.Is(err, flag.ErrHelp) {
		return 0
	}
	if err != nil {
		fmt.Fprintln(log, "peers:", err)
		return 2
	}
	return exitStatus(b.run(ctx, chosen), log)
}

func exitStatus(err error, log io.Writer) int {
	if err != nil {
		fmt.Fprintln(log, "peers:", err)
		return 1
	}
	return 0
}

func (b *bench) parse(arguments []string) (chosen []comparison, err error) {
	var names []string
	for _, c := range comparisons {
		names = append(names, c.name)
	}
	flags := flag.NewFlagSet("peers", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.BoolVar(&b.small, "small", false, "use small problems, which test the answers but not the targets")
	flags.IntVar(&b.repeat, "repeat", 1, "run each measurement `N` times and keep the fastest")
	for {
		if err := flags.Parse(arguments); err != nil {
			fmt.Fprintf(b.log, "usage: peers [-small] [-repeat N] [%s]...\n", strings.Join(names, "|"))
			flags.SetOutput(b.log)
			flags.PrintDefaults()
			return nil, err
		}
		if flags.NArg() == 0 {
			break
		}
		i := slices.Index(names, flags.Arg(0))
		if i < 0 {
			return nil, fmt.Errorf("unknown comparison %q: choose from %s", flags.Arg(0), strings.Join(names, ", "))
		}
		chosen, arguments = append(chosen, comparisons[i]), flags.Args()[1:]
	}
	if b.repeat < 1 {
		return nil, fmt.Errorf("-repeat is %d, but must be at least 1", b.repeat)
	}
	if b.small {
		b.sizes = smallSizes
	}
	if chosen == nil {
		chosen = comparisons
	}
	return chosen, nil
}

// run goes on after a failed comparison, so that a long run still reports the rest.
func (b *bench) run(ctx context.Context, chosen []comparison) (err error) {
	if b.directory, err = os.MkdirTemp("", "proxfem-peers-"); err != nil {
		return err
	}
	defer os.RemoveAll(b.directory)
	fmt.Fprintf(b.out, "%s, %d cores, %s\n\n", processor(), runtime.NumCPU(), runtime.Version())
	var failures []error
	for _, c := range chosen {
		if err := c.run(b, ctx); err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", c.name, err))
		}
		if ctx.Err() != nil {
			break
		}
	}
	b.printRatios()
	return errors.Join(failures...)
}
