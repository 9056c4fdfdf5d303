'use strict';
'require baseclass';
'require smartap.html as html';
'require smartap.units as units';

/* The two charts of a radio, and the parts of any chart. Their text is HTML, so it keeps its size on a phone. */

const { el } = html;

/**
 * Returns the top of a scale for shares of the time. Interference can pass 100%,
 * as it sums channels that overlap.
 * @param {Maybe<number>[]} values
 * @returns {number}
 */
function ceiling(values) {
	return Math.ceil(4 * Math.max(0.25, ...values.map((v) => v ?? 0))) / 4;
}

/**
 * @param {[kind: string, text: string][]} entries
 * @returns {HTMLElement}
 */
function legend(entries) {
	return el('div.smartap-legend', entries.map(([kind, text]) => el('span', [el(`i.${kind}`), text])));
}

/**
 * Without a spare radio no frames are counted, and the busy time stands in.
 * @param {ChannelRow} row
 * @returns {Maybe<number>}
 */
function load(row) {
	return row.load ?? row.busy;
}

/**
 * @param {ChannelRow} row
 * @returns {string}
 */
function describe(row) {
	const text = _('Channel %d: interference %s, load %s, networks: %d')
		.format(row.channel, units.percent(row.interference), units.percent(load(row)), row.networks);
	const expected = row.expected && _('%s expected, give or take %s').format(units.percent(row.expected.mean), units.percent(row.expected.error));
	return [text, expected, row.excluded].filter(Boolean).join('; ');
}

/**
 * @param {Radio} radio
 * @param {ChannelRow} row
 * @param {number} top
 * @returns {HTMLElement}
 */
function column(radio, row, top) {
	/** @type {(value: Maybe<number>) => string} */
	const height = (value) => `${(100 * (value ?? 0) / top).toFixed(1)}%`;
	const current = row.channel === radio.channel;
	const best = row.channel === radio.best;
	// A channel with no current figure shows what older looks suggest, as an outline.
	const old = row.interference == null && !current ? row.expected?.mean : null;
	const shown = old ?? row.interference;
	const classes = [current && 'current', best && 'best', row.excluded && 'excluded', old != null && 'expected'].filter(Boolean);

	return el(['div.smartap-column', ...classes].join('.'), [
		el('div.smartap-bars', [
			el('i.load', null, { style: `height: ${height(load(row))}` }),
			el('i.interference', null, { style: `height: ${height(shown)}` }),
			el('small', row.excluded ? '×' : [old != null && '~', units.percent(shown)], { style: `bottom: ${height(Math.max(shown ?? 0, load(row) ?? 0))}` }),
		]),
		el('b', row.channel),
		current && el('small.current', _('now')),
		best && el('small.best', _('best')),
	], { title: describe(row), role: 'img', 'aria-label': describe(row), 'data-channel': row.channel });
}

/**
 * @param {string} tag
 * @param {Record<string, string>} attributes
 * @param {SVGElement[]} [children]
 * @returns {SVGElement}
 */
function svg(tag, attributes, children = []) {
	const node = document.createElementNS('http://www.w3.org/2000/svg', tag);
	for (const [name, value] of Object.entries(attributes))
		node.setAttribute(name, value);
	node.append(...children);
	return node;
}

/**
 * A line through points from 0 to 100, with a gap wherever one is unknown.
 * @param {string} kind
 * @param {[x: number, y: Maybe<number>][]} points
 * @returns {SVGElement}
 */
function line(kind, points) {
	const steps = points.map(([x, y], i) => y == null ? '' : `${points[i - 1]?.[1] == null ? 'M' : 'L'}${x.toFixed(2)} ${y.toFixed(2)}h0`);
	return svg('path', { class: kind, d: steps.join('') });
}

/**
 * @param {SVGElement[]} lines
 * @returns {SVGElement}
 */
function plot(lines) {
	return svg('svg', { viewBox: '0 0 100 100', preserveAspectRatio: 'none' }, lines);
}

/**
 * Says why the channels marked × are never chosen. A phone cannot point at them.
 * @param {ChannelRow[]} rows
 * @returns {Content}
 */
function exclusions(rows) {
	return [...new Set(rows.map((row) => row.excluded))].map((why) =>
		why && html.note(`× ${rows.filter((row) => row.excluded === why).map((row) => row.channel).join(', ')}: ${why}`));
}

return baseclass.extend({
	ceiling,
	legend,
	line,
	plot,

	/**
	 * Load and interference on each channel.
	 * @param {Radio} radio
	 * @returns {Content}
	 */
	channels(radio) {
		const top = ceiling(radio.channels.flatMap((row) => [row.interference ?? row.expected?.mean, load(row)]));
		return radio.channels.length > 0 && el('figure.smartap-channels', [
			legend([['interference', _('Interference')], ['load', _('Load')], ['excluded', _('Never chosen')]]),
			el('div.smartap-columns', radio.channels.map((row) => column(radio, row, top))),
			exclusions(radio.channels),
		], { style: `--count: ${radio.channels.length}` });
	},

	/**
	 * Interference over time, with a mark at each switch.
	 * @param {Radio} radio
	 * @param {number} now
	 * @returns {Content}
	 */
	history({ history }, now) {
		if (history.filter((s) => s.interference != null).length < 2)
			return null;
		const start = history[0].at;
		const top = ceiling(history.flatMap((s) => [s.interference, s.best_interference]));
		/** @type {(s: Sample) => number} */
		const x = (s) => 100 * (s.at - start) / (now - start);
		/** @type {(kind: string, value: (s: Sample) => Maybe<number>) => SVGElement} */
		const trace = (kind, value) => line(kind, history.map((s) => [x(s), value(s) == null ? null : 100 - 100 * Number(value(s)) / top]));

		return el('figure.smartap-history', [
			legend([['interference', _('On this channel')], ['best', _('On the best channel')]]),
			el('div.smartap-plot', [
				plot([trace('best', (s) => s.best_interference), trace('interference', (s) => s.interference)]),
				el('small', units.percent(top)),
				history.filter((s, i) => i > 0 && s.channel !== history[i - 1].channel)
					.map((s) => el('span', `→ ${s.channel}`, { style: `left: ${x(s).toFixed(1)}%` })),
			], { role: 'img', 'aria-label': _('Recent interference') }),
			el('div.smartap-axis', [el('small', units.ago(start, now)), el('small', _('now'))]),
		]);
	},
});
