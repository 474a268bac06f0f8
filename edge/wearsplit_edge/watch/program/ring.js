// The ring keeps blocks in flash until the agent has saved what came of them. It also keeps `state`
// through a restart: every page begins with a copy, and the last copy counts.
// Pages are numbered without end, and a position is a page's number times its size plus an offset.
var ring = (function () {
  var SIZE = pages.SIZE, ERASED_AHEAD = 2, BLANK = 255, MOST_TORN = 8;
  var state = {
    page: -1,   // the page that is being written
    end: 0,     // the position after the newest block
    freed: 0,   // the position up to which the agent has saved the blocks
    dropped: 0, // how many blocks have been lost for want of room
    number: 0   // of the next block
  };
  var used = SIZE, problem = "";

  function pageOf(position) {
    return Math.floor(position / SIZE);
  }

  // Returns the first state of this page, or of a later one if a power cut has torn this one's.
  function firstState(page) {
    for (var next = page; next < page + MOST_TORN && next < pages.COUNT; next++) {
      var bytes = pages.read(next);
      if (bytes.charCodeAt(0) === BLANK) return;
      var body = bytes.charCodeAt(0) === records.STATE && records.bodyAt(bytes, 0);
      if (body) return JSON.parse(body);
    }
  }

  // Finds the newest page by bisection. The pages after it are blank, or from the lap before.
  function newestPage() {
    var known;
    for (var page = 0; !known && page < MOST_TORN; page++) known = firstState(page);
    if (!known) return -1;
    var lap = known.page - known.page % pages.COUNT, low = known.page - lap, high = pages.COUNT;
    while (high - low > 1) {
      var middle = (low + high) >> 1, found = firstState(middle);
      if (found && found.page >= lap) low = found.page - lap;
      else high = middle;
    }
    return lap + low;
  }

  // Reads the state back, and returns the newest block if none has been saved since.
  function open() {
    var page = newestPage(), newest;
    if (page < 0) return;
    var bytes = pages.read(page), body;
    for (used = 0; (body = records.bodyAt(bytes, used)); used += records.lengthAt(bytes, used)) {
      newest = bytes.charCodeAt(used) === records.BLOCK ? body : undefined;
      if (newest) state.end = page * SIZE + used + records.lengthAt(bytes, used);
      else Object.assign(state, JSON.parse(body));
    }
    return newest;
  }

  // Returns the records from this position to the end of its page, and the position after them.
  function read(position) {
    var page = pageOf(position), bytes = pages.read(page);
    var first = position % SIZE, at = first, count = 0, length;
    for (; (length = records.lengthAt(bytes, at)); at += length) {
      if (bytes.charCodeAt(at) === records.BLOCK) count++;
      else if (at === first) first += length;
    }
    var next = page === state.page ? page * SIZE + used : (page + 1) * SIZE;
    return { bytes: bytes.substr(first, at - first), count: count, next: next };
  }

  function dropOldest(firstKept) {
    while (state.freed < Math.min(state.end, firstKept * SIZE)) {
      var oldest = read(state.freed);
      state.dropped += oldest.count;
      state.freed = oldest.next;
    }
  }

  // Returns whether the record has been written. A place that a power cut has torn takes nothing.
  function write(record) {
    if (used + record.length > SIZE) return false;
    try {
      pages.write(state.page, used, record);
    } catch (error) {
      used = SIZE;
      return false;
    }
    used += record.length;
    return true;
  }

  function writeState() {
    return write(records.make(records.STATE, JSON.stringify(state)));
  }

  // The new page is blank already, so erasing the one after it harms nothing before that.
  function beginPage() {
    for (var tries = 0; tries < MOST_TORN; tries++) {
      dropOldest(state.page + 2 + ERASED_AHEAD - pages.COUNT);
      pages.erase(state.page + 2);
      state.page++;
      used = 0;
      if (writeState()) return;
    }
    throw new Error("the flash cannot be written");
  }

  // Runs a step and returns whether it worked. The rest of the program goes on without the flash.
  function guarded(step) {
    try {
      step();
      problem = "";
    } catch (error) {
      problem = error.message;
    }
    return !problem;
  }

  function add(block) {
    return guarded(function () {
      while (!write(block)) beginPage();
      var end = state.page * SIZE + used;
      if (state.freed >= state.end) state.freed = end - block.length;
      state.end = end;
    });
  }

  function saveState() {
    guarded(function () {
      if (!writeState()) beginPage();
    });
  }

  return {
    state: state, read: read, add: add, saveState: saveState, pageOf: pageOf,
    problem: function () { return problem; },
    open: function () {
      var newest;
      guarded(function () { newest = open(); });
      return newest;
    }
  };
})();
