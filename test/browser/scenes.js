// The browser's half of the tests. browser_test.go sets up a router and runs
//
//	node scenes.js SCENE URL SCREENSHOT_FOLDER

import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { chromium } from 'playwright-core';

const [scene, origin, shots] = process.argv.slice(2);

const LOOKS = {
	light: { viewport: { width: 1200, height: 800 } },
	dark: { viewport: { width: 1200, height: 800 }, colorScheme: 'dark' },
	phone: { viewport: { width: 360, height: 740 }, screen: { width: 360, height: 740 }, deviceScaleFactor: 1.5 },
};

const browser = await chromium.launch({ executablePath: process.env.CHROMIUM, args: ['--disable-gpu'] });
const errors = [];

async function open(view, { look = 'light', session = 'admin', hash = '' } = {}) {
	const page = await browser.newPage(LOOKS[look]);
	page.setDefaultTimeout(60_000);
	page.on('pageerror', (error) => errors.push(error));
	page.on('dialog', (dialog) => dialog.type() === 'confirm' || errors.push(`a name ran as a script: ${dialog.message()}`) && dialog.dismiss());
	await page.goto(`${origin}/page.html?view=smartap/${view}&session=${session}#${hash}`);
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

/** Returns where an element is. A redraw may replace it while it is measured. */
async function box(locator) {
	for (let tries = 0; tries < 10; tries++) {
		const found = await locator.boundingBox();
		if (found)
			return found;
	}
	throw new Error(`${locator} is not shown`);
}

/** Checks that a result has appeared, and on the screen. */
async function seeResult(page, text) {
	const result = page.locator('.smartap-result', { hasText: text });
	await result.waitFor();
	const { y, height } = await box(result);
	assert(y >= 0 && y + height <= page.viewportSize().height, `the result is at ${y} px`);
}

const button = (within, name) => within.getByRole('button', { name, exact: true });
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
		await see(page, '#smartap-aps', 'ch. 6');
		await see(page, '[data-check=daemon]', 'config qos_rule: it is empty, and was skipped');
		await see(page, '[data-check=rivals][data-state=ready]', 'usteer');
		await ask('usteer');
		await see(page, '[data-check=rivals] code', '/etc/init.d/usteer stop');
		await inspect(page, 'new-router');
		const reader = await open('status', { session: 'reader', look: 'phone' });
		await see(reader, '[data-check=channels] code', 'override_pin=1');
		await inspect(reader, 'new-router-reader');
		await reader.close();

		await button(page, 'Move pinned radios').click();
		await seeResult(page, 'Done: the setting is saved');
		await see(page, '[data-check=channels][data-state=ready]', 'managed on 2.4 GHz');
		await button(page, 'Start acting').click();
		await see(page, '.smartap-next', '2.4 GHz is being measured');
		await page.locator('#indicators', { hasNotText: 'Unsaved' }).waitFor({ state: 'attached' });

		await tab(page, 'channels');
		await see(page, '#smartap-radio-phy0', 'phy0 on channel 6 (2.4 GHz)');
		assert.equal(await page.locator('#smartap-radio-phy0 bdi').textContent(), await ask('ssid'));
		await see(page, '#smartap-radio-phy0 .alert-message', 'No spare radio.');
		await see(page, '#smartap-days', 'hall, 2.4 GHz');
		await inspect(page, 'no-spare-radio');
		await tab(page, 'health');
		await see(page, '#smartap-plugins .tr', /channel\s*running/);
		await ask('short-report');
		const download = page.waitForEvent('download', { timeout: 120_000 });
		await button(page, 'Download a report').click();
		assert.match(JSON.stringify(JSON.parse(await readFile(await (await download).path(), 'utf8'))), /rival\.usteer/);

		const settings = await open('settings', { hash: 'peers' });
		await button(settings, 'Generate a key').waitFor();
		await tab(settings, 'seamless');
		assert.match(await settings.evaluate((ssid) => L.dom.findClassInstance(document.querySelector('.cbi-map')).children
			.find((s) => s.sectiontype === 'seamless').children[0].validate('main', ssid), await ask('ssid')), /main network/);
		await settings.close();

		await tab(page, 'decisions');
		await ask('refused-switch');
		await see(page, '#smartap-decisions', 'switch phy0 to channel 11');
		await ask('bad-reload');
		await see(page, '[data-check=daemon]', '<u>soon</u>');
		await inspect(page, 'bad-settings');

		await ask('stop');
		await see(page, '.alert-message', 'smartap is stopped.');
		assert.equal(await page.locator('.cbi-section').count(), 0, 'stale panels remain');
		await ask('bad-start');
		await see(page, '.alert-message', /could not start.*option mode: '<u>later<\/u>' is not allowed/);
		await inspect(page, 'stopped');
		for (const [view, session] of [['status', 'reader'], ['settings', 'admin']]) {
			const other = await open(view, { session, look: 'phone' });
			await see(other, '.alert-message', '<u>later</u>');
			await other.close();
		}
		await ask('start');
		await see(page, '#smartap-checklist', 'Channels');
		await ask('stop');
		await see(page, '.alert-message', 'smartap is stopped.');
		await ask('start');
		await see(page, '#smartap-checklist', 'Channels');
	},

	async home() {
		const client = (page, name) => page.locator('.smartap-client', { has: button(page, name) });
		const unfold = async (page, name) => {
			await button(page, name).click();
			await client(page, name).locator('.smartap-lane').first().waitFor();
			return client(page, name);
		};

		for (const look of ['light', 'dark']) {
			const page = await open('status', { look });
			await unfold(page, 'blue-phone');
			await inspect(page, `home-${look}`);
			await page.screenshot({ path: `${shots}/home-${look}-top.png` });
			await page.close();
		}
		const reader = await open('status', { session: 'reader' });
		await unfold(reader, 'blue-phone');
		assert.equal(await reader.locator('#view .btn').count(), 0, 'a reader is offered a change');
		await reader.close();

		const page = await open('status', { look: 'phone' });
		await see(page, '.smartap-name', await ask('ssid'));
		assert.equal(await page.locator('.smartap-client').count(), 20);
		assert.match(await page.locator('[data-ap=attic] a').getAttribute('href'), /^http:\/\/192\.0\.2\.2:\d+\/cgi-bin\/luci\/admin\/network\/smartap$/);
		await inspect(page, 'home-phone');
		const height = await page.evaluate(() => document.documentElement.scrollHeight);
		console.log(`with 20 clients, a phone's page is ${height} px long`);
		assert(height <= 2 * LOOKS.phone.viewport.height, 'that is more than two screens');

		assert.equal(await button(await unfold(page, 'green-phone'), 'Move').count(), 0, 'a move is offered in a call');
		assert.equal(await button(await unfold(page, 'tablet'), 'Move').count(), 0, 'a move is offered to a worse AP');
		const laptop = await unfold(page, 'work-laptop-with-a-very-long-name');
		await see(page, '.smartap-day', 'moved to attic');
		await button(laptop, 'Move').click();
		await seeResult(page, 'Done: move 02:00:00:00:00:11 to garage');
		await laptop.locator('.smartap-row > :nth-child(2)', { hasText: 'garage' }).waitFor();
		await page.screenshot({ path: `${shots}/home-phone-moved.png` });
		for (const name of ['Never move', 'Allow moves', 'Never move'])
			await button(laptop, name).click();
		await button(laptop, 'Allow moves').waitFor();
		await seeResult(page, 'Done: no AP will move it');
		assert.equal(await button(laptop, 'Move').count(), 0);

		await ask('stage');
		await button(laptop, 'Allow moves').click();
		await seeResult(page, 'Not done: smartap has unsaved changes');
	},

	async recorded() {
		await ask('play', 'measuring');
		const early = await open('status', { hash: 'channels' });
		await see(early, '.alert-message', 'Still measuring.');
		assert.equal(await early.getByRole('button', { name: 'Switch to' }).count(), 0, 'a switch is offered too early');
		await inspect(early, 'measuring');
		await early.close();

		const expected = JSON.parse(await ask('play', 'working'));
		for (const look of Object.keys(LOOKS)) {
			const page = await open('status', { look });
			for (const [name, selectors] of Object.entries(expected)) {
				await tab(page, name);
				for (const [selector, texts] of Object.entries(selectors)) {
					for (const text of texts)
						await see(page, selector, text);
				}
				await inspect(page, `${name}-${look}`);
			}
			await page.close();
		}

		await ask('play', 'no-spare');
		const alone = await open('status', { hash: 'channels' });
		await see(alone, '.smartap-column.expected', '~23%');
		await see(alone, '.alert-message', '<u>remedy</u>');
		await inspect(alone, 'looks');
		await alone.getByRole('button', { name: 'Look at other channels now' }).click();
		await seeResult(alone, /Done: look at other channels with phy\d+/);
		await alone.close();

		await ask('play', 'crowded');
		const reader = await open('status', { session: 'reader', hash: 'channels' });
		await see(reader, '.smartap-column.best', 'best');
		assert.equal(await reader.locator('#view button').count(), 0, 'a reader is offered a switch');
		const admin = await open('status', { hash: 'channels' });
		await inspect(admin, 'crowded');
		await admin.getByRole('button', { name: 'Switch to' }).first().click();
		await seeResult(admin, /Not done: <u>phy\d+ to \d+<\/u>/);
	},

	async untouched() {
		const page = await open('settings');
		assert.equal(await save(page), '');
	},

	async fields() {
		const page = await open('settings');
		await ask('fields', await page.evaluate((samples) => L.dom.findClassInstance(document.querySelector('.cbi-map')).children.flatMap((s) => s.children.map((o) => ({
			tab: s.sectiontype, option: o.option, datatype: o.datatype, initial: o.default ?? o.placeholder, choices: o.keylist,
			takes: Object.hasOwn(o, 'validate') ? samples.filter((value) => o.validate('main', value) === true) : [],
		}))), JSON.parse(await ask('samples'))));

		const reader = await open('settings', { session: 'reader' });
		await see(reader, '.alert-message', 'The settings hold keys.');
		assert.equal(await reader.locator('#view input').count(), 0);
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
		await button(page, 'Generate a key').click();
		await field(page, 'key').locator('input[type=text]').waitFor();
		const key = await input(page, 'key').inputValue();
		const asked = page.waitForEvent('dialog').then((dialog) => dialog.dismiss());
		await button(page, 'Generate a key').click();
		await asked;
		assert.equal(await input(page, 'key').inputValue(), key, 'the key was replaced unasked');
		await page.context().grantPermissions(['clipboard-read']);
		await button(page, 'Copy the key').click();
		assert.equal(await page.evaluate(() => navigator.clipboard.readText()), key);
		await inspect(page, 'settings-peers');

		await tab(page, 'qos_rule');
		await page.locator('.cbi-section[data-tab=qos_rule] .cbi-button-add').click();
		await input(page, 'port').waitFor();
		assert.match(await save(page), /"Network"/, 'a rule that matches everything');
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
