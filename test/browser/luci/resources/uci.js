'use strict';
'require baseclass';
'require rpc';

// Stands in for LuCI's uci, for one file. Changes are sent when it is saved.
const call = (method, ...params) => rpc.declare({ object: 'uci', method, params: ['config', ...params] });
let sections = {};
let changes = [];

return baseclass.extend({
	async load(config) {
		sections = (await call('get')(config)).values;
	},

	unload() {},
	changes: async () => (await call('changes')()).changes,
	sections: (_config, type) => Object.values(sections).filter((s) => s['.type'] === type),
	get: (_config, id, option) => sections[id][option],

	add(config, type, name = `new${Object.keys(sections).length}`) {
		sections[name] = { '.type': type, '.name': name };
		changes.push(() => call('add', 'type', 'name')(config, type, name));
		return name;
	},

	set(config, id, option, value) {
		if (value == null && sections[id][option] == null)
			return;
		sections[id][option] = value;
		changes.push(() => value == null
			? call('delete', 'section', 'options')(config, id, [option])
			: call('set', 'section', 'values')(config, id, { [option]: value }));
	},

	async save() {
		for (const change of changes)
			await change();
		changes = [];
	},
});
