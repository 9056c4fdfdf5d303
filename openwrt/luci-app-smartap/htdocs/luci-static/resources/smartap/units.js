'use strict';
'require baseclass';

/* Measurements as text. One that is unknown is a dash, never zero. */

/**
 * @param {(value: number) => string} format
 * @returns {(value: Maybe<number>) => string}
 */
function ifKnown(format) {
	return (value) => value == null ? '–' : format(value);
}

const duration = ifKnown((seconds) => {
	if (seconds < 120)
		return _('%d s').format(Math.max(0, seconds));
	if (seconds < 2 * 3600)
		return _('%d min').format(seconds / 60);
	if (seconds < 2 * 86400)
		return _('%d h').format(seconds / 3600);
	return _('%d days').format(seconds / 86400);
});

/** @type {Record<string, string>} */
const GIGAHERTZ = { '2g': '2.4', '5g': '5', '6g': '6' };

/** @type {(band: Maybe<string>) => string} */
const gigahertz = (band) => GIGAHERTZ[band ?? ''] ?? '–';

/** @type {(channel: Channel) => '2g' | '5g' | '6g'} */
const bandOf = ({ freq }) => freq < 2500 ? '2g' : freq < 5925 ? '5g' : '6g';

/** @type {(channel: Channel) => number} */
const channelNumber = (channel) =>
	({ 2484: 14, 5935: 2 })[channel.freq] ?? (channel.freq - { '2g': 2407, '5g': 5000, '6g': 5950 }[bandOf(channel)]) / 5;

return baseclass.extend({
	duration,
	gigahertz,
	bandOf,
	channelNumber,
	/** @type {(band: Maybe<string>) => string} */
	band: (band) => _('%s GHz').format(gigahertz(band)),
	percent: ifKnown((share) => `${Math.round(100 * share)}%`),
	signal: ifKnown((dBm) => _('%d dBm').format(Math.round(dBm))),
	bitRate: ifKnown((bytes) => bytes < 125e3
		? _('%d kbit/s').format(Math.round(bytes / 125))
		: _('%s Mbit/s').format((bytes / 125e3).toFixed(1))),
	count: ifKnown((n) => n.toLocaleString()),

	/**
	 * @param {number} then
	 * @param {number} now both on the clock of the daemon
	 * @returns {string}
	 */
	ago(then, now) {
		return _('%s ago').format(duration(now - then));
	},

	/**
	 * @param {Channel} channel
	 * @returns {string} such as "36 (5 GHz, 80 MHz)"
	 */
	channel(channel) {
		if (!channel.freq)
			return '–';
		return (channel.width > 20 ? _('%d (%s GHz, %d MHz)') : _('%d (%s GHz)')).format(channelNumber(channel), gigahertz(bandOf(channel)), channel.width);
	},

	/**
	 * The time of day, by the browser's clock: a router's is often wrong.
	 * @param {number} then
	 * @param {number} now both on the clock of the daemon
	 * @returns {string}
	 */
	clock(then, now) {
		return new Date(Date.now() - 1000 * (now - then)).toTimeString().slice(0, 5);
	},
});
