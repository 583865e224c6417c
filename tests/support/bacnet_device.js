// A device with scripted faults, on @bacnet-js/client, which decodes each request and encodes each answer.
// It takes orders as lines of JSON, and answers each with a line. Objects are named "TYPE:INSTANCE".
const dgram = require("dgram");
const { EventEmitter } = require("events");
const path = require("path");
const readline = require("readline");

const lib = (name) => require(path.join(process.argv[2], "node_modules/@bacnet-js/client/dist/lib", name));
const [asn1, apdu, npdu, services] = ["asn1", "apdu", "npdu", "services"].map(lib);
const Client = lib("client").default;
const ALL = 0xffffffff;
const NAMES = { 5: "SubscribeCOV", 12: "ReadProperty", 14: "ReadPropertyMultiple", 26: "ReadRange" };

let state, client, socket;

function reset() {
  state = { objects: {}, logs: {}, subscriptions: {}, heard: [], instance: 77, faults: {}, clock_error_ms: 0, busy: 0 };
}

// The library's own transport would allow broadcasts.
class Transport extends EventEmitter {
  open() {}
  close() {}
  getMaxPayload() { return 100000; }
  send(buffer, size, receiver) {
    const [host, port] = receiver.split(":");
    const data = Buffer.from(buffer.subarray(0, size));
    if (data[6] >> 4 === 0 && data[9] === 1) state.first_notification ??= [data, Number(port), host];
    const from = state.faults.other_port ? otherSocket : socket;
    setTimeout(() => from.send(data, state.faults.answers_to || Number(port), host), state.faults.delay_ms || 0);
  }
}
const transport = new Transport();
const otherSocket = dgram.createSocket("udp4").bind(0, "127.0.0.1");

const key = (id) => `${id.type}:${id.instance}`;
const idOf = (name) => ({ type: Number(name.split(":")[0]), instance: Number(name.split(":")[1]) });
const buffer = () => ({ buffer: Buffer.alloc(100000), offset: 0 });
const bytes = (encode) => { const b = buffer(); encode(b); return b.buffer.subarray(0, b.offset); };
const bits = (value, bitsUsed = 4) => ({ value: [value], bitsUsed });
const failure = (errorClass, errorCode) => ({ error: [errorClass, errorCode] });

// A value is [TAG, VALUE], ["hex", BYTES] or ["error", CLASS, CODE]. An array is {"array": [...]}.
function encodeValue(b, [type, value]) {
  if (type === "hex") b.offset += Buffer.from(value, "hex").copy(b.buffer, b.offset);
  else if (type === 8) asn1.bacappEncodeApplicationData(b, { type, value: bits(value) });
  else if (type === 12) asn1.bacappEncodeApplicationData(b, { type, value: idOf(value) });
  else if (type === 10 || type === 11) asn1.bacappEncodeApplicationData(b, { type, value: new Date(value) });
  else asn1.bacappEncodeApplicationData(b, { type, value: type === 4 ? Number(value) : value });
}

function lookUp(id, { id: property, index }) {
  const own = `8:${state.instance}`;
  const name = key(id) === "8:4194303" && !state.faults.no_wildcard ? own : key(id);
  let object = state.objects[name];
  if (name === own) {
    const now = Date.now() + state.clock_error_ms;
    const list = property === 76 && { array: [own, ...Object.keys(state.objects).filter((n) => n !== own)].map((n) => [12, n]) };
    object = { 75: [12, own], 77: [7, "Plant room"], 121: [7, "Maker"], 70: [7, "M1"], 62: [2, 1476], 112: [9, 0],
      56: [10, now], 57: [11, now], 76: list, ...object };
  }
  if (!object) return failure(1, 31);
  const value = property === 141 && state.logs[name] ? [2, state.logs[name].length] : object[property];
  if (!value) return failure(2, 32);
  if (value[0] === "error") return failure(value[1], value[2]);
  if (!value.array) return { values: [value] };
  if (index === ALL) return { values: value.array.slice(0, state.faults.longest_array) };
  if (index > value.array.length) return failure(2, 42);
  return { values: [index ? value.array[index - 1] : [2, value.array.length]] };
}

function send(sender, data) {
  const b = buffer();
  b.offset = 4;
  npdu.encode(b, 0, null, sender.via);
  b.offset += data.copy(b.buffer, b.offset);
  client.sendBvlc({ address: sender.address }, b);
}

const abort = (request, reason) => send(request.header.sender, Buffer.from([0x71, request.invokeId, reason]));
const reject = (request, reason) => send(request.header.sender, Buffer.from([0x60, request.invokeId, reason]));

