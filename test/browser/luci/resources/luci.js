// Stands in for LuCI's loader and the classes built into it.

class Base {
	static extend(members) {
		const derived = class extends this {};
		Object.assign(derived.prototype, members);
		return derived;
	}
}

// A view draws itself as soon as it is loaded.
class View extends Base {
	constructor() {
		super();
		Promise.resolve(this.load()).then((data) => this.render(data)).then((node) => {
			const save = this.handleSave && E('button', { class: 'cbi-button cbi-button-save', click: () => this.handleSave() }, ['Save']);
			document.getElementById('view').replaceChildren(node, save ?? '');
		});
	}

	handleSave() {
		return L.dom.findClassInstance(document.querySelector('.cbi-map')).save();
	}
}

window.LuCI = class {
	constructor(env) {
		this.env = env;
		this.dom = { findClassInstance: (node) => node.instance };
		// As in LuCI, a step does not start while its last run is under way.
		const add = (step) => setTimeout(() => step().finally(() => add(step)), 1000 * env.pollinterval);
		this.modules = { baseclass: Base, view: View, poll: { add } };
	}

	require(name) {
		return Promise.resolve(this.modules[name] ??= this.load(name));
	}

	// A module is the body of a function that returns a class, of which LuCI
	// makes one instance. Its imports are the strings at its very top.
	async load(name) {
		const reply = await fetch(this.resource(`${name.replaceAll('.', '/')}.js`));
		if (!reply.ok)
			throw new Error(`HTTP error ${reply.status} while loading class file ${name}`);
		const source = await reply.text();
		const imports = [.../^(?:'(?:use strict|require [^']+)';\s*)*/.exec(source)[0].matchAll(/'require ([^\s']+)(?: as (\w+))?'/g)];
		const factory = new Function(...imports.map(([, module, alias]) => alias ?? module.replace(/\W/g, '_')), source);
		const result = factory(...await Promise.all(imports.map(([, module]) => this.require(module))));
		if (!(result?.prototype instanceof Base))
			throw new TypeError(`"${name}" factory yields invalid constructor`);
		return new result();
	}

	url(path) { return `${this.env.scriptname}/${path}`; }
	resource(path) { return `${this.env.resource}/${path}`; }
	hasViewPermission() { return !this.env.nodespec.readonly; }
};
