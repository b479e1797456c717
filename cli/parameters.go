package cli

import (
	"cmp"
	"encoding"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/proxfem/proxfem/internal/system/jsonout"
)

// parameter is a field of a model's parameters.
type parameter struct {
	name, help string
	value      reflect.Value
}

func (p parameter) String() string { return jsonout.Text(p.value.Interface()) }

func parametersOf[P any](p *P) (list []parameter) {
	all := reflect.ValueOf(p).Elem()
	for _, field := range reflect.VisibleFields(all.Type()) {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		value, err := all.FieldByIndexErr(field.Index)
		if err == nil && field.IsExported() && !field.Anonymous && name != "-" && value.Kind() != reflect.Func {
			list = append(list, parameter{cmp.Or(name, strings.ToLower(field.Name)), field.Tag.Get("help"), value})
		}
	}
	return list
}

// assign applies the arguments of --set, of which a later one wins, and returns the parameters that they set.
func assign(list []parameter, assignments []string) (set []parameter, err error) {
	names := make([]string, len(list))
	for k, p := range list {
		names[k] = p.name
	}
	for _, assignment := range assignments {
		name, text, ok := strings.Cut(assignment, "=")
		if !ok {
			return nil, fmt.Errorf("--set %s: write name=value", assignment)
		}
		k := slices.Index(names, strings.TrimSpace(name))
		if k < 0 {
			return nil, unknownName("parameter", name, names)
		}
		if err := parse(list[k].value, strings.TrimSpace(text)); err != nil {
			return nil, fmt.Errorf("--set %s: %w", assignment, err)
		}
		set = append(set, list[k])
	}
	return set, nil
}

func unknownName(kind, name string, known []string) error {
	if len(known) == 0 {
		return fmt.Errorf("unknown %s %q; there are none", kind, name)
	}
	return fmt.Errorf("unknown %s %q; the choices are %s", kind, name, strings.Join(known, ", "))
}

// parse fills a new value, since a slice or map may be shared with the defaults.
func parse(dst reflect.Value, text string) (err error) {
	pointer := reflect.New(dst.Type())
	value := pointer.Elem()
	custom, isCustom := reflect.TypeAssert[encoding.TextUnmarshaler](pointer)
	switch {
	case isCustom:
		err = custom.UnmarshalText([]byte(text))
	case value.CanInt() || value.CanUint():
		err = parseWhole(value, text)
	case value.CanFloat():
		number, err := strconv.ParseFloat(text, value.Type().Bits())
		if err != nil || math.IsNaN(number) {
			return errors.New("the value must be a number, such as 0.5 or 1e-3")
		}
		value.SetFloat(number)
	case value.Kind() == reflect.String:
		value.SetString(text)
	case value.Kind() == reflect.Bool:
		truth, err := strconv.ParseBool(text)
		if err != nil {
			return errors.New("the value must be true or false")
		}
		value.SetBool(truth)
	default:
		if err = json.Unmarshal([]byte(text), pointer.Interface()); err != nil {
			err = fmt.Errorf("the value must be JSON for a %v: %w", value.Type(), err)
		}
	}
	if err == nil {
		dst.Set(value)
	}
	return err
}

// parseWhole takes 1e4 too, as far as a float64 holds it exactly.
func parseWhole(dst reflect.Value, text string) error {
	if number, err := strconv.ParseFloat(text, 64); err == nil && number == math.Trunc(number) && math.Abs(number) < 1<<53 {
		text = strconv.FormatInt(int64(number), 10)
	}
	if dst.CanUint() {
		whole, err := strconv.ParseUint(text, 10, dst.Type().Bits())
		if dst.SetUint(whole); err != nil {
			return fmt.Errorf("the value must be a whole number of %d bits that is not negative", dst.Type().Bits())
		}
		return nil
	}
	whole, err := strconv.ParseInt(text, 10, dst.Type().Bits())
	if dst.SetInt(whole); errors.Is(err, strconv.ErrRange) {
		return errors.New("the value is too large")
	} else if err != nil {
		return errors.New("the value must be a whole number")
	}
	return nil
}

func parameterValues(list []parameter) map[string]any {
	values := make(map[string]any)
	for _, p := range list {
		values[p.name] = p.value.Interface()
	}
	return values
}
