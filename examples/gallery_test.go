package examples_test

import (
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/internal/testkit/clitest"
	"github.com/proxfem/proxfem/internal/testkit/must"
	"github.com/proxfem/proxfem/problem"
)

var pictures = flag.Bool("pictures", false, "write the gallery's pictures to docs/images")

// gallery returns the problem files that are named after their directories.
func gallery() (paths []string) {
	for _, path := range must.Get(filepath.Glob("*/*.toml")) {
		if filepath.Base(path) == filepath.Dir(path)+".toml" {
			paths = append(paths, filepath.ToSlash(path))
		}
	}
	return paths
}

func picture(path string) string {
	return "../docs/images/" + strings.TrimSuffix(filepath.Base(path), ".toml") + ".svg"
}

func TestTheGalleryShowsWhatExists(t *testing.T) {
	page := string(must.Get(os.ReadFile("../docs/gallery.md")))
	commands := regexp.MustCompile(`proxfem solve examples/([\w/]+\.toml)`).FindAllStringSubmatch(page, -1)
	require.Len(t, commands, len(gallery()))
	for _, match := range commands {
		_, err := problem.Read(match[1])
		assert.NoError(t, err)
		assert.Contains(t, page, strings.TrimPrefix(picture(match[1]), "../docs/"))
		assert.FileExists(t, picture(match[1]))
	}
}

// BenchmarkGallery times the command solve on each example, which must converge.
func BenchmarkGallery(b *testing.B) {
	for _, path := range append(gallery(), "../cmd/proxfem/templates/plate.toml") {
		b.Run(strings.TrimSuffix(filepath.Base(path), ".toml"), func(b *testing.B) {
			flags, out := " --quiet", b.TempDir()
			if *pictures {
				flags += " --overwrite --out " + out
			}
			for b.Loop() {
				clitest.Solve(b, path+flags)
			}
			b.ReportMetric(b.Elapsed().Seconds()/float64(b.N), "s")
			if *pictures {
				require.NoError(b, os.WriteFile(picture(path), must.Get(os.ReadFile(filepath.Join(out, "preview.svg"))), 0o666))
			}
		})
	}
}
