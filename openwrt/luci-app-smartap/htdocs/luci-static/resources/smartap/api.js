'use strict';
'require baseclass';
'require rpc';

/* The daemon, as the pages reach it over ubus. */

/** How many decisions the status page shows. */
const EVENTS = 15;

/**
 * Declares a method of the daemon. Its promise rejects with the reason that the
 * daemon gives, or else with that of ubus.
 * @template T
 * @param {string} method
 * @param {string[]} [params]
 * @returns {(...args: (string | number)[]) => Promise<T>}
 */
function declare(method, params) {
	const call = rpc.declare({ object: 'smartap', method, params });
	return async (...args) => {
		const reply = await call(...args);
		if (typeof reply === 'number')
			throw new Error(rpc.getStatusText(reply));
		if (reply.error)
			throw new Error(reply.error.message);
		return /** @type {T} */ (reply);
	};
}

/** @type {() => Promise<Status>} */
const status = declare('status');
/** @type {() => Promise<{radios: Radio[]}>} */
const channels = declare('channels');
/** @type {() => Promise<Snapshot>} */
const snapshot = declare('snapshot');
/** @type {() => Promise<Peers>} */
const peers = declare('peers');
/** @type {() => Promise<Seamless>} */
const seamless = declare('seamless');
/** @type {(limit: number) => Promise<{events: Decision[]}>} */
const events = declare('events', ['limit']);
/** @type {() => Promise<{findings: Finding[]}>} */
const doctor = declare('doctor');

return baseclass.extend({
	/**
	 * Reads all that the status page shows. LuCI sends the calls as one request.
	 * @returns {Promise<State>}
	 */
	async read() {
		const replies = await Promise.all([status(), channels(), snapshot(), events(EVENTS), doctor(), peers(), seamless()]);
		return {
			status: replies[0],
			radios: replies[1].radios,
			snapshot: replies[2],
			events: replies[3].events,
			findings: replies[4].findings,
			peers: replies[5],
			seamless: replies[6],
		};
	},

	/** @returns {Promise<Finding[]>} */
	async findings() {
		return (await doctor()).findings;
	},

	/**
	 * Reports whether an error means that the daemon is not on the bus. uhttpd
	 * says so in a JSON-RPC error, and ubusd in a status.
	 * @param {Error} error
	 * @returns {boolean}
	 */
	isAbsent(error) {
		return error.message.includes('error -32000') || error.message === rpc.getStatusText(4);
	},

	/** @type {(iface: string, channel: number) => Promise<Decision>} */
	switchChannel: declare('switch_channel', ['iface', 'channel']),

	/** @type {(iface: string) => Promise<Decision>} */
	look: declare('look', ['iface']),

	/** @type {(mac: string, peer: string, bssid: string) => Promise<Decision>} */
	moveStation: declare('move_station', ['mac', 'peer', 'bssid']),
});