function refuse(request, [errorClass, errorCode]) {
  send(request.header.sender, bytes((b) => {
    apdu.encodeError(b, 0x50, request.service, request.invokeId);
    services.ErrorService.encode(b, errorClass, errorCode);
  }));
}

function answer(request, encode) {
  const data = bytes((b) => { apdu.encodeComplexAck(b, 0x30, request.service, request.invokeId); encode(b); });
  if (data.length <= (state.faults.longest || 1476)) return send(request.header.sender, data);
  const how = state.faults.too_long || "abort";
  if (how === "abort") abort(request, 4);
  if (how === "segment") send(request.header.sender, Buffer.from([0x3c, request.invokeId, 0, 1, ...data.subarray(2, 50)]));
}

function encodeResult(b, property, result, contexts) {
  asn1.encodeContextEnumerated(b, contexts[0], property.id);
  if (property.index !== ALL) asn1.encodeContextUnsigned(b, contexts[1], property.index);
  asn1.encodeOpeningTag(b, contexts[2] + (result.error ? 1 : 0));
  (result.error ? result.error.map((number) => [9, number]) : result.values).forEach((value) => encodeValue(b, value));
  asn1.encodeClosingTag(b, contexts[2] + (result.error ? 1 : 0));
}

const ignores = (id) => (state.faults.ignored || []).includes(key(id));

function readProperty(request) {
  const { objectId, property } = request.payload;
  if (ignores(objectId)) return;
  const result = lookUp(objectId, property);
  if (result.error) return refuse(request, result.error);
  const about = idOf((state.faults.mixes_up || {})[key(objectId)] || key(objectId));
  answer(request, (b) => {
    asn1.encodeContextObjectId(b, 0, about.type, about.instance);
    encodeResult(b, property, result, [1, 2, 3]);
  });
}

function readPropertyMultiple(request) {
  const how = state.faults.multiple;
  let wanted = request.payload.properties;
  if (how === "ignore" || wanted.some(({ objectId }) => ignores(objectId))) return;
  if (how === "busy") return abort(request, 9);
  if (how === "reject") return reject(request, 9);
  if (how === "error") return refuse(request, [5, 67]);
  if (how === "all or nothing") {
    const failed = wanted.flatMap((one) => one.properties.map((p) => lookUp(one.objectId, p))).find((r) => r.error);
    if (failed) return refuse(request, failed.error);
  }
  if (how === "backwards") wanted = wanted.reverse();
  if (how === "first only") wanted = wanted.slice(0, 1);
  answer(request, (b) => wanted.forEach(({ objectId, properties }) => {
    const about = idOf((state.faults.mixes_up || {})[key(objectId)] || key(objectId));
    asn1.encodeContextObjectId(b, 0, about.type, about.instance);
    asn1.encodeOpeningTag(b, 1);
    properties.forEach((property) => encodeResult(b, property, lookUp(objectId, property), [2, 3, 4]));
    asn1.encodeClosingTag(b, 1);
  }));
}

// A record is [TIME_MS, CONTEXT, VALUE, FLAGS], where the context says what kind it is.
function encodeRecord(b, [time, context, value, flags]) {
  asn1.encodeOpeningTag(b, 0);
  if (time === null) encodeValue(b, ["hex", "a4ffffffffb4ffffffff"]);
  else [10, 11].forEach((type) => encodeValue(b, [type, time]));
  asn1.encodeClosingTag(b, 0);
  asn1.encodeOpeningTag(b, 1);
  if (context === 0) asn1.encodeContextBitstring(b, 0, bits(value, 3));
  if (context === 2 || context === 9) asn1.encodeContextReal(b, context, Number(value));
  if (context === 3) asn1.encodeContextEnumerated(b, 3, value);
  if (context === 8) {
    asn1.encodeOpeningTag(b, 8);
    value.forEach((number) => encodeValue(b, [9, number]));
    asn1.encodeClosingTag(b, 8);
  }
  asn1.encodeClosingTag(b, 1);
  if (flags !== undefined) asn1.encodeContextBitstring(b, 2, bits(flags));
}

function readRange(request) {
  const { objectId, position, count } = request.payload;
  const log = state.logs[key(objectId)];
  if (state.faults.range === "ignore") return;
  if (!log || state.faults.range === "reject") return reject(request, 9);
  const records = log.slice(position - 1, position - 1 + Math.min(count, state.faults.most_records || count));
  const data = bytes((b) => records.forEach((record) => encodeRecord(b, record)));
  answer(request, (b) => services.ReadRange.encodeAcknowledge(b, objectId, 131, ALL, bits(0, 3), records.length, data));
  if (state.faults.wraps) log.push([Date.now(), ...log.shift().slice(1)]);
}

