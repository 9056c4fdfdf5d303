'use strict';
'require form';
'require uci';
'require view';
'require smartap.api as api';
'require smartap.fields as fields';
'require smartap.health as health';
'require smartap.html as html';
'require smartap.store as store';

/* The options that people change. The form leaves all others as they are. */

const { all, bytes, choice, expecting, flag, number, ssids, text, validSSID, words } = fields;
const { CONFIG } = store;

/**
 * Adds a tab for a section that there is one of.
 * @param {FormMap} map
 * @param {string} type
 * @param {string} name
 * @param {string} title
 * @param {string} help
 * @returns {Section}
 */
function single(map, type, name, title, help) {
	// LuCI tells tabs apart by the type it is given, and the plugins share theirs.
	return map.section(form.NamedSection, store.section(type, name), name, title, help);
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

const validStation = expecting((v) => /^[\da-f][02468ace]([:-])[\da-f]{2}(\1[\da-f]{2}){4}$|^[\da-f][02468ace][\da-f]{2}(\.[\da-f]{4}){2}$/i.test(v) && /[1-9a-f]/i.test(v),
	_('the MAC address of one station'));

/**
 * @param {string} value such as "192.0.2.11" or "192.0.2.11:17946"
 * @returns {boolean}
 */
function isHost(value) {
	const [, address = '', port = '0'] = /^((?:(?:0|[1-9]\d{0,2})\.){3}(?:0|[1-9]\d{0,2}))(?::(\d+))?$/.exec(value) ?? [];
	const octets = address.split('.').map(Number);
	return octets.some(Boolean) && octets.every((n) => n <= 255) && octets[0] >> 4 !== 14 && Number(port) <= 65535;
}

/**
 * @param {string} value such as "5060" or "10000-20000"
 * @returns {boolean}
 */
function isPorts(value) {
	const [, first, last = first] = /^(\d+)(?:[-:](\d+))?$/.exec(value) ?? [];
	return Number(first) >= 1 && Number(first) <= Number(last) && Number(last) <= 65535;
}

/**
 * @param {Section} s
 * @param {number} limit
 * @returns {Validator} one that refuses the sections beyond the limit
 */
function atMost(s, limit) {
	return (id) => s.cfgsections().indexOf(id) < limit || _('There can be at most %d.').format(limit);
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
		expecting(isChannel, _('a channel such as 11, 36 or 6g:37')));
	flag(s, 'dfs', _('Use radar channels'), _('Wi-Fi stops for a minute or more while such a channel is checked.'), false);
	flag(s, 'scan', _('Scan while idle'), _('Without a spare radio, this is the only way to learn about other channels.'), true);
	number(s, 'window', _('Measuring window'), _('Seconds over which load is averaged.'), [1, 150, 3600]);
	number(s, 'min_stay', _('Minimum stay'), _('Seconds on a channel before the next switch.'), [0, 600, 604800]);
	number(s, 'min_gain', _('Minimum gain'), _('The fall in interference that is worth a switch; 0.1 is a tenth of the time.'), [0.01, 0.1, 1]);
}

/** @param {FormMap} map */
function mobility(map) {
	const s = single(map, 'plugin', 'mobility', _('Steering'),
		_('Moves stations to the AP and band that serve them best. Between APs it needs the same key on the Peers tab, and the same SSID and passphrase.'));
	flag(s, 'enabled', _('Enabled'), '', true);
	flag(s, 'roaming', _('Roaming'), _('Move a weak station to an AP that hears it better.'), true);
	flag(s, 'band_steering', _('Band steering'), _('Move a station to a higher band where its signal allows.'), true);
	flag(s, 'load_balancing', _('Load balancing'), _('Move a station off a radio that is short of airtime.'), true);
	flag(s, 'interference', _('Interference'), _('Move a station that loses frames in spite of a good signal.'), true);
	number(s, 'threshold', _('Weak signal'), _('In dBm. Below this, a better AP is looked for.'), [-90, -65, -30]);
	number(s, 'margin', _('Margin'), _('How many dB better the other AP must be.'), [3, 8, 40]);
	words(s, 'exclude_mac', _('Exclude stations'), _('MAC addresses, or their first bytes, that this AP leaves alone.'),
		expecting((v) => /^([\da-f]{2}[:.-]?){1,6}\*?$/i.test(v), _('a MAC address or its first bytes')));
	ssids(s, 'exclude_ssid', _('Exclude networks'), _('SSIDs whose stations this AP leaves alone.'));
	flag(s, 'disconnect', _('Disconnect as a last resort'), _('Drop a weak station that will not move when asked.'), false);
}

