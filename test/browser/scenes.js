// The browser's half of the tests. browser_test.go sets up a router and runs
//
//	node scenes.js SCENE URL SCREENSHOT_FOLDER

import assert from 'node:assert/strict';
import { chromium } from 'playwright-core';

const [scene, origin, shots] = process.argv.slice(2);

const LOOKS = {
	light: { viewport: { width: 1200, height: 800 } },
	dark: { viewport: { width: 1200, height: 800 }, colorScheme: 'dark' },
	phone: { viewport: { width: 360, height: 740 }, screen: { width: 360, height: 740 }, deviceScaleFactor: 1.5 },
};

const browser = await chromium.launch({ executablePath: process.env.CHROMIUM, args: ['--disable-gpu'] });
const errors = [];

async function open(view, { look = 'light', session = 'admin' } = {}) {
	const page = await browser.newPage(LOOKS[look]);
	page.setDefaultTimeout(60_000);
	page.on('pageerror', (error) => errors.push(error));
	page.on('dialog', (dialog) => errors.push(`a name ran as a script: ${dialog.message()}`) && dialog.dismiss());
	await page.goto(`${origin}/page.html?view=smartap/${view}&session=${session}`);
	await page.locator('#view h2').waitFor();
	return page;
}

/** Has the Go side do something, and returns its answer. */
async function ask(action, body) {
	const reply = await fetch(`${origin}/test/${action}`, { method: 'POST', body: JSON.stringify(body) });
	assert(reply.ok, `${action}: HTTP status ${reply.status}`);
	return reply.text();
}

const see = (page, selector, text) => page.locator(selector, { hasText: text }).first().waitFor();

/** Checks what must hold in every state, and takes a screenshot. */
async function inspect(page, name) {
	await page.screenshot({ path: `${shots}/${name}.png`, fullPage: true });
	assert.equal(await page.locator('#view :is(img, script, u)').count(), 0, 'a name became markup');
	assert.doesNotMatch(await page.locator('#view').innerText(), /undefined|null|NaN|false|\[object|%[sd]/);
	assert(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), `${name} scrolls sideways`);
}

const field = (page, option) => page.locator(`[data-field$=".${option}"]`).first();
const input = (page, option) => field(page, option).locator('input:not([type=hidden])').last();
const tab = (page, name) => page.locator(`.cbi-tabmenu [data-tab=${name}] a`).click();

/** Saves the form as its button does, and returns the reason if that fails. */
const save = (page) => page.evaluate(() =>
	L.dom.findClassInstance(document.querySelector('.cbi-map')).save(null, true).then(() => '', (error) => error.message));

async function add(page, option, item) {
	await input(page, option).pressSequentially(item);
	await input(page, option).press('Enter');
}

const scenes = {
	async live() {
		const page = await open('status');
		await see(page, '#smartap-radio-phy0', 'phy0 on channel 6 (2.4 GHz)');
		assert.equal(await page.locator('#smartap-radio-phy0 bdi').textContent(), await ask('ssid'));
		await see(page, '#smartap-radio-phy0 .alert-message', 'No spare radio.');
		await see(page, '#smartap-plugins .tr', /channel\s*running/);
		await inspect(page, 'no-spare-radio');

		await ask('refused-switch');
		await see(page, '#smartap-decisions', 'switch phy0 to channel 11');
		await ask('bad-reload');
		await see(page, '.alert-message.warning', '<u>soon</u>');
		await inspect(page, 'bad-settings');

		await ask('stop');
		await see(page, '.alert-message', 'smartap is stopped.');
		assert.equal(await page.locator('.cbi-section').count(), 0, 'stale panels remain');
		await inspect(page, 'stopped');
		await see(await open('status', { look: 'phone' }), '.alert-message', 'smartap is stopped.');
		await ask('start');
		await see(page, '#smartap-radio-phy0', 'channel 6');
	},

	async recorded() {
		await ask('play', 'measuring');
		const early = await open('status');
		await see(early, '.alert-message', 'Still measuring.');
		assert.equal(await early.getByRole('button', { name: 'Switch to' }).count(), 0, 'a switch is offered too early');
		await inspect(early, 'measuring');
		await early.close();

		const expected = JSON.parse(await ask('play', 'working'));
		for (const look of Object.keys(LOOKS)) {
			const page = await open('status', { look });
			for (const [selector, texts] of Object.entries(expected)) {
				for (const text of texts)
					await see(page, selector, text);
			}
			await see(page, '.smartap-history', '→');
			await inspect(page, `status-${look}`);
			await page.getByRole('button', { name: 'Move' }).first().click();
			await see(page, '.alert-message', /Done: move [\d:a-f]{17} to \w+/);
			await page.close();
		}

		await ask('play', 'no-spare');
		const alone = await open('status');
		await see(alone, '.smartap-column.expected', '~23%');
		await see(alone, '.alert-message', '<u>remedy</u>');
		await inspect(alone, 'looks');
		await alone.getByRole('button', { name: 'Look at other channels now' }).click();
		await see(alone, '.alert-message', /Done: look at other channels with phy\d+/);
		await alone.close();

		await ask('play', 'crowded');
		const reader = await open('status', { session: 'reader' });
		await see(reader, '.smartap-column.best', 'best');
		assert.equal(await reader.locator('#view button').count(), 0, 'a reader is offered a switch');
		const admin = await open('status');
		await inspect(admin, 'crowded');
		await admin.getByRole('button', { name: 'Switch to' }).first().click();
		await see(admin, '.alert-message', /Not done: <u>phy\d+ to \d+<\/u>/);
	},

	async untouched() {
		const page = await open('settings');
		assert.equal(await save(page), '');
	},

	async fields() {
		const page = await open('settings');
		await ask('fields', await page.evaluate(() => L.dom.findClassInstance(document.querySelector('.cbi-map')).children.flatMap((s) =>
			s.children.map((o) => ({ tab: s.sectiontype, option: o.option, datatype: o.datatype, initial: o.default ?? o.placeholder, choices: o.keylist })))));
	},

	async edit() {
		const page = await open('settings');
		await field(page, 'mode').locator('select').selectOption('observe');
		await input(page, 'name').pressSequentially('<hall>');
		assert.match(await save(page), /"Name"/);
		await input(page, 'name').fill('hall');

		await tab(page, 'channel');
		await input(page, 'dfs').check();
		await input(page, 'window').fill('300');
		await add(page, 'channels', '11');
		await add(page, 'channels', '6g:37');
		await inspect(page, 'settings');
		await tab(page, 'mobility');
		await input(page, 'band_steering').uncheck();
		await add(page, 'exclude_ssid', await ask('ssid'));
		await tab(page, 'peers');
		await page.getByRole('button', { name: 'Generate a key' }).click();

		await tab(page, 'qos_rule');
		await page.locator('.cbi-section[data-tab=qos_rule] .cbi-button-add').click();
		await input(page, 'port').waitFor();
		assert.match(await save(page), /"Queue"/, 'a rule that matches everything');
		await input(page, 'port').pressSequentially('5060');
		await input(page, 'port').blur();
		assert.equal(await save(page), '');

		for (const look of ['dark', 'phone']) {
			const again = await open('settings', { look });
			await tab(again, 'mobility');
			await see(again, '.item', await ask('ssid'));
			await inspect(again, `settings-${look}`);
		}
	},
};

try {
	await scenes[scene]();
} catch (error) {
	errors.push(error);
}
await browser.close();
errors.forEach((error) => console.error(error));
process.exitCode = errors.length > 0 ? 1 : 0;
