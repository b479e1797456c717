package problem

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/proxfem/proxfem/problem/internal/keys"
)

var update = flag.Bool("update", false, "write schema.json and docs/keys.md from the declared keys")

func requireFile(t *testing.T, path, want string) {
	if *update {
		require.NoError(t, os.WriteFile(path, []byte(want), 0o666))
	}
	got, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, want, strings.ReplaceAll(string(got), "\r\n", "\n"), "run go test ./problem -update")
}

func TestTheSchemaIsThatOfTheLoader(t *testing.T) {
	definitions := map[string]*schema{}
	definitions["formula"] = &schema{Type: []string{"string", "number", "array"}, Items: &schema{Ref: "#/definitions/formula"}}
	root := tableSchema(reflect.TypeFor[fileKeys](), definitions)
	root.Schema, root.Description, root.Definitions = "http://json-schema.org/draft-07/schema#", "A proxfem problem file", definitions
	text, err := json.MarshalIndent(root, "", " ")
	require.NoError(t, err)
	// One line for each key.
	requireFile(t, "schema.json", regexp.MustCompile(`\n {5,}|\n {4}([\]}])`).ReplaceAllString(string(text), "$1")+"\n")
}

type schema struct {
	Schema           string             `json:"$schema,omitzero"`
	Ref              string             `json:"$ref,omitzero"`
	Description      string             `json:"description,omitzero"`
	Type             []string           `json:"type,omitzero"`
	Enum             []string           `json:"enum,omitzero"`
	Minimum          *int               `json:"minimum,omitzero"`
	ExclusiveMinimum *int               `json:"exclusiveMinimum,omitzero"`
	Items            *schema            `json:"items,omitzero"`
	Properties       map[string]*schema `json:"properties,omitzero"`
	Names            *schema            `json:"propertyNames,omitzero"`
	Values           *schema            `json:"additionalProperties,omitzero"`
	Required         []string           `json:"required,omitzero"`
	AllOf            []*schema          `json:"allOf,omitzero"`
	AnyOf            []*schema          `json:"anyOf,omitzero"`
	Definitions      map[string]*schema `json:"definitions,omitzero"`
}

func schemaOf(t reflect.Type, k keys.Key, definitions map[string]*schema) *schema {
	of := func(types ...string) *schema { return &schema{Type: types} }
	// Beside a bare reference, a description would be ignored.
	refer := func(name string) *schema { return &schema{AllOf: []*schema{{Ref: "#/definitions/" + name}}} }
	switch {
	case t == reflect.TypeFor[keys.Formula]():
		return refer("formula")
	case t == reflect.TypeFor[keys.Path]():
		return of("string")
	}
	switch t.Kind() {
	case reflect.Bool:
		return of("boolean")
	case reflect.String:
		if len(k.Choices) > 0 {
			return &schema{Enum: k.Choices}
		}
		return of("string", "number")
	case reflect.Int, reflect.Float64:
		s := of(map[reflect.Kind]string{reflect.Int: "integer", reflect.Float64: "number"}[t.Kind()], "string")
		if k.Positive {
			s.ExclusiveMinimum = new(0)
		} else if k.Nonnegative {
			s.Minimum = new(0)
		}
		return s
	case reflect.Pointer:
		return schemaOf(t.Elem(), k, definitions)
	case reflect.Slice:
		item := schemaOf(t.Elem(), k, definitions)
		return &schema{AnyOf: []*schema{{Type: []string{"array"}, Items: item}, item}}
	case reflect.Map:
		return &schema{Type: []string{"object"}, Values: schemaOf(t.Elem(), k, definitions)}
	}
	name := strings.TrimSuffix(t.Name(), "Keys")
	definitions[name] = tableSchema(t, definitions)
	return refer(name)
}

