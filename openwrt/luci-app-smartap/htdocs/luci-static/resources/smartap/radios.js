'use strict';
'require baseclass';
'require smartap.actions as actions';
'require smartap.api as api';
'require smartap.chart as chart';
'require smartap.checklist as checklist';
'require smartap.html as html';
'require smartap.units as units';

/* The panels about the air: each radio, and the networks around it. */

const { el } = html;

/** How many neighbouring networks are listed. */
const NEIGHBORS = 30;

/**
 * Says what limits the choice of channel.
 * @param {Radio} radio
 * @returns {Content}
 */
function alerts(radio) {
	if (!radio.up)
		return html.alert('warning', _('Not serving:'), radio.why);
	const stuck = radio.stuck ?? radio.tied;
	return [
		radio.source === 'survey' && html.alert('notice', _('No spare radio.'),
			_('The figures come from this radio’s own counters, and from short scans while it is idle.')),
		radio.source === 'none' && html.alert('warning', _('No spare radio.'),
			_('This radio’s driver has given no usable counters either, so its channel is left alone.')),
		radio.source !== 'none' && radio.measuring && html.alert('notice', _('Still measuring.'),
			_('No channel is chosen until a full window has been measured.')),
		stuck && html.alert('notice', _('It cannot change channel:'), [stuck, radio.remedy && html.note(radio.remedy)]),
		!stuck && radio.pinned && html.alert('notice', _('Better channels are only recommended:'),
			_('the wireless settings pin this channel. The checklist above has the remedy.')),
	];
}

/**
 * Compares the current channel with the best, and offers to go there.
 * @param {Radio} radio
 * @returns {Content}
 */
function verdict({ name, channel, best, interference, best_interference, best_error, measuring, tied }) {
	if (interference == null)
		return null;
	const here = _('Interference is %s.').format(units.percent(interference));
	if (measuring || best == null)
		return el('p', here);
	if (best === channel)
		return el('p', [here, ' ', _('This is the best channel.')]);
	const there = best_error ? _('Channel %d is expected to have %s.') : _('Channel %d has %s.');
	return el('p', [
		here, ' ', there.format(best, units.percent(best_interference)), ' ',
		!tied && actions.button(name, _('Switch to %d now').format(best), () => api.switchChannel(name, best)),
	]);
}

/**
 * @param {Radio} radio
 * @param {number} now
 * @param {Step} [next]
 * @returns {HTMLElement}
 */
function panel(radio, now, next) {
	const title = radio.up ? _('%s on channel %s').format(radio.name, units.channel(radio)) : radio.name;
	return html.section(`radio-${radio.name}`, title, [
		el('p.smartap-facts', [
			[...new Set(radio.bss.map((bss) => bss.ssid))].map((ssid) => el('span', html.ssid(ssid))),
			el('span', N_(radio.stations, '%d station', '%d stations').format(radio.stations)),
			radio.up && el('span', _('here for %s').format(units.duration(now - radio.since)), { title: radio.why }),
		]),
		alerts(radio),
		radio.up && [
			verdict(radio),
			next && html.note([_('By itself:'), ' ', checklist.forecast(next, now)]),
			radio.can_look && el('p', actions.button(radio.name, _('Look at other channels now'), () => api.look(radio.name))),
			actions.result(radio.name),
			el('div.smartap-charts', [chart.channels(radio), chart.history(radio, now)]),
		],
	]);
}

return baseclass.extend({
	/** @type {Panel<RadioState>} */
	radios({ radios, status, checklist: { next } }) {
		if (radios.length === 0)
			return html.alert('warning', _('No radios.'), _('No access point is running. Enable one under Network, Wireless.'));
		return radios.map((radio) => panel(radio, status.now, next.find((step) => step.subject === radio.name)));
	},

	/** @type {Panel<RadioState>} */
	neighbors({ snapshot, status }) {
		const listed = [...snapshot.neighbors ?? []]
			.sort((a, b) => (b.load ?? 0) - (a.load ?? 0) || (b.signal ?? -200) - (a.signal ?? -200))
			.slice(0, NEIGHBORS);
		return html.section('neighbors', _('Neighbouring networks'), [
			html.table(listed, [
				[_('Network'), (n) => [html.ssid(n.ssid), html.note(n.bssid)]],
				[_('Channel'), (n) => units.channel(n.channel)],
				[_('Signal'), (n) => units.signal(n.signal)],
				[_('Load'), (n) => units.percent(n.load)],
			], _('None has been heard.')),
			status.neighbors > NEIGHBORS && html.note(_('These are the busiest %d of %d.').format(listed.length, status.neighbors)),
		]);
	},
});
