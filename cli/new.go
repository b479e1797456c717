package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// Templates offers the command new, which copies one of the problem files in fsys.
func Templates(fsys fs.FS) Entry { return templates{fsys} }

type templates struct{ fs.FS }

type template struct {
	name, title string
	text        []byte
}

var titleLine = regexp.MustCompile(`(?m)^title = "(.*)"`)

func (files templates) addTo(p *program) error {
	c := &cobra.Command{
		Use: "new TEMPLATE [FILE]", Short: "Write a commented problem file to start from; the command models lists the templates", Args: cobra.MaximumNArgs(2),
		RunE: func(_ *cobra.Command, args []string) error { return p.newFile(args) },
	}
	p.extra = append(p.extra, c)
	return fs.WalkDir(files, ".", func(name string, _ fs.DirEntry, err error) error {
		stem, isProblem := strings.CutSuffix(path.Base(name), fileExtension)
		if err != nil || !isProblem {
			return err
		}
		t := template{name: stem}
		t.text, err = fs.ReadFile(files, name)
		if match := titleLine.FindSubmatch(t.text); match != nil {
			t.title = string(match[1])
		}
		p.templates, c.ValidArgs = append(p.templates, t), append(c.ValidArgs, cobra.CompletionWithDesc(t.name, t.title))
		return err
	})
}

func (p *program) newFile(args []string) error {
	var names []string
	for _, t := range p.templates {
		names = append(names, t.name)
	}
	if len(args) == 0 {
		return fmt.Errorf("name a template; the choices are %s", strings.Join(names, ", "))
	}
	k := slices.Index(names, strings.TrimSuffix(args[0], fileExtension))
	if k < 0 {
		return fmt.Errorf("%w; a name for the file may follow it", unknownName("template", args[0], names))
	}
	target := args[len(args)-1]
	if filepath.Ext(target) == "" {
		target += fileExtension
	}
	file, err := os.OpenFile(target, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists already; give another name after the template's", target)
	} else if err != nil {
		return err
	}
	_, err = file.Write(p.templates[k].text)
	if err = errors.Join(err, file.Close()); err != nil {
		return failed(errors.Join(err, os.Remove(target)))
	}
	fmt.Fprintf(p.stdout, "wrote %s; run it with: %s solve %[1]s --out run\n", target, programName())
	return nil
}
