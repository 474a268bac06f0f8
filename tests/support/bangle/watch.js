// A stand-in for the Bangle.js 2, written from its published behaviour. It runs whatever boot file
// has been installed on it, in virtual time, and takes one JSON command a line. Times are seconds.
const fs = require("fs"), vm = require("vm"), { EventEmitter } = require("events");

const BYTES_PER_S = 2500, SEND_BUFFER = 256, WRITE_S = 0.03, WRITE_BYTES = 20;
const SAMPLE_S = 0.08, ERASE_S = 0.05, LOAD_S = 0.7, REBOOT_S = 3, WATCHDOG_S = 10, LOCK_S = 10;
const ESPRUINO = `
  ["Map", "Set", "WeakMap", "Symbol", "Proxy", "Reflect", "BigInt"].forEach((name) => delete this[name]);
  ["trunc", "imul", "tanh", "asinh"].forEach((name) => delete Math[name]);
  Math.round = (x) => (x < 0 ? Math.ceil(x - 0.5) : Math.floor(x + 0.5));
  this.global = this;`;
const CRC = Array.from({ length: 256 }, (_, n) => {
  for (let bit = 0; bit < 8; bit++) n = n & 1 ? 0xedb88320 ^ (n >>> 1) : n >>> 1;
  return n;
});

// A test may read and set any of these.
const world = {
  now: 0, clockError: 0, drift: 0, battery: 80, firmware: "2v25", hardware: 2, isProgrammable: true,
  faceOpensApps: false, tearsNextWrite: false, isPaired: false, passkey: "", screen: [], buzzes: [],
  errors: [], flashedBlocks: [], loads: 0, reboots: 0, compactions: 0, bytesSent: 0, bytesReceived: 0,
};
let samples = new Float32Array([0, 0, -1]), samplesFrom = 0, sampleAt = Infinity, seed = 1;
let app = null, startAt = Infinity, busyUntil = 0, isTorn = false, isCharging = false;
let isConnected = false, outgoing = "", sentUntil = 0, sent = "", incoming = [], line = "";
let downAt = null, kickedAt = 0, unlockedUntil = 0;

const flash = require("./flash")({
  compacted: () => world.compactions++,
  broken: (what) => world.errors.push(what),
  erasing: () => !isTorn && (busyUntil = Math.max(busyUntil, world.now) + ERASE_S),
  // Returns how many of the bytes reach the flash before the power fails.
  writing(name, bytes) {
    if (isTorn) return 0;
    if (name !== "wearsplit.ring") return bytes.length;
    if (world.tearsNextWrite) {
      [isTorn, world.tearsNextWrite] = [true, false];
      return Math.floor(random() * bytes.length);
    }
    if (bytes[0] === 1) world.flashedBlocks.push([bytes.readUInt32BE(7), bytes.readUInt32BE(3)]);
    return bytes.length;
  },
});
flash.Storage.write("clock.app.js", "x".repeat(12_345)); // so that the ring is not aligned to a page

const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
const text = (data) => (typeof data === "string" ? data : Buffer.from(data).toString("latin1"));

function transmit(data) {
  if (!isConnected) return;
  if (!outgoing) sentUntil = Math.max(sentUntil, world.now);
  outgoing += data;
  busyUntil = Math.max(busyUntil, sentUntil + (outgoing.length - SEND_BUFFER) / BYTES_PER_S);
}

function drain() {
  const count = Math.min(outgoing.length, Math.floor((world.now - sentUntil) * BYTES_PER_S + 0.01));
  if (count <= 0) return;
  [sent, outgoing] = [sent + outgoing.slice(0, count), outgoing.slice(count)];
  sentUntil += count / BYTES_PER_S;
  world.bytesSent += count;
}

function canvas(width, height) {
  const self = { buffer: [] };
  for (const name of ["setFont", "setFontAlign", "setColor", "fillRect"]) self[name] = () => self;
  self.wrapString = (words, pixels) => words.split("\n").flatMap(
    (each) => each.match(new RegExp(`\\S.{0,${Math.floor(pixels / 12) - 1}}(?=\\s|$)|\\S+`, "g")) ?? []);
  self.drawString = (words, x, y) => {
    const lines = words.split("\n");
    if (y < 0 || y + 20 * lines.length > height || lines.some((each) => 12 * each.length > width)) {
      world.errors.push(`this does not fit the screen: ${words}`);
    }
    self.buffer.push(lines.join(" "));
    return self;
  };
  return self;
}

