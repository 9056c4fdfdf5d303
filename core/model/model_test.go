package model

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode"
)

func TestChannelNumbers(t *testing.T) {
	for _, tt := range []struct {
		band         Band
		number, freq int
	}{
		{Band2G, 1, 2412}, {Band2G, 13, 2472}, {Band2G, 14, 2484},
		{Band5G, 36, 5180}, {Band5G, 177, 5885},
		{Band6G, 2, 5935}, {Band6G, 1, 5955}, {Band6G, 233, 7115},
	} {
		if tt.band.Freq(tt.number) != tt.freq || ChannelNumber(tt.freq) != tt.number || BandOf(tt.freq) != tt.band {
			t.Errorf("%s channel %d and %d MHz do not convert to each other", tt.band, tt.number, tt.freq)
		}
	}
	if f := Band2G.Freq(36); f != 0 {
		t.Errorf("2.4 GHz has a channel 36 at %d MHz", f)
	}
}

func TestUnknownIsNotZero(t *testing.T) {
	in := []Maybe[int]{{}, Known(0)}
	b, _ := json.Marshal(in)
	var out []Maybe[int]
	if err := json.Unmarshal(b, &out); err != nil || string(b) != "[null,0]" || out[0] != in[0] || out[1] != in[1] {
		t.Errorf("%v became %s and then %v, %v", in, b, out, err)
	}
}

func TestSSIDStaysText(t *testing.T) {
	for raw, want := range map[SSID]string{
		"café <b>":     "café <b>",
		"a\x1b[2J\n":   `a\x1b[2J\x0a`,
		"\xc6 \u202eb": `\xc6 \xe2\x80\xaeb`,
		`\x41`:         `\\x41`,
	} {
		if got := raw.String(); got != want {
			t.Errorf("%q prints as %s, want %s", string(raw), got, want)
		}
	}
}

func FuzzSSID(f *testing.F) {
	for _, seed := range []string{"", "net", "\x00\xff", `\`, `\x41`, "\ufffd", "\u2028"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, raw string) {
		text := SSID(raw).String()
		if strings.ContainsFunc(text, unicode.IsControl) || Printable(text) != text {
			t.Errorf("%q is not plain text", text)
		}
		var back SSID
		if err := back.UnmarshalText([]byte(text)); err != nil || string(back) != raw {
			t.Errorf("%q came back as %q, %v", raw, string(back), err)
		}
		_ = back.UnmarshalText([]byte(raw)) // must not panic
	})
}
