package survey

import (
	"cmp"
	"slices"

	"smartap/core/dot11"
	"smartap/core/model"
	"smartap/core/spectrum"
)

const (
	maxNetworks = 128 // for each radio; the faintest goes
	// maxMisses is how many scans of its channel in a row may miss a network. One
	// scan spans about one beacon, which may be lost.
	maxMisses = 3

	// A radio waits for frames from audible up, and hears none below faint. In dBm.
	audible, faint = -82, -92

	// What a channel's load is taken to be before it is measured: so much for each
	// network that is heard there, on top of a little, or of more if nobody listed them.
	perNetwork, emptyLoad, unlistedLoad, maxCrowd = 0.06, 0.02, 0.15, 0.5

	elementBSSLoad dot11.ElementID = 11
)

// A Network is somebody else's BSS that a scan found.
type Network struct {
	model.Neighbor
	// Claim is the channel utilisation in its BSS Load element. That counts our
	// traffic too, and some drivers make it up.
	Claim model.Maybe[float64]

	misses int
}

// ParseNetwork reads the elements of a beacon that was heard on freq.
func ParseNetwork(bssid model.MAC, freq int, signal model.Maybe[int], seen model.Seconds, elements []byte) Network {
	bss := dot11.ParseBSS(elements, freq)
	n := Network{Neighbor: model.Neighbor{BSSID: bssid, SSID: model.SSID(bss.SSID), Channel: bss.Channel, Signal: signal, Seen: seen}}
	for id, body := range dot11.Elements(elements) {
		if id == elementBSSLoad && len(body) == 5 {
			n.Claim = model.Known(float64(body[2]) / 255)
		}
	}
	return n
}

func (n *Network) signal() int { return n.Signal.Or(audible) }

type networks []Network

// update takes the result of a scan that covered freqs.
func (list *networks) update(freqs []int, found []Network) {
	for i := range *list {
		if n := &(*list)[i]; slices.Contains(freqs, n.Channel.Freq) {
			n.misses++
		}
	}
	for _, n := range found {
		if n.SSID = ""; !spectrum.Exists(n.Channel) {
			n.Channel = model.Channel20(n.Channel.Freq)
		}
		if i := slices.IndexFunc(*list, func(o Network) bool { return o.BSSID == n.BSSID }); i >= 0 {
			(*list)[i] = n
		} else {
			*list = append(*list, n)
		}
	}
	*list = slices.DeleteFunc(*list, func(n Network) bool { return n.misses >= maxMisses })
	if len(*list) > maxNetworks {
		slices.SortFunc(*list, func(a, b Network) int { return cmp.Compare(b.signal(), a.signal()) })
		*list = slices.Clone((*list)[:maxNetworks])
	}
}

// crowd returns the load that the networks suggest for freq, by their signal and
// width. listed says that a scan has covered freq.
func (list networks) crowd(freq int, listed bool) float64 {
	load := unlistedLoad
	if listed {
		load = emptyLoad
	}
	for i := range list {
		n := &list[i]
		loudness := unit(float64(n.signal()-faint) / (audible - faint))
		load += perNetwork * loudness * spectrum.Overlap(n.Channel, model.Channel20(freq), 1)
	}
	return min(load, maxCrowd)
}

// claim returns the highest claim among the audible networks in found whose block
// holds freq. Each tells of the whole channel, so they do not add up.
func (list networks) claim(freq int) (most model.Maybe[float64]) {
	for i := range list {
		if n := &list[i]; n.Claim.Known && n.signal() >= audible && slices.Contains(spectrum.Subchannels(n.Channel), freq) {
			most = model.Known(max(most.Value, n.Claim.Value))
		}
	}
	return most
}

// count returns how many networks have their primary channel at freq.
func (list networks) count(freq int) (n int) {
	for i := range list {
		if list[i].Channel.Freq == freq {
			n++
		}
	}
	return n
}
