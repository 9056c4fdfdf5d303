'use strict';
'require baseclass';
'require rpc';

/* The daemon, as the pages reach it over ubus. */

/** How many decisions the status page shows. */
const EVENTS = 15;
/** Where the init script has the daemon leave the cause of a failed start. */
const FAILURE = '/var/run/smartap.failure';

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
		if (typeof reply === 'number' && reply !== 0)
			throw new Error(rpc.getStatusText(reply));
		if (typeof reply === 'object' && reply.error)
			throw new Error(reply.error.message);
		return /** @type {T} */ (reply);
	};
}

/** @type {(limit: number) => Promise<{events: Decision[]}>} */
const events = declare('events', ['limit']);
const readFile = rpc.declare({ object: 'file', method: 'read', params: ['path'] });

return baseclass.extend({
	/** @type {() => Promise<Status>} */
	status: declare('status'),
	/** @type {() => Promise<Checklist>} */
	checklist: declare('checklist'),
	/** @type {() => Promise<Home>} */
	home: declare('home'),
	/** @type {(mac: string) => Promise<ClientDay>} */
	clientDay: declare('client_day', ['mac']),
	/** @type {(radio: string, ap: string) => Promise<ChannelDay>} */
	channelDay: declare('channel_day', ['radio', 'ap']),
	/** @type {() => Promise<{radios: Radio[]}>} */
	channels: declare('channels'),
	/** @type {() => Promise<Snapshot>} */
	snapshot: declare('snapshot'),
	/** @type {() => Promise<Peers>} */
	peers: declare('peers'),
	/** @type {() => Promise<Seamless>} */
	seamless: declare('seamless'),
	/** @type {() => Promise<{findings: Finding[]}>} */
	doctor: declare('doctor'),
	/** @type {(id: number, part: number) => Promise<ReportPart>} */
	report: declare('report', ['id', 'part']),
	events: () => events(EVENTS),

	/**
	 * Returns why the daemon's last start failed, or nothing if it did not.
	 * @returns {Promise<string>}
	 */
	async failure() {
		const reply = await readFile(FAILURE).catch(() => 0);
		return typeof reply === 'number' ? '' : reply.data?.trim() ?? '';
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

	/** @type {(mac: string, peer: string, bssid: string, from: string) => Promise<Decision>} */
	moveStation: declare('move_station', ['mac', 'peer', 'bssid', 'from']),

	/** @type {() => Promise<unknown>} */
	reload: declare('reload'),
});
