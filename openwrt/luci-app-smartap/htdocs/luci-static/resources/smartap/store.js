'use strict';
'require baseclass';
'require rpc';
'require uci';
'require smartap.api as api';

/* /etc/config/smartap, as the buttons of the status page change it. */

const CONFIG = 'smartap';
/** The most clients that the daemon takes in the list never_move. */
const NEVER_MOVE = 256;

const commit = rpc.declare({ object: 'uci', method: 'commit', params: ['config'] });

/**
 * Returns the ID of a section that there is one of, and creates that if the file
 * lacks it. The daemon skips empty sections, so one with options comes first.
 * @param {string} type
 * @param {string} name
 * @returns {string}
 */
function section(type, name) {
	const found = uci.sections(CONFIG, type).filter((s) => type !== 'plugin' || s['.name'] === name);
	const filled = found.find((s) => Object.keys(s).some((key) => !key.startsWith('.')));
	return (filled ?? found[0])?.['.name'] ?? uci.add(CONFIG, type, name);
}

/** LuCI keeps what it has read, and counts its unsaved changes whenever it reads. */
async function reread() {
	uci.unload(CONFIG);
	await uci.load(CONFIG);
}

/**
 * Edits the file and has the daemon read it. Unlike "Save & Apply" this leaves
 * what is staged for other files alone.
 * @param {() => void} edit
 * @returns {Promise<void>}
 */
async function change(edit) {
	if ((await uci.changes())[CONFIG]?.length)
		throw new Error(_('smartap has unsaved changes. Apply or revert them first.'));
	await reread();
	edit();
	await uci.save();
	const status = await commit(CONFIG);
	if (typeof status === 'number' && status !== 0)
		throw new Error(rpc.getStatusText(status));
	await Promise.all([api.reload(), reread()]);
}

return baseclass.extend({
	CONFIG,
	NEVER_MOVE,
	section,

	/**
	 * @param {Setting} setting
	 * @returns {Promise<string>}
	 */
	async set(setting) {
		await change(() => uci.set(CONFIG, section(setting.type, setting.section), setting.option, setting.value));
		return _('the setting is saved and in force');
	},

	/**
	 * @param {string} mac
	 * @param {boolean} never
	 * @returns {Promise<string>}
	 */
	async neverMove(mac, never) {
		/** @type {(address: string) => string} */
		const digits = (address) => address.toLowerCase().replace(/[^\da-f]/g, '');
		await change(() => {
			const id = section('peers', 'peers');
			const listed = [uci.get(CONFIG, id, 'never_move') ?? []].flat().join(' ').split(/\s+/);
			const list = listed.filter((other) => other && digits(other) !== digits(mac)).concat(never ? mac : []);
			if (list.length > NEVER_MOVE)
				throw new Error(_('There can be at most %d.').format(NEVER_MOVE));
			uci.set(CONFIG, id, 'never_move', list.length > 0 ? list : null);
		});
		return never ? _('no AP will move it') : _('it may be moved again');
	},
});