/** @param {FormMap} map */
function peers(map) {
	const s = single(map, 'peers', 'peers', _('Peers'), _('APs with the same key find each other on the LAN and work together.'));
	const key = text(s, 'key', _('Key'), _('Generate it on one AP and copy it to the others. Without a key nothing listens.'), {
		password: true,
		validate: expecting((v) => /^\s*[A-Za-z\d+\x2f]{43}=?\s*$/.test(v), _('a generated key of 44 characters')),
	});
	/** @type {(id: string) => void} */
	const reveal = (id) => {
		const input = /** @type {HTMLInputElement} */ (document.querySelector(`[data-field="${key.cbid(id)}"] input`));
		input.type = 'text';
		input.focus();
		input.select();
	};
	/** @type {(option: string, inputtitle: string, press: (id: string) => void) => void} */
	const button = (option, inputtitle, press) => {
		Object.assign(s.option(form.Button, option, ' '), { inputtitle, onclick: (/** @type {Event} */ _event, /** @type {string} */ id) => press(id) });
	};
	button('_generate', _('Generate a key'), (id) => {
		if (key.formvalue(id) && !confirm(_('Replace the key? This AP will lose its peers until they have the new one too.')))
			return;
		key.getUIElement(id).setValue(btoa(String.fromCharCode(...crypto.getRandomValues(new Uint8Array(32)))));
		reveal(id);
	});
	button('_copy', _('Copy the key'), (id) => {
		reveal(id);
		document.execCommand('copy'); // navigator.clipboard is only for HTTPS
	});
	text(s, 'device', _('Device'), _('The only device on which peers are heard.'), {
		placeholder: 'br-lan',
		validate: expecting((v) => /^[\w.-]{1,15}$/.test(v), _('an interface name')),
	});
	words(s, 'address', _('Other addresses'), _('Peers that broadcasts do not reach.'),
		expecting(isHost, _('the IPv4 address of one host, perhaps with a port')));
	words(s, 'never_move', _('Never move'), _('Clients that no AP of the group moves.'), validStation, store.NEVER_MOVE);
}

/**
 * @param {FormMap} map
 * @param {Status | null} status
 */
function seamless(map, status) {
	const s = several(map, 'seamless', _('Seamless (experimental)'), [
		_('Roaming does not need this: Steering does that. Seamless handover moves stations without their reassociating, and no phone has tried it yet.'),
		_('It needs an SSID of its own, open or WPA2, edits to the wireless settings, peers, and the same entry on every AP. The Health tab of the status page names what is missing.'),
	].join(' '));
	const main = status?.radios[0]?.bss[0]?.ssid;
	text(s, 'ssid', _('Network'), _('An SSID that this AP serves, beside its main one.'), {
		rmempty: false,
		validate: all(validSSID, atMost(s, 8),
			(id, value) => !s.cfgsections().some((other) => other !== id && s.formvalue(other, 'ssid') === value) || _('This network is listed twice.'),
			(id, value) => value !== main || value === uci.get(CONFIG, id, 'ssid') || _('This is the main network. Give seamless handover an SSID of its own.')),
	});
	choice(s, 'style', _('Style'), '', { shared: _('One BSSID on every AP'), per_client: _('A BSS for each station') });
	flag(s, 'calls_only', _('Only for callers'), _('With a BSS for each station, only those that have made a call get one.'), false);
	text(s, 'key', _('Passphrase'), _('Leave it empty: the one in the wireless settings is used.'), {
		password: true,
		validate: expecting((v) => bytes(v) >= 8 && bytes(v) <= 63 || /^[\da-f]{64}$/i.test(v), _('8 to 63 bytes, or 64 hex digits')),
	});
}

