package keys

import (
	"errors"
	"fmt"
	"regexp"
	"sort"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"
)

// Limits that keep a mistaken file from taking the machine's memory or time.
const (
	maxDepth = 16
	maxKeys  = 10_000
)

// Parse reads TOML with plain newlines. Errors call the file by the name.
func Parse(name, text string) (*Node, error) {
	d := &document{name, text}
	p := &parser{root: &Node{document: d, kind: tableKind, offset: -1}}
	p.Reset([]byte(text))
	// This pass comes first, as it enforces the limits.
	for table := p.root; p.err == nil && p.NextExpression(); {
		switch e := p.Expression(); e.Kind {
		case unstable.KeyValue:
			p.assign(table, e)
		case unstable.Table:
			table = p.descend(p.root, e)
			p.headers = append(p.headers, table)
		case unstable.ArrayTable:
			list := p.descend(p.root, e)
			list.kind = listKind
			table = p.add(list, list.Name, int(e.Child().Raw.Offset))
			p.headers = append(p.headers, table)
		}
	}
	if p.err != nil {
		return nil, p.err
	}
	// The library's decoder knows the rest of TOML's rules, such as that no key comes twice.
	var values map[string]any
	if err := toml.Unmarshal([]byte(text), &values); err != nil {
		return nil, p.syntaxError(err)
	}
	return p.root, nil
}

type parser struct {
	unstable.Parser
	root    *Node
	headers []*Node
	keys    int
	err     error
}

func (p *parser) add(parent *Node, name string, offset int) *Node {
	n := &Node{Name: name, document: parent.document, parent: parent, kind: tableKind, offset: offset}
	parent.Items = append(parent.Items, n)
	depth := 0
	for above := parent; above != nil && p.err == nil; above = above.parent {
		if depth++; depth > maxDepth {
			p.err = n.Errorf("lists and tables are nested more than %d levels deep", maxDepth)
		}
	}
	return n
}

// descend finds or makes the value of the dotted key of e.
func (p *parser) descend(n *Node, e *unstable.Node) *Node {
	for key := e.Key(); p.err == nil && key.Next(); {
		if n.kind == listKind && len(n.Items) > 0 {
			n = n.Items[len(n.Items)-1]
		}
		name := string(key.Node().Data)
		if n.named == nil {
			n.named = map[string]*Node{}
		}
		if n.named[name] == nil {
			n.named[name] = p.add(n, name, int(key.Node().Raw.Offset))
			if p.keys++; p.keys > maxKeys {
				p.err = n.named[name].Errorf("the file has more than %d keys", maxKeys)
			}
		}
		n = n.named[name]
	}
	return n
}

func (p *parser) assign(table *Node, e *unstable.Node) { p.fill(p.descend(table, e), e.Value()) }

func (p *parser) fill(n *Node, value *unstable.Node) {
	n.from, n.to, n.text = int(value.Raw.Offset), int(value.Raw.Offset+value.Raw.Length), string(value.Data)
	switch value.Kind {
	case unstable.Array:
		n.kind = listKind
		for items := value.Children(); p.err == nil && items.Next(); {
			p.fill(p.add(n, n.Name, max(n.offset, int(items.Node().Raw.Offset))), items.Node())
		}
	case unstable.InlineTable:
		for items := value.Children(); p.err == nil && items.Next(); {
			p.assign(n, items.Node())
		}
	case unstable.String:
		n.kind = stringKind
	case unstable.Bool:
		n.kind = boolKind
	case unstable.Integer:
		whole, _ := strconv.ParseInt(n.text, 0, 64)
		n.kind, n.text = numberKind, strconv.FormatInt(whole, 10)
	case unstable.Float:
		n.kind, n.text = numberKind, strings.ReplaceAll(n.text, "_", "")
	default:
		n.kind = dateKind
	}
}

var assignment = regexp.MustCompile(`^\s*([\pL\w.-]+)\s*[=:](.*)`)

func (p *parser) syntaxError(err error) error {
	d := p.root.document
	cause, ok := errors.AsType[*toml.DecodeError](err)
	if !ok {
		return p.root.Wrap(err)
	}
	row, column := cause.Position()
	lines := strings.Split(d.text, "\n")
	line := lines[min(max(row, 1), len(lines))-1]
	column = 1 + utf8.RuneCountInString(line[:min(max(column, 1)-1, len(line))])
	e := &Error{File: d.name, Line: row, Key: strings.Join(cause.Key(), ".")}
	message := strings.TrimPrefix(err.Error(), "toml: ")
	if parts := assignment.FindStringSubmatch(line); parts != nil {
		e.Key = parts[1]
		if k := sort.Search(len(p.headers), func(k int) bool { return p.headers[k].Line() > row }); k > 0 {
			e.Key = p.headers[k-1].path() + "." + e.Key
		}
		if advice := syntaxAdvice(parts[1], parts[2], message); advice != "" && p.Error() != nil {
			message = "this is not valid TOML; " + advice
		}
	}
	e.Err = fmt.Errorf("column %d: %s", column, message)
	return e
}

// syntaxAdvice explains the usual mistakes in a key and its value, given the message of the parser.
func syntaxAdvice(key, value, message string) string {
	value, _, _ = strings.Cut(value, "#")
	switch value = strings.TrimSpace(value); {
	case utf8.RuneCountInString(key) < len(key):
		return "put a key that has letters beyond A to Z in quotes"
	case strings.HasPrefix(message, "expected '='"):
		return "write key = value"
	case strings.EqualFold(value, "true") || strings.EqualFold(value, "false"):
		return "write true or false in small letters"
	case value == "None" || value == "null":
		return "leave out a key that has no value"
	case strings.HasPrefix(value, "(") && strings.Contains(value, ","):
		return "a list stands between [ and ], and a formula needs quotes"
	case strings.ContainsAny(value, "“”‘’„"):
		return `use straight quotes, "`
	case strings.Count(value, `"`) == 1:
		return `a text of several lines stands between """ and """`
	case strings.Contains(value, `\`):
		return "write a path with /"
	case !strings.ContainsAny(value, `"'`):
		return "a formula or a name needs quotes, and a number is written like 0.5 or 1e-3"
	}
	return ""
}