function subscribeCov(request) {
  const { subscriberProcessId: process, monitoredObjectId: id, cancellationRequest, lifetime } = request.payload;
  const confirmed = request.payload.issueConfirmedNotifications;
  const { sender } = request.header;
  const slot = `${sender.address} ${process} ${key(id)}`;
  const full = !state.subscriptions[slot] && Object.keys(state.subscriptions).length >= (state.faults.slots ?? 1000);
  if (state.faults.cov === "reject") return reject(request, 9);
  if (cancellationRequest) delete state.subscriptions[slot];
  else if (full) return refuse(request, [3, 19]);
  else if (confirmed && state.faults.cov === "unconfirmed") return refuse(request, [5, 45]);
  else state.subscriptions[slot] = { sender, process, object: key(id), confirmed, lifetime, until: Date.now() + 1000 * lifetime };
  send(sender, bytes((b) => apdu.encodeSimpleAck(b, 0x20, request.service, request.invokeId)));
  if (!cancellationRequest) notify(state.subscriptions[slot]);
}

let invokeId = 0;
function notify({ sender, process, object, confirmed, until }, { instance = state.instance, values, cut = 0 } = {}) {
  if (until < Date.now() || !state.objects[object]) return;
  const listed = Object.entries(values || state.objects[object]).filter(([id]) => id === "85" || id === "111");
  const data = bytes((b) => {
    if (confirmed) apdu.encodeConfirmedServiceRequest(b, 0, 1, 0, 5, invokeId++ % 256, 0, 0);
    else apdu.encodeUnconfirmedServiceRequest(b, 0x10, 2);
    services.CovNotify.encode(b, process, instance, idOf(object), 1, listed.map(([id, [type, value]]) => (
      { property: { id: Number(id), index: ALL }, value: [{ type, value: type === 8 ? bits(value) : Number(value) }], priority: 0 })));
  });
  send(sender, data.subarray(0, data.length - cut));
}

// With `station`, it plays a router too: [NETWORK, ...ADDRESS] of the device behind it.
let via;
function receive(data, from) {
  const address = `${from.address}:${from.port}`;
  const header = npdu.decode(data, 4);
  const at = 4 + header.len;
  state.heard.push({ port: from.port, type: data[at] >> 4, service: NAMES[data[at + 3]], size: data.length - at });
  const { station, router, silent, one_at_a_time: single } = state.faults;
  via = header.destination;
  if (router === "silent") return;
  if (station && !via && data[at] >> 4 === 0) return send({ address }, Buffer.from([0x60, data[at + 2], 9]));
  if (via && (!station || via.net !== station[0] || router === "no route")) {
    return socket.send(Buffer.from([0x81, 0x0a, 0, 10, 1, 0x80, 3, 1, via.net >> 8, via.net & 255]), from.port, from.address);
  }
  if (silent || (via && String([...via.adr]) !== String(station.slice(1)))) return;
  if (single && data[at] >> 4 === 0) {
    if (state.busy > Date.now()) return send({ address }, Buffer.from([0x71, data[at + 2], 9]));
    state.busy = Date.now() + state.faults.delay_ms - 2;
  }
  transport.emit("message", data, address);
}

const orders = {
  reset,
  set: ({ objects = {}, quietly, faults = {}, ...rest }) => {
    Object.assign(state, rest);
    Object.assign(state.faults, faults);
    for (const [name, properties] of Object.entries(objects)) {
      state.objects[name] = { ...state.objects[name], ...properties };
      if (!quietly) Object.values(state.subscriptions).filter((s) => s.object === name).forEach((s) => notify(s));
    }
  },
  notify: ({ object, ...how }) => Object.values(state.subscriptions).filter((s) => s.object === object).forEach((s) => notify(s, how)),
  subscriptions: () => Object.values(state.subscriptions).filter((s) => s.until > Date.now()),
  again: () => socket.send(...state.first_notification),
  heard: () => state.heard.splice(0),
};

reset();
client = new Client({ transport });
for (const [event, handle] of Object.entries({ readProperty, readPropertyMultiple, readRange, subscribeCov })) {
  client.on(event, (request) => { request.header.sender.via = via; handle(request); });
}
socket = dgram.createSocket("udp4").on("message", receive).bind(Number(process.argv[3]), "127.0.0.1", () => console.log("null"));
readline.createInterface({ input: process.stdin })
  .on("line", (line) => { const [name, given] = JSON.parse(line); console.log(JSON.stringify(orders[name](given) ?? null)); })
  .on("close", () => process.exit());