function makeApp() {
  const own = { timers: new Map(), watches: [], options: { powerSave: true, btnLoadTimeout: 1500 } };
  let timerCount = 0;
  const timer = (repeats) => (run, ms) => {
    own.timers.set(++timerCount, { run, at: world.now + ms / 1000, every: repeats && ms / 1000 });
    return timerCount;
  };
  const Bangle = Object.assign(new EventEmitter(), {
    isCharging: () => isCharging,
    buzz: () => world.buzzes.push(world.now),
    setOptions: (options) => Object.assign(own.options, options),
    setPollInterval() {},
    setBacklight() {},
    setLocked: () => (unlockedUntil = world.now + LOCK_S),
    setLCDOverlay: (image) => (world.screen = image ? image.buffer : []),
  });
  const E = Object.assign(new EventEmitter(), {
    toString: text,
    toArrayBuffer: (data) => Uint8Array.from(Buffer.from(data, "latin1")).buffer,
    CRC32: (data) => ~Buffer.from(data, "latin1").reduce((crc, byte) => CRC[(crc ^ byte) & 255] ^ (crc >>> 8), -1) >>> 0,
    clip: (x, least, most) => Math.min(Math.max(x, least), most),
    getBattery: () => world.battery,
    kickWatchdog: () => (kickedAt = world.now),
    stopEventPropagation() {},
  });
  const NRF = Object.assign(new EventEmitter(), {
    getSecurityStatus: () => ({ connected: isConnected, encrypted: isConnected && world.isPaired }),
  });
  const clock = () => world.now + world.clockError;
  own.context = vm.createContext({
    Bangle, E, NRF, atob, btoa, random,
    Bluetooth: { write: transmit, println: (data) => transmit(`${data}\r\n`) },
    BTN1: { read: () => downAt !== null },
    Graphics: { createArrayBuffer: canvas },
    process: { version: world.firmware, env: { HWVERSION: world.hardware } },
    require: (name) => flash[name],
    getTime: clock,
    setTime: (time) => (world.clockError = time - world.now),
    setTimeout: timer(false),
    setInterval: timer(true),
    clearInterval: (id) => own.timers.delete(id),
    setWatch: (run) => own.watches.push(run),
    load: () => (own.wantsLoad = true),
  });
  vm.runInContext(`${ESPRUINO} Math.random = random;`, own.context);
  return Object.assign(own, { Bangle, E, NRF });
}

function guarded(step) {
  try {
    step();
  } catch (error) {
    world.errors.push(String(error.stack));
  }
  if (isTorn) reboot();
  else if (app?.wantsLoad) load();
}

function start() {
  [app, startAt, isTorn] = [makeApp(), Infinity, false];
  world.passkey = flash.Storage.readJSON("setting.json")?.passkey ?? "";
  for (const name of flash.names().filter((each) => each.endsWith(".boot.js")).sort()) {
    guarded(() => vm.runInContext(flash.Storage.read(name), app.context, name));
  }
}

function stop(seconds) {
  [app, startAt, world.screen, line] = [null, world.now + seconds, [], ""];
}

function load() {
  app.wantsLoad = false;
  guarded(() => app.E.emit("kill"));
  world.loads++;
  if (app) stop(LOAD_S);
}

function reboot(seconds = REBOOT_S) {
  world.reboots++;
  stop(seconds);
  commands.disconnect();
  isTorn = false;
}

function takeLine(whole) {
  const code = whole.replace(/^\x10/, "");
  if (world.isProgrammable) {
    try {
      vm.runInContext(code, app.context);
    } catch (error) {
      transmit(`Uncaught ${error}\r\n>`);
    }
  } else if (code.startsWith("GB({") && code.endsWith("})")) {
    app.context.GB?.(JSON.parse(code.slice(3, -1)));
  }
}

function takeBytes(bytes) {
  for (const byte of bytes) {
    if (byte === "\n" && app) guarded(takeLine.bind(null, line));
    line = byte === "\n" || byte === "\x03" ? "" : line + byte;
  }
}

function sample() {
  const step = SAMPLE_S / (1 + world.drift);
  while (sampleAt + step <= world.now) sampleAt += step; // a busy watch sees only the latest
  const number = Math.round((sampleAt - samplesFrom) / SAMPLE_S), at = (3 * number) % samples.length;
  sampleAt += step;
  if (app && !(app.options.powerSave && number % 10)) {
    guarded(() => app.Bangle.emit("accel", { x: samples[at], y: samples[at + 1], z: samples[at + 2] }));
  }
}

