'use strict';
'require form';
'require uci';
'require view';
'require smartap.api as api';
'require smartap.fields as fields';
'require smartap.html as html';

/* The options that people change. The form leaves all others as they are. */

const { choice, expecting, flag, number, ssids, text, words } = fields;

const CONFIG = 'smartap';

/**
 * Adds a tab for a section that there is one of, and creates that if the file
 * lacks it.
 * @param {FormMap} map
 * @param {string} type
 * @param {string} name
 * @param {string} title
 * @param {string} help
 * @returns {Section}
 */
function single(map, type, name, title, help) {
	const found = uci.sections(CONFIG, type).find((s) => type !== 'plugin' || s['.name'] === name);
	// LuCI tells tabs apart by the type it is given, and the plugins share theirs.
	return map.section(form.NamedSection, found?.['.name'] ?? uci.add(CONFIG, type, name), name, title, help);
}

/**
 * Adds a tab for sections that the user adds and removes.
 * @param {FormMap} map
 * @param {string} type
 * @param {string} title
 * @param {string} help
 * @returns {Section}
 */
function several(map, type, title, help) {
	return Object.assign(map.section(form.TypedSection, type, title, help), { anonymous: true, addremove: true });
}

/**
 * @param {string} value such as "11", "36" or "6g:37"
 * @returns {boolean}
 */
function isChannel(value) {
	const [, band, digits] = /^(?:([256]g):)?(\d+)$/.exec(value) ?? [];
	const n = Number(digits);
	switch (band ?? (n <= 14 ? '2g' : '5g')) {
	case '2g': return n >= 1 && n <= 14;
	case '5g': return n >= 32 && n <= 177 && n % 4 === (n <= 144 ? 0 : 1);
	default: return n <= 233 && n % 4 === 1;
	}
}

/** @param {FormMap} map */
function general(map) {
	const s = single(map, 'smartap', 'main', _('General'), '');
	choice(s, 'mode', _('Mode'), _('While observing, smartap records what it would do and changes nothing.'),
		{ act: _('Act'), observe: _('Observe') });
	text(s, 'name', _('Name'), _('What peers call this AP. The default is the host name.'), {
		validate: expecting((v) => /^[\p{L}\p{N}][\p{L}\p{N}_. -]{0,47}$/u.test(v), _('at most 48 letters, digits, spaces, dots and dashes')),
	});
	text(s, 'monitor', _('Monitor interface'), _('Leave it empty to listen with a radio that serves nothing, or enter “none”.'), {
		validate: expecting((v) => /^[\w.-]{1,15}$/.test(v), _('an interface name')),
	});
	choice(s, 'log_level', _('Log'), '',
		{ info: _('Decisions'), warning: _('Warnings'), error: _('Errors'), debug: _('Everything') });
}

/** @param {FormMap} map */
function channel(map) {
	const s = single(map, 'plugin', 'channel', _('Channels'), _('Moves each radio to the least loaded channel, and takes its stations along.'));
	flag(s, 'enabled', _('Enabled'), '', true);
	flag(s, 'override_pin', _('Move pinned radios'), _('Otherwise a radio whose channel is not “auto” only gets recommendations.'), false);
	words(s, 'channels', _('Allowed channels'), _('A band with none listed keeps its usual channels. Write 6 GHz channels as 6g:37.'),
		{ validate: expecting(isChannel, _('a channel such as 11, 36 or 6g:37')) });
	flag(s, 'dfs', _('Use radar channels'), _('Wi-Fi stops for a minute or more while such a channel is checked.'), false);
	flag(s, 'scan', _('Scan while idle'), _('Without a spare radio, this is the only way to learn about other channels.'), true);
	number(s, 'window', _('Measuring window'), _('Seconds over which load is averaged.'), [1, 150, 3600]);
	number(s, 'min_stay', _('Minimum stay'), _('Seconds on a channel before the next switch.'), [0, 600, 604800]);
	number(s, 'min_gain', _('Minimum gain'), _('The fall in interference that is worth a switch; 0.1 is a tenth of the time.'), [0.01, 0.1, 1]);
}

/** @param {FormMap} map */
function mobility(map) {
	const s = single(map, 'plugin', 'mobility', _('Steering'), _('Moves stations to the AP and band that serve them best.'));
	flag(s, 'enabled', _('Enabled'), '', true);
	flag(s, 'roaming', _('Roaming'), _('Move a weak station to an AP that hears it better.'), true);
	flag(s, 'band_steering', _('Band steering'), _('Move a station to a higher band where its signal allows.'), true);
	flag(s, 'load_balancing', _('Load balancing'), _('Move a station off a radio that is short of airtime.'), true);
	number(s, 'threshold', _('Weak signal'), _('In dBm. Below this, a better AP is looked for.'), [-90, -65, -30]);
	number(s, 'margin', _('Margin'), _('How many dB better the other AP must be.'), [3, 8, 40]);
	words(s, 'exclude_mac', _('Never move stations'), _('MAC addresses, or their first bytes.'),
		{ validate: expecting((v) => /^([\da-f]{2}[:.-]?){1,6}\*?$/i.test(v), _('a MAC address or its first bytes')) });
	ssids(s, 'exclude_ssid', _('Never move networks'), _('SSIDs whose stations are left alone.'));
	flag(s, 'disconnect', _('Disconnect as a last resort'), _('Drop a weak station that will not move when asked.'), false);
}

