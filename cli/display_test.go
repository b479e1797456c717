package cli

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestProgressIsRewrittenOnATerminalAndPlainElsewhere(t *testing.T) {
	shown := func(terminal bool) string {
		var text strings.Builder
		began := time.Now()
		d := &display{w: &text, terminal: terminal, began: began, lastLine: began}
		d.refresh(began.Add(time.Second))
		d.refresh(began.Add(time.Minute))
		d.line("row")
		return text.String()
	}
	assert.Equal(t, "after 1.0 s\r           \rafter 60.0 s\r            \rrow\n", shown(true))
	assert.Equal(t, "after 60.0 s\nrow\n", shown(false))
}
