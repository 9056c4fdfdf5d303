'use strict';
'require baseclass';
'require smartap.chart as chart';
'require smartap.html as html';
'require smartap.units as units';

/* Timelines of the last day: a client's, and a radio's. */

const { el } = html;

const DAY = 86400;
/** A timeline shows what there is, and at least this many seconds. */
const LEAST = 1800;
/** The signals at the top and the foot of a client's plot, in dBm. */
const STRONG = -30, WEAK = -90;
/** How many colours the APs take turns in. */
const COLOURS = 5;
/** How many of a client's moves are told in words. */
const MOVES = 4;

/**
 * @param {number[]} times those that there is something to show for
 * @param {number} now
 * @returns {Timeline}
 */
function timeline(times, now) {
	const start = Math.max(now - DAY, Math.min(now - LEAST, ...times));
	return {
		x: (at) => Math.min(100, Math.max(0, 100 * (at - start) / (now - start))),
		axis: el('div.smartap-axis', [0, 1, 2, 3, 4].map((i) => el('small', i === 4 ? _('now') : units.clock(start + i * (now - start) / 4, now)))),
	};
}

/**
 * @param {string} kind
 * @param {Series} series
 * @param {Timeline} time
 * @param {(value: number) => number} y
 * @returns {SVGElement}
 */
function line(kind, { start, period, values }, { x }, y) {
	return chart.line(kind, values.map((v, i) => [x(start + (i + 0.5) * period), v == null ? null : y(v)]));
}

/**
 * A bar in a lane.
 * @param {string} kind
 * @param {Span} span
 * @param {Timeline} time
 * @param {string} text
 * @param {number} now
 * @returns {HTMLElement}
 */
function bar(kind, { from, to }, { x }, text, now) {
	const width = x(to) - x(from);
	return el(`span.${kind}`, width > 1.6 * text.length && text, {
		style: `left: ${x(from).toFixed(2)}%; width: ${width.toFixed(2)}%`,
		title: `${units.clock(from, now)}–${units.clock(to, now)} ${text}`,
	});
}

/**
 * @param {MoveTried} move
 * @param {number} now
 * @returns {string}
 */
function told({ at, to, outcome, why }, now) {
	const text = outcome === 'done' ? _('%s moved to %s: %s') : outcome === 'failed' ? _('%s not moved to %s: %s') : _('%s asked to go to %s: %s');
	return text.format(units.clock(at, now), to, why);
}

/**
 * Returns the times for which a radio was on each channel.
 * @param {Series} series
 * @returns {(Span & {channel: number})[]}
 */
function stays({ start, period, values }) {
	/** @type {(Span & {channel: number})[]} */
	const spans = [];
	values.forEach((channel, i) => {
		if (channel == null)
			return;
		if (channel !== values[i - 1])
			spans.push({ channel, from: start + i * period, to: 0 });
		spans[spans.length - 1].to = start + (i + 1) * period;
	});
	return spans;
}

return baseclass.extend({
	/**
	 * A client's signal, its APs, its calls and its moves.
	 * @param {ClientDay} day
	 * @returns {Content}
	 */
	client({ now, aps, missing }) {
		const time = timeline(aps.map((log) => log.stays[0].from), now);
		/** @type {(i: number) => string} */
		const colour = (i) => `ap${i % COLOURS}`;
		const moves = aps.flatMap((log) => log.moves).sort((a, b) => b.at - a.at);
		/** @type {(dBm: number) => number} */
		const y = (dBm) => Math.min(100, Math.max(0, 100 * (STRONG - dBm) / (STRONG - WEAK)));
		return el('figure.smartap-day', [
			chart.legend([...aps.map((log, i) => /** @type {[string, string]} */ ([colour(i), log.ap])), ['call', _('Call')], ['move', _('Move')]]),
			el('div.smartap-plot', [
				chart.plot(aps.map((log, i) => line(colour(i), log.signal, time, y))),
				el('small', units.signal(STRONG)), el('small.foot', units.signal(WEAK)),
				moves.map((move) => el(`i.move.${move.outcome === 'done' ? 'done' : 'tried'}`, null, { style: `left: ${time.x(move.at).toFixed(2)}%`, title: told(move, now) })),
			], { role: 'img', 'aria-label': _('Signal in the last day') }),
			el('div.smartap-lane', aps.map((log, i) => log.stays.map((stay) => bar(colour(i), stay, time, `${log.ap}, ${units.band(stay.band)}`, now)))),
			el('div.smartap-lane.thin', aps.map((log) => log.calls.map((call) => bar('call', call, time, '', now)))),
			time.axis,
			moves.slice(0, MOVES).map((move) => html.note(told(move, now))),
			missing && html.note(_('Nothing is known from %s.').format(missing.join(', '))),
		]);
	},

	/**
	 * A radio's load and interference, and its channels.
	 * @param {ChannelDay} day
	 * @returns {Content}
	 */
	radio({ now, channel, busy, interference, best_interference }) {
		const time = timeline(channel.values.length > 0 ? [channel.start] : [], now);
		const top = chart.ceiling([busy, interference, best_interference].flatMap((s) => s.values.map((v) => (v ?? 0) / 100)));
		/** @type {(percent: number) => number} */
		const y = (percent) => 100 - percent / top;
		return el('figure.smartap-day', [
			chart.legend([['load', _('Busy')], ['interference', _('Interference')], ['best', _('On the best channel')]]),
			el('div.smartap-plot', [
				chart.plot([line('load', busy, time, y), line('best', best_interference, time, y), line('interference', interference, time, y)]),
				el('small', units.percent(top)),
			], { role: 'img', 'aria-label': _('Load and interference in the last day') }),
			el('div.smartap-lane', stays(channel).map((stay) => bar('channel', stay, time, String(stay.channel), now))),
			time.axis,
		]);
	},
});
