'use strict';
'require baseclass';
'require uci';

// Stands in for LuCI's form, with its markup and its rules for what is saved. It
// calls validators, and does not know datatypes.

class Value {
	constructor(section, option, title, description) {
		Object.assign(this, { section, option, title, description, rmempty: true, inputs: {} });
	}

	load(id) { return uci.get(this.section.map.config, id, this.option); }
	widget(value) { return E('input', { type: this.password ? 'password' : 'text', placeholder: this.placeholder, value }); }
	cbid(id) { return `cbid.${this.section.map.config}.${id}.${this.option}`; }
	formvalue(id) { return this.inputs[id]?.value; }
	getUIElement(id) { return { setValue: (value) => this.inputs[id].value = value }; }

	render(id) {
		this.inputs[id] = this.widget(this.load(id) ?? this.default, id);
		return E('div', { class: 'cbi-value', 'data-field': this.cbid(id) }, [
			E('label', { class: 'cbi-value-title' }, this.title),
			E('div', { class: 'cbi-value-field' }, [this.inputs[id], E('div', { class: 'cbi-value-description' }, this.description)]),
		]);
	}

	parse(id) {
		const value = this.formvalue(id);
		if (value.length === 0 && !this.rmempty || [value].flat().some((v) => (this.validate?.(id, v) ?? true) !== true))
			throw new TypeError(`Option "${this.title}" contains an invalid input value.`);
		if (String(value) !== String(this.load(id) ?? ''))
			uci.set(this.section.map.config, id, this.option, value.length > 0 ? value : null);
	}
}

class Flag extends Value {
	widget(value) { return E('input', { type: 'checkbox', checked: value === '1' ? '' : null }); }

	formvalue(id) { return this.inputs[id].checked ? '1' : '0'; }

	parse(id) {
		const value = this.formvalue(id);
		uci.set(this.section.map.config, id, this.option, value === this.default ? null : value);
	}
}

class ListValue extends Value {
	value(key) { (this.keylist ??= []).push(key); }
	widget(value) { return E('select', {}, this.keylist.map((key) => E('option', { value: key, selected: key === value ? '' : null }, [key]))); }
}

class DynamicList extends Value {
	widget(value = []) {
		const item = (text) => E('div', { class: 'item' }, [text]);
		const keydown = ({ key, target }) => {
			if (key === 'Enter') {
				target.before(item(target.value));
				target.value = '';
			}
		};
		return E('div', {}, [...(Array.isArray(value) ? value : value.split(/\s+/)).map(item), E('input', { type: 'text', keydown })]);
	}

	formvalue(id) { return [...this.inputs[id]?.querySelectorAll('.item') ?? []].map((item) => item.textContent); }
}

class Button extends Value {
	widget(_value, id) { return E('button', { class: 'cbi-button', click: (event) => this.onclick(event, id) }, [this.inputtitle]); }
	parse() {}
}

class TypedSection {
	constructor(map, sectiontype, title, description) {
		Object.assign(this, { map, sectiontype, title, description, children: [] });
	}

	option(Kind, ...args) { return this.children[this.children.length] = new Kind(this, ...args); }
	cfgsections() { return uci.sections(this.map.config, this.sectiontype).map((s) => s['.name']); }
	formvalue(id, option) { return this.children.find((o) => o.option === option).formvalue(id); }
	parse() { this.cfgsections().forEach((id) => this.children.forEach((o) => o.parse(id))); }

	render() {
		const rows = (id) => this.children.map((o) => o.render(id));
		const add = ({ target }) => target.before(...rows(uci.add(this.map.config, this.sectiontype)));
		return E('div', { class: 'cbi-section', 'data-tab': this.sectiontype }, [
			E('div', { class: 'cbi-section-descr' }, this.description),
			...this.cfgsections().flatMap(rows),
			this.addremove ? E('button', { class: 'cbi-button cbi-button-add', click: add }, ['Add']) : '',
		]);
	}
}

class NamedSection extends TypedSection {
	constructor(map, section, ...args) {
		super(map, ...args);
		this.section = section;
	}

	cfgsections() { return [this.section]; }
}

class FormMap {
	constructor(config, title) {
		Object.assign(this, { config, title, children: [] });
	}

	section(Kind, ...args) { return this.children[this.children.length] = new Kind(this, ...args); }

	async render() {
		const panes = this.children.map((s) => s.render());
		const show = (tab) => panes.forEach((pane) => pane.hidden = pane.dataset.tab !== tab);
		show(this.children[0].sectiontype);
		const tabs = this.children.map((s) => E('li', { 'data-tab': s.sectiontype }, E('a', { click: () => show(s.sectiontype) }, [s.title])));
		const node = E('div', { class: 'cbi-map' }, [E('h2', {}, this.title), E('ul', { class: 'cbi-tabmenu' }, tabs), ...panes]);
		return Object.assign(node, { instance: this });
	}

	async save() {
		this.children.forEach((s) => s.parse());
		await uci.save();
	}
}

return baseclass.extend({ Map: FormMap, NamedSection, TypedSection, Value, Flag, ListValue, DynamicList, Button });
