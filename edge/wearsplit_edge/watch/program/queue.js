// The queue holds each block until the agent has saved what came of it: in RAM while the agent is
// near, and in the ring while it is not.
// The agent gives a receipt for each message, and later says up to which receipt it has saved.
var queue = (function () {
  var state = ring.state;
  var MOST_WHILE_NEAR = 12, MOST_IN_RAM = 60, MOST_AT_ONCE = 6, FLAT_PERCENT = 5;
  var recent = [];  // the blocks in RAM, each as { bytes, receipt }
  var unsaved = []; // the parts of the ring that have been sent, each as { next, receipt }
  var sent = 0, session = 0, isNear = false;

  function unsentFrom() {
    return Math.max(sent, state.freed);
  }

  // Moves the oldest blocks to the ring. A write could be torn if the battery is about to fail.
  function spill(kept) {
    if (recent.length <= kept) return;
    var mayWrite = Bangle.isCharging() || E.getBattery() > FLAT_PERCENT;
    while (mayWrite && recent.length > kept && ring.add(recent[0].bytes)) recent.shift();
    for (; recent.length > MOST_IN_RAM; state.dropped++) recent.shift();
  }

  function add(bytes) {
    recent.push({ bytes: bytes, receipt: 0 });
    spill(isNear ? MOST_WHILE_NEAR : 0);
  }

  function setNear(isSo) {
    isNear = isSo;
    if (!isNear) spill(0);
  }

  function pagesFrom(position) {
    return position < state.end ? ring.pageOf(state.end - 1) - ring.pageOf(position) + 1 : 0;
  }

  // Returns what to send next. The present goes first, unless the backlog fits one message.
  function next(mayReadRing) {
    var from = unsentFrom(), left = pagesFrom(from);
    var fresh = recent.filter(function (block) { return !block.receipt; }).slice(0, MOST_AT_ONCE);
    if (!isNear) return { bytes: "", blocks: [], pagesLeft: left };
    if (mayReadRing && (left === 1 || (left && !fresh.length))) {
      var part = ring.read(from);
      return { bytes: part.bytes, blocks: [], next: part.next, pagesLeft: pagesFrom(part.next) };
    }
    var bytes = fresh.map(function (block) { return block.bytes; }).join("");
    return { bytes: bytes, blocks: fresh, pagesLeft: left };
  }

  function hasUnsent(mayReadRing) {
    var hasFresh = recent.some(function (block) { return !block.receipt; });
    return isNear && (hasFresh || (mayReadRing && unsentFrom() < state.end));
  }

  // An agent that has started anew has forgotten all that it had not saved, and takes no blocks
  // until the watch has heard of that.
  function startSession(number) {
    session = number;
    recent.forEach(function (block) { block.receipt = 0; });
    unsaved = [];
    sent = 0;
  }

  function noteReceipt(message, number, receipt) {
    if (number !== session) return startSession(number);
    if (!receipt) return;
    message.blocks.forEach(function (block) { block.receipt = receipt; });
    if (!message.next) return;
    sent = message.next;
    unsaved.push({ next: message.next, receipt: receipt });
    if (unsaved.length > MOST_IN_RAM) unsaved.shift(); // a later receipt frees it too
  }

  function free(saved) {
    recent = recent.filter(function (block) { return !block.receipt || block.receipt > saved; });
    if (!unsaved.length || unsaved[0].receipt > saved) return;
    while (unsaved.length && unsaved[0].receipt <= saved) {
      state.freed = Math.max(state.freed, unsaved.shift().next);
    }
    timeline.save();
  }

  return {
    add: add, next: next, hasUnsent: hasUnsent, free: free,
    setNear: setNear, noteReceipt: noteReceipt,
    session: function () { return session; },
    isNear: function () { return isNear; },
    isEmpty: function () { return state.freed >= state.end; }
  };
})();
