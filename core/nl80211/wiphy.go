package nl80211

import (
	"encoding/binary"
	"slices"

	"golang.org/x/sys/unix"

	"smartap/core/model"
)

// A Wiphy is a Wi-Fi device. Most are one radio; some hold one for each band.
type Wiphy struct {
	Index int
	Name  string // such as "phy0"
	// Driver is the kernel's name for its driver, such as "ath9k", if known.
	Driver string
	// radios is empty unless it has several; see [Wiphy.Radio].
	radios []radio

	// Serve lists, by band, the channels on which it may be an AP now. Those
	// where radar was lately found are left out.
	Serve map[model.Band][]model.Frequency
	// Listen lists the frequencies it may receive on.
	Listen []int

	Types []InterfaceType
	// Combinations are the sets of interfaces that may be up together. With
	// none, only one may. Monitor interfaces seldom count.
	Combinations []Combination
	Features     Features
}

// A radio is one of several in a Wiphy.
type radio struct {
	ranges       [][2]int // the edges of the spectrum that it can tune to
	combinations []Combination
}

func (r radio) reaches(freq int) bool {
	return slices.ContainsFunc(r.ranges, func(edges [2]int) bool { return edges[0] <= freq-10 && freq+10 <= edges[1] })
}

// Radio returns w with the channels and the combinations of only the radio that
// is at freq. Two radios of one device may split a band between them.
func (w Wiphy) Radio(freq int) Wiphy {
	i := slices.IndexFunc(w.radios, func(r radio) bool { return r.reaches(freq) })
	if i < 0 {
		return w
	}
	r, band := w.radios[i], model.BandOf(freq)
	allowed := slices.DeleteFunc(slices.Clone(w.Serve[band]), func(f model.Frequency) bool { return !r.reaches(f.Freq) })
	w.Serve, w.Combinations = map[model.Band][]model.Frequency{band: allowed}, r.combinations
	return w
}

// Features are the optional abilities of a driver.
type Features struct {
	AirtimeFairness bool // stations have airtime weights
	APScan          bool // it can scan while it serves
	ScanDwell       bool // it honours ScanRequest.Dwell
	TXQs            bool // it uses mac80211's fair queues
	SafeRekey       bool // it can replace a pairwise key that is in use
	FullAPState     bool // a station can be added before it is associated
	MLO             bool // multi-link operation
	ChannelSwitch   bool // it can announce a channel switch
}

// A Combination is one way of sharing a Wiphy between interfaces.
type Combination struct {
	Limits   []Limit
	Max      int // interfaces in all
	Channels int // different channels at once
}

// A Limit bounds the number of interfaces of some types, taken together.
type Limit struct {
	Types []InterfaceType
	Max   int
}

// MaxInterfaces returns how many interfaces of type t may be up at once, when
// there are no others.
func (w Wiphy) MaxInterfaces(t InterfaceType) int {
	if !slices.Contains(w.Types, t) {
		return 0
	}
	n := 1
	for _, c := range w.Combinations {
		for _, l := range c.Limits {
			if slices.Contains(l.Types, t) {
				n = max(n, min(l.Max, c.Max))
			}
		}
	}
	return n
}

// Wiphys lists the Wi-Fi devices.
func (c *Client) Wiphys() ([]Wiphy, error) {
	replies, err := c.dump("list radios", unix.NL80211_CMD_GET_WIPHY, 0, func(e *encoder) {
		e.Flag(unix.NL80211_ATTR_SPLIT_WIPHY_DUMP, true)
	})
	wiphys := parseWiphys(replies)
	for i := range wiphys {
		wiphys[i].Driver = c.via.Driver(wiphys[i].Name)
	}
	return wiphys, err
}

