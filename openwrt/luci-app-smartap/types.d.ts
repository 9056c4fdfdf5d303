// The types that the app's JSDoc refers to. This file is not installed.

// What the daemon answers, as far as the pages use it.

type Maybe<T> = T | null | undefined;

interface Channel { freq: number; width: number }

interface Status {
	now: number; name: string; version: string; mode: string;
	radios: { bss: { ssid: string }[] }[]; plugins: PluginHealth[]; qos: QoS; stations: number; neighbors: number;
}

interface PluginHealth { name: string; path?: string; state: string; restarts: number; error?: string }

interface Radio extends Channel {
	name: string; up: boolean; channel: number; bss: { ssid: string }[]; stations: number;
	since: number; why: string; pinned?: string; tied?: string; source: string; measuring: boolean;
	interference: Maybe<number>; best: Maybe<number>; best_interference: Maybe<number>; best_error?: number;
	stuck?: string; remedy?: string; can_look?: boolean;
	channels: ChannelRow[]; history: Sample[];
}

interface ChannelRow {
	channel: number; networks: number; excluded?: string;
	load: Maybe<number>; busy: Maybe<number>; interference: Maybe<number>;
	expected?: { mean: number; error: number };
}

interface Sample { at: number; channel: number; interference: Maybe<number>; best_interference: Maybe<number> }

interface Snapshot {
	stations: Maybe<Station[]>; neighbors: Maybe<Neighbor[]>;
	mobility: { clients: Maybe<Client[]> };
	omitted?: Record<string, number>;
}

interface Neighbor { bssid: string; ssid: string; channel: Channel; signal: Maybe<number>; load: Maybe<number> }

interface Station {
	mac: string; iface: string; ssid: string; call: boolean; signal: Maybe<number>; connected: Maybe<number>;
	traffic: Maybe<{ tx_bytes: number; rx_bytes: number }>;
}

interface Client {
	mac: string; transition: Maybe<boolean>; measurement: Maybe<boolean>; seamless: boolean;
	held?: string; refusals: number;
}

interface Peers { enabled: boolean; error?: string; strangers: Maybe<{ address: string; reason: string }[]>; peers: Maybe<Peer[]> }

interface Peer {
	name: string; address: string; version?: string; alive: boolean; seen: number;
	hops: number; signal: Maybe<number>; roams: number; radios?: PeerRadio[];
}

interface PeerRadio { channel: Channel; free: Maybe<number>; bss: Maybe<{ ssid: string; stations: Maybe<number> }[]> }

interface Seamless { bss: Maybe<SeamlessBSS[]>; moved_in: number; moved_out: number; failed: number }

interface SeamlessBSS {
	iface: string; ssid: string; bssid: string; style: string; channel: Channel; private: boolean;
	stations: Maybe<{ mac: string; adopted: boolean; unmovable?: string }[]>;
}

interface QoS {
	detecting: boolean;
	calls: Maybe<Call[]>;
	queues: Maybe<{ class: string; packets: number; bytes: number; capped: number }[]>;
	access: Maybe<{ radio: string; raised: boolean; stations: Contention; ap: Contention }[]>;
}

interface Call {
	station: string; port: number; remote: string; by: string; since: number;
	down: Stream; up: Stream; marked: boolean; uplink: boolean;
}

interface Stream { packets: number; bytes: number; dscp: number }

interface Contention { aifs: number; cw_min: number; cw_max: number }

interface Decision {
	at: number; origin: string; kind: string; subject: string; summary: string;
	reason: string; outcome: string; detail?: string; count: number;
}

interface Finding { level: string; code: string; topic: string; text: string; fix?: string }

interface Checklist { now: number; checks: Check[]; next: Step[] }

interface Check { topic: string; state: string; code?: string; text: string; fix?: string; command?: string; set?: Setting }

interface Setting { type: string; section: string; option: string; value: string }

interface Step { subject: string; text: string; not_before: Maybe<number> }

interface Home { aps: HomeAP[]; clients: HomeClient[] }

interface HomeAP { name: string; address?: string; alive: boolean; unlisted?: string; to_mend: Maybe<number>; radios: HomeRadio[] }

