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

return baseclass.extend({
	duration,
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
	channel({ freq, width }) {
		if (!freq)
			return '–';
		const [band, base] = freq < 2500 ? [2.4, 2407] : freq < 5925 ? [5, 5000] : [6, 5950];
		const number = { 2484: 14, 5935: 2 }[freq] ?? (freq - base) / 5;
		return (width > 20 ? _('%d (%s GHz, %d MHz)') : _('%d (%s GHz)')).format(number, band, width);
	},
});