// parseWiphys joins a split dump, in which each device takes many messages.
func parseWiphys(replies []attrs) []Wiphy {
	var (
		wiphys []Wiphy
		widest map[uint16]int // by the kernel's band number; comes before the channels
	)
	for _, a := range replies {
		if !a.has(unix.NL80211_ATTR_WIPHY) {
			continue
		}
		if index := a.int(unix.NL80211_ATTR_WIPHY); len(wiphys) == 0 || wiphys[len(wiphys)-1].Index != index {
			wiphys = append(wiphys, Wiphy{Index: index, Serve: map[model.Band][]model.Frequency{}})
			widest = map[uint16]int{unix.NL80211_BAND_6GHZ: 320}
		}
		w := &wiphys[len(wiphys)-1]
		w.addProperties(a)
		for n, band := range a.get(unix.NL80211_ATTR_WIPHY_BANDS).all() {
			widest[n] = max(widest[n], bandWidth(band))
			for _, f := range band.get(unix.NL80211_BAND_ATTR_FREQS).all() {
				w.addFrequency(f, widest[n])
			}
		}
	}
	return wiphys
}

func (w *Wiphy) addProperties(a attrs) {
	if name := a.string(unix.NL80211_ATTR_WIPHY_NAME); name != "" {
		w.Name = name
	}
	w.Types = append(w.Types, parseTypes(a.get(unix.NL80211_ATTR_SUPPORTED_IFTYPES))...)
	for _, c := range a.get(unix.NL80211_ATTR_INTERFACE_COMBINATIONS).all() {
		w.Combinations = append(w.Combinations, parseCombination(c))
	}
	for _, r := range a.get(unix.NL80211_ATTR_WIPHY_RADIOS).all() {
		w.radios = append(w.radios, parseRadio(r))
	}
	for _, cmd := range a.get(unix.NL80211_ATTR_SUPPORTED_COMMANDS).all() {
		w.Features.ChannelSwitch = w.Features.ChannelSwitch || len(cmd) == 4 && binary.NativeEndian.Uint32(cmd) == unix.NL80211_CMD_CHANNEL_SWITCH
	}
	if flags, ok := a.uint(unix.NL80211_ATTR_FEATURE_FLAGS).Get(); ok {
		w.Features.APScan = flags&unix.NL80211_FEATURE_AP_SCAN != 0
		w.Features.FullAPState = flags&unix.NL80211_FEATURE_FULL_AP_CLIENT_STATE != 0
	}
	if ext := a.get(unix.NL80211_ATTR_EXT_FEATURES); ext != nil {
		has := func(bit int) bool { return bit/8 < len(ext) && ext[bit/8]&(1<<(bit%8)) != 0 }
		w.Features.AirtimeFairness = has(unix.NL80211_EXT_FEATURE_AIRTIME_FAIRNESS)
		w.Features.ScanDwell = has(unix.NL80211_EXT_FEATURE_SET_SCAN_DWELL)
		w.Features.TXQs = has(unix.NL80211_EXT_FEATURE_TXQS)
		w.Features.SafeRekey = has(unix.NL80211_EXT_FEATURE_CAN_REPLACE_PTK0)
	}
	w.Features.MLO = w.Features.MLO || a.has(unix.NL80211_ATTR_MLO_SUPPORT)
}

func parseCombination(a attrs) Combination {
	c := Combination{Max: a.int(unix.NL80211_IFACE_COMB_MAXNUM), Channels: a.int(unix.NL80211_IFACE_COMB_NUM_CHANNELS)}
	for _, l := range a.get(unix.NL80211_IFACE_COMB_LIMITS).all() {
		c.Limits = append(c.Limits, Limit{Types: parseTypes(l.get(unix.NL80211_IFACE_LIMIT_TYPES)), Max: l.int(unix.NL80211_IFACE_LIMIT_MAX)})
	}
	return c
}

func parseRadio(a attrs) (r radio) {
	for typ, v := range a.all() {
		switch typ {
		case unix.NL80211_WIPHY_RADIO_ATTR_FREQ_RANGE: // in kHz
			r.ranges = append(r.ranges, [2]int{v.int(unix.NL80211_WIPHY_RADIO_FREQ_ATTR_START) / 1000, v.int(unix.NL80211_WIPHY_RADIO_FREQ_ATTR_END) / 1000})
		case unix.NL80211_WIPHY_RADIO_ATTR_INTERFACE_COMBINATION:
			r.combinations = append(r.combinations, parseCombination(v))
		}
	}
	return r
}

