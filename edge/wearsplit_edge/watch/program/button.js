// The button calls for help: held for two seconds, or pressed four times in quick succession.
var button = (function () {
  var POLL_MS = 50, HOLD_S = 2, PRESSES = 4, BETWEEN_PRESSES_S = 1.5;
  var REBOOT_AFTER_S = 300, LONGEST_LOAD_S = 4;
  var timer, wasDown = false, downAt = 0, usedAt = -1e9, presses = 0, hasCalled = false, onCall;

  function poll() {
    var now = timeline.now(), isDown = BTN1.read();
    if (isDown && !wasDown) {
      presses++;
      downAt = now;
    }
    wasDown = isDown;
    if (isDown) usedAt = now;
    // The firmware reboots when the button is held, and then runs no program while it still is.
    if (isDown && now < downAt + REBOOT_AFTER_S) E.kickWatchdog();
    if (!hasCalled && (presses >= PRESSES || (isDown && now >= downAt + HOLD_S))) {
      hasCalled = true;
      onCall();
    }
    if (now > usedAt + BETWEEN_PRESSES_S) {
      clearInterval(timer);
      timer = undefined;
      presses = 0;
      hasCalled = false;
    }
  }

  function follow() {
    "ram";
    if (!BTN1.read()) return;
    if (timer === undefined) timer = setInterval(poll, POLL_MS);
    poll();
  }

  // A long press would otherwise load the clock, and end this program before it has called.
  function keepLongPress() {
    Bangle.setOptions({ btnLoadTimeout: 0 });
  }

  // Each press may load another app, which starts this program anew. The count must outlive that.
  function save() {
    var isCounting = timer !== undefined && !hasCalled;
    ring.state.button = isCounting ? [presses, usedAt, wasDown] : undefined;
  }

  function resume(saved) {
    if (!saved || timeline.now() > saved[1] + LONGEST_LOAD_S) return;
    presses = saved[0];
    wasDown = saved[2];
    downAt = usedAt = timeline.now();
    timer = setInterval(poll, POLL_MS);
  }

  function start(call) {
    onCall = call;
    resume(ring.state.button);
    ring.state.button = undefined;
    keepLongPress();
    setWatch(follow, BTN1, { repeat: true, edge: "rising" });
    Bangle.on("accel", follow); // the press that unlocks the watch never reaches setWatch
  }

  return {
    start: start, save: save, keepLongPress: keepLongPress,
    isInUse: function () { return timer !== undefined; }
  };
})();
