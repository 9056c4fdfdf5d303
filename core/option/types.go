package option

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"smartap/core/model"
)

// MaxItems bounds the length of a list.
const MaxItems = 1024

// Func returns an option with a single value, which parse reads.
func Func[T any](name string, p *T, allowed string, parse func(string) (T, bool)) Option {
	return Option{Name: name, Allowed: allowed, set: func(items []string) (string, bool) {
		text := strings.Join(items, " ")
		v, ok := parse(text)
		if ok = ok && len(items) == 1; ok {
			*p = v
		}
		return text, ok
	}}
}

// List returns a list whose items may hold spaces, such as SSIDs.
func List[T any](name string, p *[]T, allowed string, parse func(string) (T, bool)) Option {
	allowed = fmt.Sprintf("%s, at most %d of them", allowed, MaxItems)
	return Option{Name: name, Allowed: allowed, set: func(items []string) (string, bool) {
		list := make([]T, len(items))
		for i, item := range items {
			var ok bool
			if list[i], ok = parse(item); !ok || i == MaxItems {
				return item, false
			}
		}
		*p = list
		return "", true
	}}
}

// Words returns a list that, as usual in uci, may also be written as one option
// with spaces between the items.
func Words[T any](name string, p *[]T, allowed string, parse func(string) (T, bool)) Option {
	o := List(name, p, allowed, parse)
	set := o.set
	o.set = func(items []string) (string, bool) { return set(strings.Fields(strings.Join(items, " "))) }
	return o
}

// Secret returns o with its value kept out of errors.
func Secret(o Option) Option {
	o.Secret = true
	return o
}

// String returns an option that takes any text of 1 to limit bytes.
func String[T ~string](name string, p *T, limit int) Option {
	return Func(name, p, fmt.Sprintf("text of 1 to %d bytes", limit), func(s string) (T, bool) {
		return T(s), s != "" && len(s) <= limit
	})
}

// Bool returns an option that takes uci's spellings of yes and no.
func Bool(name string, p *bool) Option {
	return Func(name, p, "0 or 1", func(s string) (bool, bool) {
		switch strings.ToLower(strings.TrimSpace(s)) {
		case "1", "yes", "on", "true", "enabled":
			return true, true
		case "0", "no", "off", "false", "disabled":
			return false, true
		}
		return false, false
	})
}

// Enum returns an option that takes one of choices.
func Enum[T ~string](name string, p *T, choices ...T) Option {
	quoted := make([]string, len(choices))
	for i, c := range choices {
		quoted[i] = "'" + string(c) + "'"
	}
	return Func(name, p, strings.Join(quoted, " or "), func(s string) (T, bool) {
		v := T(strings.TrimSpace(s))
		return v, slices.Contains(choices, v)
	})
}

// Int returns an option that takes a whole number from lo to hi.
func Int(name string, p *int, lo, hi int, unit string) Option {
	return Func(name, p, strings.TrimSpace(fmt.Sprintf("a whole number from %d to %d %s", lo, hi, unit)), IntRange(lo, hi))
}

// IntRange returns a parser of the whole numbers from lo to hi.
func IntRange(lo, hi int) func(string) (int, bool) {
	return func(s string) (int, bool) {
		n, err := strconv.Atoi(strings.TrimSpace(s))
		return n, err == nil && n >= lo && n <= hi
	}
}

// Float returns an option that takes a number from lo to hi.
func Float[T ~float64](name string, p *T, lo, hi T, unit string) Option {
	allowed := strings.TrimSpace(fmt.Sprintf("a number from %g to %g %s", float64(lo), float64(hi), unit))
	return Func(name, p, allowed, func(s string) (T, bool) {
		f, err := strconv.ParseFloat(strings.TrimSpace(s), 64)
		return T(f), err == nil && T(f) >= lo && T(f) <= hi
	})
}

// Seconds returns an option that takes a time from lo to hi seconds.
func Seconds(name string, p *model.Seconds, lo, hi model.Seconds) Option {
	return Float(name, p, lo, hi, "seconds")
}
