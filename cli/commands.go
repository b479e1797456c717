package cli

import "github.com/spf13/cobra"

func (p *program) commands() []*cobra.Command { return nil }

func (p *program) find(name string) *model { return nil }
