// The recorder packs the accelerometer's samples into blocks of ten seconds.
var recorder = (function () {
  var HEADER = 19, PER_BLOCK = 125, LONGEST_STEP_S = 0.4;
  var buffer = new ArrayBuffer(HEADER + 4 * PER_BLOCK), view = new DataView(buffer);
  var at = HEADER, count = 0, first = 0, last = 0, x = 0, y = 0, z = 0;
  var shakenUntil = 0, isCharging = false, onBlock;

  // Hands over the block so far, if there is one.
  function flush() {
    if (!count) return;
    view.setUint32(0, ring.state.number++);
    view.setUint32(4, ring.state.clock);
    view.setFloat64(8, first);
    view.setUint16(16, Math.round(1000 * (last - first)));
    view.setUint8(18, count);
    var block = records.make(records.BLOCK, E.toString(new Uint8Array(buffer, 0, at)));
    at = HEADER;
    count = 0;
    onBlock(block);
  }

  // A sample is its change from the one before, in 1, 2 or 3 bytes, or else itself in 4. Its unit is
  // 1/128 g. This runs 12.5 times a second, so it is kept short.
  function add(a) {
    "ram";
    var time = timeline.now(), dx = 0, dy = 0, dz = 0;
    if (isCharging) return;
    if (time - last > LONGEST_STEP_S) flush();
    if (time > shakenUntil) {
      dx = E.clip(Math.round(a.x * 128), -512, 511) - x;
      dy = E.clip(Math.round(a.y * 128), -512, 511) - y;
      dz = E.clip(Math.round(a.z * 128), -512, 511) - z;
      x += dx; y += dy; z += dz;
    }
    var most = count ? Math.max(dx, dy, dz, -dx, -dy, -dz) : 512;
    if (most <= 2) {
      view.setUint8(at++, 62 + 25 * dx + 5 * dy + dz);
    } else if (most <= 10) {
      view.setUint16(at, 0x7D00 + 4630 + 441 * dx + 21 * dy + dz);
      at += 2;
    } else if (most <= 60) {
      view.setUint32(at, 256 * (0xA20000 + 885780 + 14641 * dx + 121 * dy + dz));
      at += 3;
    } else {
      view.setUint32(at, 0xC0000000 + 1048576 * (x + 512) + 1024 * (y + 512) + z + 512);
      at += 4;
    }
    if (!count) first = time;
    last = time;
    if (++count === PER_BLOCK) flush();
  }

  // On its charger the watch is not worn, and its stillness must not pass for the wearer's.
  function noteCharger() {
    isCharging = !!Bangle.isCharging();
    if (isCharging) flush();
  }

  // Other apps may change these, and the sensor slows to a tenth of its rate if it saves power.
  function keepRate() {
    Bangle.setOptions({ powerSave: false });
    Bangle.setPollInterval(80);
  }

  function start(handOver) {
    onBlock = handOver;
    keepRate();
    noteCharger();
    Bangle.on("accel", add);
    Bangle.on("charging", noteCharger);
  }

  return {
    start: start, flush: flush, keepRate: keepRate,
    // The motor must not pass for the wearer moving, so the last reading is repeated meanwhile.
    buzz: function (seconds) {
      shakenUntil = timeline.now() + seconds + 0.2;
      Bangle.buzz(1000 * seconds, 1);
    },
    // Returns the time at which a block's body ends, and makes the next number follow its own.
    resumeAfter: function (body) {
      var header = new DataView(E.toArrayBuffer(body.substr(0, HEADER)));
      ring.state.number = Math.max(ring.state.number, header.getUint32(0) + 1);
      return header.getFloat64(8) + header.getUint16(16) / 1000;
    }
  };
})();