interface HomeRadio { name: string; up: boolean; channel: Channel; clients: Maybe<number>; busy: Maybe<number> }

interface HomeClient {
	mac: string; name?: string; ap: string; band: string; ssid: string; signal: Maybe<number>; connected: Maybe<number>;
	call: boolean; held?: string; never_move?: string; elsewhere: Place[];
}

interface Place { ap: string; bssid: string; band: string; signal: Maybe<number>; gain: Maybe<number>; age: Maybe<number>; held?: string }

interface ClientDay { now: number; aps: { ap: string; signal: Series; stays: Span[]; calls: Span[]; moves: MoveTried[] }[]; missing?: string[] }

interface ChannelDay { now: number; channel: Series; busy: Series; interference: Series; best_interference: Series }

interface Series { start: number; period: number; values: Maybe<number>[] }

interface Span { from: number; to: number; band?: string }

interface MoveTried { at: number; to: string; outcome: string; why: string }

interface ReportPart { id: number; wait: number; text?: string; next: number }

// The app's own.

interface State { status: Status; checklist: Checklist }
interface HomeState { home: Home; clientDay: { mac: string; day: ClientDay | Error } | null }
interface RadioState { radios: Radio[]; snapshot: Snapshot }
interface RadioDay { ap: string; radio: HomeRadio; day: ChannelDay | Error }

interface Tab { title: string; read(): Promise<(state: State) => Content> }
interface Redraw { now(): void; fresh(): Promise<void> }
interface Timeline { x(at: number): number; axis: HTMLElement }

/** Resolves to a decision of the daemon, or to words for what was done. */
type Job = (progress: (text: string) => void) => Promise<Decision | string>;
type Content = Node | string | number | false | null | undefined | Content[];
type Attributes = Record<string, string | number | null | EventListener>;
type Panel<T = unknown> = (state: State & T) => Content;
type Tone = 'success' | 'notice' | 'warning' | 'plain';

// The parts of LuCI that the app uses.

declare function E(tag: string, attributes: Attributes, children: unknown[]): HTMLElement;
declare function _(text: string): string;
declare function N_(count: number, singular: string, plural: string): string;
declare const L: { url(path: string): string; resource(path: string): string; hasViewPermission(): boolean | null };

interface String { format(...args: (string | number)[]): string }

type Validator = (id: string, value: string) => true | string;

interface Field {
	datatype: string; default: string; placeholder: string; password: boolean; rmempty: boolean; validate: Validator;
	value(value: string, label: string): void;
	cbid(id: string): string;
	load(id: string): string | string[] | null;
	formvalue(id: string): string | null;
	parse(id: string): Promise<void>;
	getUIElement(id: string): { setValue(value: string): void };
}

interface Section {
	map: FormMap;
	option(kind: object, option: string, title: string, help?: string): Field;
	cfgsections(): string[];
	formvalue(id: string, option: string): string | null;
}

interface FormMap {
	config: string; tabbed: boolean;
	section(kind: object, ...args: string[]): Section;
	render(): Promise<HTMLElement>;
}

interface LuCIModules {
	baseclass: { extend<T>(members: T): T };
	view: { extend<T>(members: T): T };
	poll: { add(step: () => Promise<void>): void };
	rpc: {
		declare(call: { object: string; method: string; params?: string[] }): (...args: unknown[]) => Promise<number | { error?: { message: string }; data?: string }>;
		getStatusText(status: number): string;
	};
	uci: {
		load(config: string): Promise<unknown>;
		unload(config: string): void;
		save(): Promise<unknown>;
		changes(): Promise<Record<string, unknown[] | undefined>>;
		set(config: string, id: string, option: string, value: string | string[] | null): void;
		sections(config: string, type: string): { '.name': string }[];
		add(config: string, type: string, name: string): string;
		get(config: string, id: string, option: string): string | string[] | null;
	};
	form: Record<'NamedSection' | 'TypedSection' | 'Value' | 'Flag' | 'ListValue' | 'DynamicList' | 'Button', object> & {
		Map: new (config: string, title: string, help: string) => FormMap;
	};
}
