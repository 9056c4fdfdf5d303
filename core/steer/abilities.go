package steer

import (
	"context"
	"errors"
	"time"

	"smartap/core/hostapd"
	"smartap/core/internal/wnm"
	"smartap/core/model"
)

// abilities is what a station can do during one association.
type abilities struct {
	inquired                bool
	transition, measurement model.Maybe[bool]
	passiveOnly             bool
	unanswered              int           // rounds of beacon requests in a row
	measured                model.Seconds // when the last of them ended
}

// inquire finds out in the background, once per association, what st announced.
// Where nobody can tell us, we learn by trying.
func (s *Steerer) inquire(c *client, st *model.Station) {
	if c.inquired {
		return
	}
	c.inquired = true
	go func(iface string, mac model.MAC) {
		ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
		defer cancel()
		caps := s.capabilities(ctx, iface, mac)

		s.mu.Lock()
		defer s.mu.Unlock()
		c.transition = caps.Transition
		if caps.Measurement.Known {
			c.measurement = caps.Measurement
		}
		for _, band := range caps.Bands {
			c.learnBand(band)
		}
	}(st.Iface, st.MAC)
}

// capabilities asks hostapd, over ubus if it is a build without STA.
func (s *Steerer) capabilities(ctx context.Context, iface string, mac model.MAC) wnm.Capabilities {
	reply, err := s.cfg.Radios.Request(ctx, iface, "STA "+mac.String())
	if err == nil {
		return wnm.ParseStation(reply)
	}
	var answer struct {
		Clients map[string]wnm.UbusClient `json:"clients"`
	}
	if !errors.Is(err, hostapd.ErrUnknownCommand) || s.cfg.Radios.Call(ctx, "hostapd."+iface, "get_clients", &answer) != nil {
		return wnm.Capabilities{}
	}
	return answer.Clients[mac.String()].Capabilities()
}
