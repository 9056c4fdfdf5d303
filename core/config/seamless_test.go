package config

import (
	"fmt"
	"strings"
	"testing"

	"smartap/core/model"
)

func TestSeamless(t *testing.T) {
	c := mustParse(t, "config seamless\n option ssid 'voice'\n option key 'hunter22'\nconfig seamless\n option ssid 'open'\n option style 'per_client'\n")
	if a, b := c.Seamless[0], c.Seamless[1]; a.Style != model.Shared || a.Key() != "hunter22" || b.Style != model.PerClient || b.Key() != "" {
		t.Errorf("got %+v", c.Seamless)
	}
	if text := fmt.Sprintf("%v %+v %#v", c, c, c); strings.Contains(text, "hunter22") {
		t.Errorf("the key shows in %s", text)
	}

	for text, want := range map[string]string{
		"option style 'shared'":                             "line 1: config seamless: option ssid is required",
		"option ssid 'a'\noption style 'bigap'":             "per_client",
		"option ssid 'a'\noption key 'hunter2'":             "8 to 63 characters",
		"option ssid 'a'\nconfig seamless\noption ssid 'a'": "line 3: config seamless: there is already",
	} {
		_, err := Parse(strings.NewReader("config seamless\n" + text + "\n"))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q gave %v, want %q", text, err, want)
		}
	}
}
