import js from '@eslint/js';
import globals from 'globals';

const readonly = (...names) => Object.fromEntries(names.map((name) => [name, 'readonly']));

// What LuCI's loader passes to a module is named in its 'require' strings.
const requires = {
	preprocess(text) {
		const names = [...text.matchAll(/^'require (?:\S+ as )?(\w+)';/gm)].map((m) => m[1]);
		return [`${text}/* global ${names.join(', ')} */\n`];
	},
	postprocess: (messages) => messages.flat(),
};

export default [
	js.configs.recommended,
	{
		rules: {
			eqeqeq: ['error', 'always', { null: 'ignore' }],
			'no-shadow': 'error',
			'no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
			'no-var': 'error',
			'prefer-const': 'error',
		},
	},
	{
		files: ['openwrt/**/*.js'],
		languageOptions: { ecmaVersion: 2021, globals: { ...globals.browser, ...readonly('L', 'E', '_', 'N_') } },
		// The ways in which a stranger's text could become markup.
		rules: {
			'no-eval': 'error',
			'no-restricted-globals': ['error', { name: 'E', message: 'Use html.el, which keeps strings as text.' }],
			'no-restricted-properties': ['error', ...['innerHTML', 'outerHTML', 'insertAdjacentHTML', 'dom'].map((property) => ({ property }))],
		},
	},
	{
		files: ['test/browser/**/*.js'],
		languageOptions: { globals: { ...globals.node, ...globals.browser, ...readonly('L', 'E') } },
	},
	{
		files: ['openwrt/**/*.js', 'test/browser/luci/**/*.js'],
		processor: requires,
		languageOptions: { sourceType: 'script', parserOptions: { ecmaFeatures: { globalReturn: true } } },
	},
];
