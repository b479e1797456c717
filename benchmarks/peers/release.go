package main

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
)

const (
	// release is the commit that this tree is compared with.
	release = "379d28d"
	// portable is the folder of the program that is built against both.
	portable = "benchmarks/peers/drivers/portable"
)

// programs are the builds of the portable program.
type programs struct{ released, current process }

// buildPortable unpacks the release from the repository that holds the working directory.
func (b *bench) buildPortable(ctx context.Context) (programs, error) {
	unpacked := filepath.Join(b.directory, release)
	released, current := unpacked+".exe", filepath.Join(b.directory, "current.exe")
	built := programs{process{arguments: []string{released}}, process{arguments: []string{current}}}
	if _, err := os.Stat(current); err == nil {
		return built, nil
	}
	git := process{arguments: []string{"git"}}
	top, err := git.with("rev-parse", "--show-toplevel").output(ctx, 1)
	root := string(bytes.TrimSpace(top))
	var archive []byte
	if err == nil {
		archive, err = git.with("-C", root, "archive", "--format=zip", release).output(ctx, 1)
	}
	if err != nil {
		return built, missingPeer{"the release", "git, and a working directory in a clone with commit " + release}
	}
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	if err == nil {
		err = errors.Join(os.RemoveAll(unpacked), os.CopyFS(unpacked, files),
			os.CopyFS(filepath.Join(unpacked, portable), os.DirFS(filepath.Join(root, portable))))
	}
	if err != nil {
		return built, fmt.Errorf("unpacking commit %s: %w", release, err)
	}
	fmt.Fprintln(b.log, "compiling against commit", release, "and against this tree")
	for _, build := range [][2]string{{unpacked, released}, {root, current}} {
		compiler := process{arguments: []string{"go", "build", "-C", build[0], "-trimpath", "-buildvcs=false", "-o", build[1], "./" + portable}}
		if _, err := compiler.output(ctx, runtime.NumCPU()); err != nil {
			return built, fmt.Errorf("compiling in %s: %w", build[0], err)
		}
	}
	return built, nil
}

// againstRelease runs a task of the portable program in both builds.
func (b *bench) againstRelease(ctx context.Context, label, task string, side, samples int) error {
	built, err := b.buildPortable(ctx)
	if err != nil {
		return b.forgive(err)
	}
	label = fmt.Sprintf("%s, %d×%d", label, side, side)
	arguments := []string{"-task", task, "-side", strconv.Itoa(side), "-samples", strconv.Itoa(samples)}
	ours, err := b.measure(ctx, label+", proxfem", 1, built.current.with(arguments...))
	if err != nil {
		return err
	}
	earlier, err := b.measure(ctx, label+", release "+release, 1, built.released.with(arguments...))
	if err != nil {
		return err
	}
	if err := b.agreeOn("the answers of the release and this tree", ours.Objective, earlier.Objective); err != nil {
		return err
	}
	b.add(label+", time of the release / ours", earlier.Seconds/ours.Seconds)
	return nil
}

func (b *bench) field(ctx context.Context) error {
	return b.againstRelease(ctx, fmt.Sprintf("log-normal field, %d samples", b.fieldSamples), "field", b.shortSide, b.fieldSamples)
}

func (b *bench) p1(ctx context.Context) error {
	return errors.Join(
		b.againstRelease(ctx, "P1 assembly", "assembly", 2*b.side, 0),
		b.againstRelease(ctx, "P1 forward solve", "forward", 2*b.side, 0),
		b.againstRelease(ctx, "P1 control", "control", b.side, 0),
	)
}
