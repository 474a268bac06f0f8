// Blocks are timed on a timeline that never jumps, whoever sets the watch's clock. The agent finds
// out how it relates to the true time. Where time may have passed unseen, as with a flat battery, the
// timeline gets the next `clock` number, so that the agent finds that out anew.
var timeline = (function () {
  var state = ring.state;
  var LONGEST_PAUSE_S = 15, LONGEST_RESTART_S = 60, MOST_SLEW_S = 0.02;
  var last = 0;

  function save() {
    state.at = last;
    ring.saveState();
  }

  // The program calls this every second at least, so a longer step means that the clock was set.
  function now() {
    "ram";
    var time = getTime() + state.shift;
    if (time < last - 1 || time > last + LONGEST_PAUSE_S) {
      state.shift += last - time;
      save();
    } else if (time > last) {
      last = time;
    }
    return last;
  }

  function renew() {
    state.clock++;
    save();
  }

  function start(lastBlockEnd) {
    if (state.clock === undefined) {
      Object.assign(state, { clock: Math.floor(Math.random() * 1e9), shift: 0, at: 0 });
    }
    var before = Math.max(state.at, lastBlockEnd), pause = getTime() + state.shift - before;
    if (pause < 0) state.shift -= pause - 1;
    if (pause < 0 || pause > LONGEST_RESTART_S) state.clock++;
    last = getTime() + state.shift;
    save();
  }

  function setClock(time) {
    var before = now();
    setTime(time);
    state.shift = before - getTime();
    save();
  }

  return {
    now: now, start: start, save: save, renew: renew, setClock: setClock,
    slew: function (sign) { state.shift += sign * MOST_SLEW_S; }
  };
})();