/** @param {FormMap} map */
function peers(map) {
	const s = single(map, 'peers', 'peers', _('Peers'), _('APs with the same key find each other on the LAN and work together.'));
	const key = text(s, 'key', _('Key'), _('Generate it on one AP and copy it to the others. Without a key nothing listens.'), {
		password: true,
		validate: expecting((v) => /^\s*[A-Za-z\d+\x2f]{43}=?\s*$/.test(v), _('a generated key of 44 characters')),
	});
	Object.assign(s.option(form.Button, '_generate', ' '), {
		inputtitle: _('Generate a key'),
		onclick: (/** @type {Event} */ _event, /** @type {string} */ id) =>
			key.getUIElement(id).setValue(btoa(String.fromCharCode(...crypto.getRandomValues(new Uint8Array(32))))),
	});
	text(s, 'device', _('Device'), _('The only device on which peers are heard.'), {
		placeholder: 'br-lan',
		validate: expecting((v) => /^[\w.-]{1,15}$/.test(v), _('an interface name')),
	});
	words(s, 'address', _('Other addresses'), _('Peers that broadcasts do not reach.'), { datatype: 'or(ip4addr("nomask"),ip4addrport)' });
}

/** @param {FormMap} map */
function seamless(map) {
	const s = several(map, 'seamless', _('Seamless'),
		_('Moves the stations of a network between APs without their reassociating. It needs peers, and the same entry on every AP.'));
	text(s, 'ssid', _('Network'), _('An SSID that this AP serves.'), {
		datatype: 'maxlength(32)',
		rmempty: false,
		validate: (id, value) => !s.cfgsections().some((other) => other !== id && s.formvalue(other, 'ssid') === value) || _('This network is listed twice.'),
	});
	choice(s, 'style', _('Style'), '', { shared: _('One BSSID on every AP'), per_client: _('A BSS for each station') });
	text(s, 'key', _('Passphrase'), _('Leave it empty to use the one in the wireless settings.'), { password: true, datatype: 'wpakey' });
}

/** @param {FormMap} map */
function qos(map) {
	const s = single(map, 'plugin', 'qos', _('Calls'), _('Recognises calls and sends them ahead of other traffic.'));
	flag(s, 'enabled', _('Enabled'), '', true);
	flag(s, 'adapt', _('Make room for calls'), _('On a busy channel, other traffic waits a little longer during a call.'), true);
	flag(s, 'uplink', _('Ask callers to send as voice'), _('Stations that support it then favour their side of the call too.'), true);
	number(s, 'voice_cap', _('Voice per station'), _('In kbit/s. Beyond this, traffic marked as voice goes as best effort.'), [128, 1000, 100000]);
}

/**
 * Adds the fields that pick stations.
 * @param {Section} s
 */
function selector(s) {
	text(s, 'ssid', _('Network'), '', { datatype: 'maxlength(32)' });
	text(s, 'station', _('Station'), '', { datatype: 'macaddr' });
}

/**
 * @param {Section} s
 * @param {string[]} options
 * @returns {Validator} one that wants at least one of the options set
 */
function anyOf(s, options) {
	return (id) => options.some((option) => s.formvalue(id, option)) || _('Fill in at least one of the fields above.');
}

/** @param {FormMap} map */
function rules(map) {
	const s = several(map, 'qos_rule', _('Rules'), _('Puts the traffic that matches every filled field in a queue of your choice.'));
	selector(s);
	choice(s, 'proto', _('Protocol'), '', { '': _('any'), udp: 'UDP', tcp: 'TCP' });
	text(s, 'port', _('Port'), _('A port, or a range such as 10000-20000.'), {
		datatype: 'portrange',
		validate: expecting((v) => parseInt(v) > 0, _('a port from 1 to 65535')),
	});
	choice(s, 'class', _('Queue'), '', { voice: _('Voice'), video: _('Video'), best_effort: _('Best effort'), background: _('Background') })
		.validate = anyOf(s, ['ssid', 'station', 'proto', 'port']);
}

/** @param {FormMap} map */
function airtime(map) {
	const s = several(map, 'airtime', _('Airtime'), _('Gives a network or a station a larger or smaller share of a busy radio.'));
	selector(s);
	text(s, 'weight', _('Weight'), _('256 is normal.'), {
		datatype: 'and(integer,range(1,65535))',
		rmempty: false,
		validate: anyOf(s, ['ssid', 'station']),
	});
}

return view.extend({
	/** @returns {Promise<Finding[]>} */
	async load() {
		const [findings] = await Promise.all([api.findings().catch(() => []), uci.load(CONFIG)]);
		return findings;
	},

	/**
	 * @param {Finding[]} findings
	 * @returns {Promise<HTMLElement>}
	 */
	async render(findings) {
		const map = new form.Map(CONFIG, 'smartap', _('Changes take effect without restarting Wi-Fi.'));
		map.tabbed = true;
		for (const addTab of [general, channel, mobility, peers, seamless, qos, rules, airtime])
			addTab(map);
		const refusals = findings.filter((f) => f.topic === 'settings' && f.level === 'problem');
		return html.el('div', [refusals.map((f) => html.alert('warning', _('Settings:'), f.text)), await map.render()]);
	},
});
