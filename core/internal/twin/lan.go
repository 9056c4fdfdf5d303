package twin

import (
	"hash/crc32"
	"strings"

	"smartap/core/internal/lan"
)

// network shows each bridge with a port on the wire, tagged unless it is br-lan.
func (p *process) network() (m lan.Map, err error) {
	err = p.call(func() error {
		wired := map[string]bool{"": true}
		for _, ifi := range p.ap.ifaces {
			m.Links = append(m.Links, lan.Link{Name: ifi.name, Bridge: ifi.bridge})
			if !wired[ifi.bridge] {
				port := lan.Link{Name: "eth0", Bridge: ifi.bridge}
				if ifi.bridge != "br-lan" {
					port.Name, port.Parent, port.Tag = "eth0."+ifi.bridge, "eth0", 2+int(crc32.ChecksumIEEE([]byte(ifi.bridge))%4000)
				}
				m.Links, wired[ifi.bridge] = append(m.Links, lan.Link{Name: ifi.bridge}, port), true
			}
		}
		return nil
	})
	return m, err
}

// lacksFTKeys reports whether c would go to b by a fast transition that b has no keys for.
func (c *Client) lacksFTKeys(b *bss) bool {
	from, akm := c.server(), c.choose(b)
	return from != nil && strings.HasPrefix(akm, "FT-") && from.conf["mobility_domain"] == b.conf["mobility_domain"] &&
		(b.conf["r0kh"] == "" || b.conf["r0kh"] != from.conf["r0kh"]) && (akm != "FT-PSK" || !b.conf.on("ft_psk_generate_local"))
}