// Returns the time of the next thing that happens, and a function that makes it happen.
function nextEvent() {
  let next = [sampleAt, sample];
  const offer = (at, step) => at < next[0] && (next = [at, step]);
  if (downAt === null || world.now - kickedAt < WATCHDOG_S) offer(startAt, start);
  if (app && incoming.length) offer(incoming[0].at, () => takeBytes(incoming.shift().bytes));
  for (const [id, timer] of app?.timers ?? []) {
    offer(timer.at, () => {
      if (timer.every) timer.at = Math.max(timer.at + timer.every, world.now);
      else app.timers.delete(id);
      guarded(timer.run);
    });
  }
  if (app && downAt !== null) {
    offer(kickedAt + WATCHDOG_S, reboot);
    if (app.options.btnLoadTimeout && !app.sawHold) {
      offer(downAt + app.options.btnLoadTimeout / 1000, () => ((app.sawHold = true), load()));
    }
  }
  return [Math.max(next[0], busyUntil, world.now), next[1]];
}

const commands = {
  get: (name) => world[name],
  set: (changes) => void Object.assign(world, changes),
  switchOn(now) {
    world.now = sampleAt = samplesFrom = now;
    start();
  },
  // The file has x, y and z as 32-bit floats, at 12.5 Hz. It is played from now on, over and over.
  wear(path) {
    samples = new Float32Array(Uint8Array.from(fs.readFileSync(path)).buffer);
    samplesFrom = sampleAt;
  },
  // Runs until this time, or until a line has been sent. Returns the time, the bytes and the link.
  run(until, stopsAtLine) {
    while (world.now < until && !(stopsAtLine && /[^\r\n]\r?\n/.test(sent))) {
      const [at, step] = nextEvent(), before = world.now;
      const emptyAt = outgoing ? sentUntil + outgoing.length / BYTES_PER_S + 1e-5 : Infinity;
      world.now = Math.max(Math.min(at, until, emptyAt), world.now);
      world.clockError += world.drift * (world.now - before);
      drain();
      if (world.now >= at) step();
    }
    const answer = [world.now, sent, isConnected];
    sent = "";
    return answer;
  },
  receive(bytes) {
    for (let at = 0; isConnected && at < bytes.length; at += WRITE_BYTES) {
      const due = Math.max(incoming.at(-1)?.at ?? 0, world.now) + WRITE_S;
      incoming.push({ at: due, bytes: bytes.slice(at, at + WRITE_BYTES) });
    }
    world.bytesReceived += isConnected ? bytes.length : 0;
  },
  connect: () => (isConnected = app !== null || startAt - world.now < LOAD_S + 0.01),
  disconnect() {
    const was = isConnected;
    [isConnected, outgoing, incoming] = [false, "", []];
    if (was && app) guarded(() => app.NRF.emit("disconnect"));
  },
  // The press that unlocks the watch reaches no program.
  press() {
    const wasLocked = world.now > unlockedUntil;
    [downAt, kickedAt, unlockedUntil] = [world.now, world.now, world.now + LOCK_S];
    if (app && !wasLocked) {
      app.sawHold = false;
      app.watches.forEach(guarded);
      if (world.faceOpensApps) load();
    }
  },
  release: () => void (downAt = null),
  touch(x, y) {
    if (app && world.now <= unlockedUntil) guarded(() => app.Bangle.emit("touch", 1, { x, y }));
  },
  charge(isOn) {
    isCharging = isOn;
    if (app) guarded(() => app.Bangle.emit("charging", isOn));
  },
  load: () => void (app && load()),
  reboot,
  // The clock starts again at 1970 when the power returns.
  losePower(seconds) {
    reboot(seconds);
    world.clockError = -(world.now + seconds);
  },
  evaluate: (code) => vm.runInContext(code, app.context),
  store: flash.Storage.write,
  compact: flash.compact,
  files: flash.names,
  variables: () => require("./memory")([...[...app.timers.values()].map((each) => each.run), app.context.GB]),
};

require("readline").createInterface(process.stdin).on("line", (command) => {
  const [name, ...values] = JSON.parse(command);
  fs.writeSync(1, `${JSON.stringify(commands[name](...values) ?? null)}\n`);
});
