package form

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

// Place is a stretch of a form's text.
type Place struct {
	source   string
	from, to int
}

// Errorf returns an [Error] at the place.
func (p Place) Errorf(format string, args ...any) error {
	return &Error{p.source, p.from, p.to, fmt.Errorf(format, args...)}
}

// Error is a mistake in the stretch Text[From:To] of a form or a named formula.
type Error struct {
	Text     string
	From, To int
	Err      error
}

// Error names the place, in one line.
func (e *Error) Error() string {
	before := e.Text[:e.From]
	lineStart := strings.LastIndexByte(before, '\n') + 1
	where := fmt.Sprintf("column %d", utf8.RuneCountInString(before[lineStart:])+1)
	if lineStart > 0 {
		where = fmt.Sprintf("line %d, %s", strings.Count(before, "\n")+1, where)
	}
	term := []rune(strings.Join(strings.Fields(e.Text[e.From:e.To]), " "))
	const longest = 48
	if len(term) > longest {
		term = append(term[:longest], '…')
	}
	if len(term) > 0 {
		where += fmt.Sprintf(", %q", string(term))
	}
	return where + ": " + e.Err.Error()
}

func (e *Error) Unwrap() error { return e.Err }
