package home

import (
	"context"

	"smartap/core/api"
	"smartap/core/model"
	"smartap/core/peer"
)

// ClientDay returns what every AP saw of a client.
func (h *Home) ClientDay(ctx context.Context, args api.ClientDayArgs) (api.ClientDay, error) {
	mac, err := model.ParseMAC(args.MAC)
	if err != nil {
		return api.ClientDay{}, api.Errorf(api.InvalidArgument, "client_day needs mac: %v", err)
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	type answer struct {
		log api.ClientLog
		err error
	}
	reply := api.ClientDay{APs: []api.ClientLog{}}
	for _, a := range each(h.group(), func(m peer.Member) answer {
		log, err := ask(ctx, h, m.Name, askClientDay, h.answerClientDay, mac)
		log.AP = m.Name
		shift(&log, h.cfg.Clock())
		return answer{log, err}
	}) {
		if a.err != nil {
			reply.Missing = append(reply.Missing, a.log.AP)
		} else if len(a.log.Stays) > 0 {
			reply.APs = append(reply.APs, a.log)
		}
	}
	reply.Now = h.cfg.Clock()
	return reply, nil
}

// shift puts the times of log on our clock.
func shift(log *api.ClientLog, now model.Seconds) {
	log.Signal.Start += now
	for _, spans := range [][]api.Span{log.Stays, log.Calls} {
		for i := range spans {
			spans[i].From += now
			spans[i].To += now
		}
	}
	for i := range log.Moves {
		log.Moves[i].At += now
	}
}

func (h *Home) answerClientDay(_ context.Context, _ string, mac model.MAC) (api.ClientLog, error) {
	log := h.cfg.Diary.client(mac, h.cfg.Clock())
	for len(log.Moves) > 0 && size(log) > peer.MaxBody {
		log.Moves = log.Moves[1:]
	}
	return log, nil
}

// ChannelDay returns the day of a radio of any AP.
func (h *Home) ChannelDay(ctx context.Context, args api.ChannelDayArgs) (api.ChannelDay, error) {
	if args.Radio == "" {
		return api.ChannelDay{}, api.Errorf(api.InvalidArgument, "channel_day needs radio")
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	d, err := ask(ctx, h, args.AP, askChannelDay, h.answerChannelDay, args.Radio)
	d.Now = h.cfg.Clock()
	for _, s := range []*api.Series{&d.Channel, &d.Busy, &d.Interference, &d.BestInterference} {
		s.Start += d.Now
	}
	return d, failure(args.AP, err)
}

func (h *Home) answerChannelDay(_ context.Context, _, radio string) (api.ChannelDay, error) {
	d, ok := h.cfg.Diary.radio(radio, h.cfg.Clock())
	if !ok {
		return d, api.Errorf(api.NotFound, "there is no history of a radio %q", clip(radio, maxName))
	}
	return d, nil
}