func parseTypes(a attrs) []InterfaceType {
	var types []InterfaceType
	for t := range a.all() {
		types = append(types, InterfaceType(t))
	}
	return types
}

// bandWidth returns the widest channel that a band's HT and VHT capabilities allow.
func bandWidth(band attrs) int {
	const (
		ht40   = 1 << 1
		vht160 = 3<<2 | 3<<30 // supported channel width set, extended NSS
	)
	vht, hasVHT := band.uint(unix.NL80211_BAND_ATTR_VHT_CAPA).Get()
	switch {
	case vht&vht160 != 0:
		return 160
	case hasVHT:
		return 80
	case band.int(unix.NL80211_BAND_ATTR_HT_CAPA)&ht40 != 0:
		return 40
	}
	return 20
}

func (w *Wiphy) addFrequency(a attrs, widest int) {
	f := model.Frequency{
		Freq:     a.int(unix.NL80211_FREQUENCY_ATTR_FREQ),
		NoPlus:   a.has(unix.NL80211_FREQUENCY_ATTR_NO_HT40_PLUS),
		NoMinus:  a.has(unix.NL80211_FREQUENCY_ATTR_NO_HT40_MINUS),
		MaxPower: a.int(unix.NL80211_FREQUENCY_ATTR_MAX_TX_POWER) / 100,
		DFS:      a.has(unix.NL80211_FREQUENCY_ATTR_RADAR),
	}
	band := model.BandOf(f.Freq)
	if band == "" || a.has(unix.NL80211_FREQUENCY_ATTR_DISABLED) || a.has(unix.NL80211_FREQUENCY_ATTR_NO_20MHZ) {
		return
	}
	w.Listen = append(w.Listen, f.Freq)

	// A radar check lifts the ban on transmitting first; nothing else does.
	state := a.int(unix.NL80211_FREQUENCY_ATTR_DFS_STATE)
	if f.DFS && state == unix.NL80211_DFS_UNAVAILABLE || !f.DFS && a.has(unix.NL80211_FREQUENCY_ATTR_NO_IR) {
		return
	}
	f.Checked = f.DFS && state == unix.NL80211_DFS_AVAILABLE

	allowed := 320
	switch {
	case f.NoPlus && f.NoMinus:
		allowed = 20
	case band == model.Band2G || a.has(unix.NL80211_FREQUENCY_ATTR_NO_80MHZ):
		allowed = 40
	case a.has(unix.NL80211_FREQUENCY_ATTR_NO_160MHZ):
		allowed = 80
	case a.has(unix.NL80211_FREQUENCY_ATTR_NO_320MHZ):
		allowed = 160
	}
	f.MaxWidth = min(widest, allowed)
	w.Serve[band] = append(w.Serve[band], f)
}

// Country returns the regulatory domain that governs a Wiphy: an ISO 3166
// code, or "00" for the cautious rules that apply until one is set.
func (c *Client) Country(wiphy int) (string, error) {
	a, err := c.regulatory(wiphy)
	return a.string(unix.NL80211_ATTR_REG_ALPHA2), err
}

// ETSI reports whether a Wiphy is under Europe's rules on radar, by which it
// may leave a DFS channel for a moment and come back.
func (c *Client) ETSI(wiphy int) (bool, error) {
	a, err := c.regulatory(wiphy)
	return a.int(unix.NL80211_ATTR_DFS_REGION) == unix.NL80211_DFS_ETSI, err
}

func (c *Client) regulatory(wiphy int) (attrs, error) {
	replies, err := c.do("read the regulatory domain", unix.NL80211_CMD_GET_REG, 0, func(e *encoder) {
		e.Uint32(unix.NL80211_ATTR_WIPHY, uint32(wiphy))
	})
	return only(replies), err
}

// only returns the reply to a request that has just one.
func only(replies []attrs) attrs {
	if len(replies) == 0 {
		return nil
	}
	return replies[0]
}