/** @param {FormMap} map */
function qos(map) {
	const s = single(map, 'plugin', 'qos', _('Calls'), _('Recognises calls and sends them ahead of other traffic.'));
	flag(s, 'enabled', _('Enabled'), '', true);
	flag(s, 'adapt', _('Make room for calls'), _('When several devices upload during a call, other traffic waits a little longer.'), true);
	flag(s, 'uplink', _('Ask callers to send as voice'), _('Stations that support it then favour their side of the call too.'), true);
	number(s, 'voice_cap', _('Voice per station'), _('In kbit/s. Beyond this, traffic marked as voice goes as best effort.'), [128, 1000, 100000]);
}

/**
 * Adds the fields that pick stations. The first objects if none of options is set.
 * @param {Section} s
 * @param {string[]} options
 * @param {number} limit of the sections
 */
function selector(s, options, limit) {
	text(s, 'ssid', _('Network'), '', {
		validate: all(validSSID, atMost(s, limit),
			(id, value) => Boolean(value) || options.some((option) => s.formvalue(id, option)) || _('Fill in this field, or another that picks traffic.')),
	});
	text(s, 'station', _('Station'), '', { validate: validStation });
}

/** @param {FormMap} map */
function rules(map) {
	const s = several(map, 'qos_rule', _('Rules'), _('Puts the traffic that matches every filled field in a queue of your choice.'));
	selector(s, ['station', 'proto', 'port'], 64);
	choice(s, 'proto', _('Protocol'), '', { '': _('any'), udp: 'UDP', tcp: 'TCP' });
	text(s, 'port', _('Port'), _('A port, or a range such as 10000-20000.'), {
		validate: expecting(isPorts, _('a port from 1 to 65535, or a range of them')),
	});
	choice(s, 'class', _('Queue'), '', { voice: _('Voice'), video: _('Video'), best_effort: _('Best effort'), background: _('Background') });
}

/** @param {FormMap} map */
function airtime(map) {
	const s = several(map, 'airtime', _('Airtime'), _('Gives a network or a station a larger or smaller share of a busy radio.'));
	selector(s, ['station'], 256);
	text(s, 'weight', _('Weight'), _('256 is normal.'), {
		datatype: 'and(integer,range(1,65535))',
		rmempty: false,
	});
}

/**
 * Returns what to say above the form: why the daemon is down, or what it made of the file.
 * @returns {Promise<Content>}
 */
function notices() {
	return api.doctor().then(({ findings }) => findings
		.filter((f) => f.code === 'settings.reload_failed' || f.code === 'settings.empty_section')
		.map((f) => html.alert('warning', _('Settings:'), f.text)), health.unavailable);
}

// The file holds the keys, so the ACL shows it only to those who may write it.
const readOnly = {
	load() {},
	render: () => html.el('div', [
		html.el('h2', 'smartap'),
		html.alert('notice', _('The settings hold keys.'), _('Only a user who may change them can see them.')),
	]),
	handleSave: null,
	handleSaveApply: null,
	handleReset: null,
};

return view.extend(!L.hasViewPermission() ? readOnly : {
	load: () => Promise.all([notices(), api.status().catch(() => null), uci.load(CONFIG)]),

	/**
	 * @param {[Content, Status | null]} loaded
	 * @returns {Promise<HTMLElement>}
	 */
	async render([above, status]) {
		const map = new form.Map(CONFIG, 'smartap', _('Changes take effect without restarting Wi-Fi.'));
		map.tabbed = true;
		for (const addTab of [general, channel, mobility, peers, qos, rules, airtime, seamless])
			addTab(map, status);
		const node = await map.render();
		// The checklist links to the key.
		if (location.hash === '#peers')
			setTimeout(() => /** @type {HTMLElement | null} */ (node.querySelector('.cbi-tabmenu [data-tab=peers] a'))?.click());
		return html.el('div', [above, node]);
	},
});
