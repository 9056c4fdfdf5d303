package daemon_test

import (
	"crypto/pbkdf2"
	"crypto/sha1"
	"encoding/hex"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"smartap/core/internal/twin"
	"smartap/core/model"
)

const (
	// revokeLimit is the time in which revoking access must reach the daemons' own clients.
	revokeLimit = 30 * time.Second
	// restrictedFor is how long a restriction lasts, which is enough to show that.
	restrictedFor = revokeLimit + 15*time.Second
)

// restrict takes some access away on a seamless network of some AP, for restrictedFor.
func (tr *trial) restrict(chance *rand.Rand) {
	r := pick(chance, tr.routers...)
	if r.relent != nil {
		return
	}
	n := pick(chance, shared, perClient)
	tr.home.Note("FAULT: '%v' is restricted at %v", n.SSID, r)
	victim := model.MAC{2, 0xde} // unless the daemon has a client of its own
	for _, c := range tr.clients {
		if l := c.Link(); l.AP == r.AP && c.ssid == n.SSID && (l.Adopted || l.Private) {
			victim = c.MAC
		}
	}
	r.relentAt, r.relent = time.Now().Add(restrictedFor), func() { r.Reconfigure(n.SSID, func(o *twin.Network) { *o = n }) }
	if edit := pick(chance, nil, nil,
		func(n *twin.Network) { n.Passphrase = "retired " + passphrase },
		func(n *twin.Network) { n.Isolate = true },
		func(n *twin.Network) { n.Allow = []model.MAC{} },
		func(n *twin.Network) { n.Options = []string{"macaddr_acl=2"} },
	); edit != nil {
		r.Reconfigure(n.SSID, edit)
		return
	}
	for _, b := range r.BSSs() {
		if b.SSID == n.SSID && !b.Private {
			r.Command(b.Iface, fmt.Sprint("DENY_ACL ADD_MAC ", victim))
		}
	}
}

var psks = map[string]string{}

// psk returns the key of a passphrase, as hostapd's wpa_psk has it.
func psk(ssid model.SSID, passphrase string) string {
	name := string(ssid) + "\n" + passphrase
	if psks[name] == "" {
		key, _ := pbkdf2.Key(sha1.New, passphrase, []byte(ssid), 4096, 32) // the sizes are valid
		psks[name] = hex.EncodeToString(key)
	}
	return psks[name]
}

// excesses lists what the BSSs and adoptions of r's daemon grant beyond what its
// ordinary BSSs would.
func (a *audit) excesses(r *router) (list []string) {
	all := r.BSSs()
	for _, b := range all {
		i := slices.IndexFunc(all, func(o twin.BSS) bool { return !o.Private && o.SSID == b.SSID && o.Channel == b.Channel })
		if i < 0 {
			list = append(list, fmt.Sprintf("%v serves without an ordinary BSS", b.BSSID))
			continue
		}
		ordinary := all[i]
		mode := ordinary.Options["macaddr_acl"]
		for _, mac := range b.Stations {
			_, allowed := ordinary.Allow[mac]
			_, denied := ordinary.Deny[mac]
			if ours := b.Private || a.device(mac.String()).Link().Adopted; ours && !allowed && (denied || mode == "1" || mode == "2") {
				list = append(list, fmt.Sprintf("%v is served against the address filter", mac))
			}
		}
		if !b.Private {
			continue
		}
		if b.Options["wpa"] != "2" { // for that there is no time allowed
			a.errorf(time.Now(), "%v has the open BSS %v", r, b.BSSID)
		}
		switch reserved := b.Options["macaddr_acl"] == "1"; {
		case b.Options["wpa_psk"] != psk(b.SSID, ordinary.Options["wpa_passphrase"]):
			list = append(list, fmt.Sprintf("%v has a retired passphrase", b.BSSID))
		case ordinary.Options["ap_isolate"] == "1":
			list = append(list, fmt.Sprintf("%v is not isolated", b.BSSID))
		case b.Options["bridge"] != ordinary.Options["bridge"]:
			list = append(list, fmt.Sprintf("%v is in another bridge", b.BSSID))
		case !reserved && len(b.Stations) == 0 && (mode == "1" || mode == "2" || len(ordinary.Deny) > 0):
			list = append(list, fmt.Sprintf("%v is open to addresses that the filter bars", b.BSSID))
		}
	}
	return list
}

// checkAccess wants no client of a daemon's to have more access than the ordinary BSS
// would give it, but for revokeLimit. Its clock stands while the daemon or hostapd is out.
func (a *audit) checkAccess() {
	for _, r := range a.routers {
		before := r.excesses
		r.excesses = make(map[string]time.Duration)
		for _, excess := range a.excesses(r) {
			age, known := before[excess]
			if !known {
				a.counts["access to revoke"]++
			} else if r.Running() && r.sound() {
				age += time.Since(a.checked)
			}
			if r.excesses[excess] = age; age > revokeLimit {
				a.errorf(time.Now(), "at %v, for %v: %s", r, age, excess)
				delete(r.excesses, excess)
			}
		}
	}
}