func tableSchema(t reflect.Type, definitions map[string]*schema) *schema {
	s := &schema{Type: []string{"object"}, Properties: map[string]*schema{}, Names: new(schema)}
	var bare *schema
	for _, k := range keys.Of(t) {
		property := schemaOf(k.Type, k, definitions)
		property.Description = k.Help
		s.Properties[k.Name], s.Names.Enum = property, append(s.Names.Enum, k.Name)
		if k.Required {
			s.Required = append(s.Required, k.Name)
		}
		if k.Bare {
			bare = property
		}
	}
	selector, variants := keys.VariantsOf(t)
	// without names the keys that the other variants leave to this one.
	without := func(v keys.Variant) *schema {
		return &schema{Enum: slices.DeleteFunc(slices.Clone(s.Names.Enum), func(key string) bool { return keys.Excludes(variants, v, key) })}
	}
	for _, v := range variants {
		own := &schema{Required: v.Required, Names: without(v)}
		if selector != "" {
			own.Required, own.Properties = append(own.Required, selector), map[string]*schema{selector: {Enum: []string{v.Name}}}
		}
		s.AnyOf = append(s.AnyOf, own)
	}
	if selector != "" && !slices.Contains(s.Required, selector) {
		plain := without(keys.Variant{})
		plain.Enum = slices.DeleteFunc(plain.Enum, func(key string) bool { return key == selector })
		s.AnyOf = append(s.AnyOf, &schema{Names: plain})
	}
	if bare != nil {
		return &schema{AnyOf: []*schema{bare, s}}
	}
	return s
}

func TestTheManualListsTheKeysOfTheLoader(t *testing.T) {
	var page strings.Builder
	page.WriteString(`# The keys of a problem file

[Problem files](files.md) explains how they work together. Keys in **bold** are required. Wherever a number is
needed, a formula of the parameters will do, and a single value serves as a list of one.

` + "This page is written from the loader's declarations by `go test ./problem -update`.\n")
	describeTable(&page, "", "Top level", reflect.TypeFor[fileKeys](), map[reflect.Type]bool{})
	requireFile(t, "../docs/keys.md", page.String())
}

// typeName also returns the table that values of the type hold, if any, and how its header is written.
func typeName(t reflect.Type) (name string, table reflect.Type, header string) {
	switch t {
	case reflect.TypeFor[keys.Formula]():
		return "formula", nil, ""
	case reflect.TypeFor[keys.Path]():
		return "path", nil, ""
	}
	switch t.Kind() {
	case reflect.Pointer:
		return typeName(t.Elem())
	case reflect.Slice:
		name, table, _ = typeName(t.Elem())
		return "[" + name + ", …]", table, "[[%s]]"
	case reflect.Map:
		name, table, _ = typeName(t.Elem())
		return "{ NAME = " + name + " }", table, "[%s.NAME]"
	case reflect.Struct:
		return "table", t, "[%s]"
	}
	return map[reflect.Kind]string{reflect.Bool: "true, false", reflect.String: "text", reflect.Int: "whole number", reflect.Float64: "number"}[t.Kind()], nil, ""
}

func describeTable(page *strings.Builder, path, heading string, t reflect.Type, described map[reflect.Type]bool) {
	code := func(words []string) string {
		return strings.Join(each(words, func(word string) string { return "`" + word + "`" }), ", ")
	}
	selector, variants := keys.VariantsOf(t)
	fmt.Fprintf(page, "\n## %s\n\n| key | value | meaning |\n|---|---|---|\n", heading)
	for _, k := range keys.Of(t) {
		name := "`" + k.Name + "`"
		value, _, _ := typeName(k.Type)
		if k.Required {
			name = "**" + name + "**"
		}
		if k.Name == selector {
			value = "see below"
		} else if len(k.Choices) > 0 {
			value = code(k.Choices)
		}
		if k.Bare {
			k.Help += ". This value may stand in place of the table"
		}
		fmt.Fprintf(page, "| %s | %s | %s |\n", name, value, k.Help)
	}
	if selector != "" {
		fmt.Fprintf(page, "\n| `%s` | needs | may have |\n|---|---|---|\n", selector)
	} else if variants != nil {
		page.WriteString("\n| give one of | may have |\n|---|---|\n")
	}
	for _, v := range variants {
		if selector != "" {
			fmt.Fprintf(page, "| `%s` ", v.Name)
		}
		fmt.Fprintf(page, "| %s | %s |\n", code(v.Required), code(v.Optional))
	}
	for _, k := range keys.Of(t) {
		if _, table, header := typeName(k.Type); table != nil && !described[table] {
			described[table] = true
			describeTable(page, path+k.Name+".", "`"+fmt.Sprintf(header, path+k.Name)+"`", table, described)
		}
	}
}
