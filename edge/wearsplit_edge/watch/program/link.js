// The link sends the agent one message at a time, and acts on each reply. It goes over the Nordic
// UART: to the agent itself, or through Gadgetbridge to an agent on the phone.
var link = (function () {
  var state = ring.state;
  var VERSION = 1, HEADER = 41, CHARGING = 1, NO_FLASH = 2, FROM_RING = 4;
  var PIECE = 200, PIECE_MS = 80; // a longer write would block, and samples would be missed
  var REPLY_S = 5, EVERY_S = 12, HURRIED_S = 2, MOST_MISSES = 2;
  var phoneUrl, awaited, writer, sentAt = 0, misses = 0, isWanted = true, mayReadRing = false;
  var isInspected = false; // the installer has the link until it disconnects

  function header(content) {
    var view = new DataView(new ArrayBuffer(HEADER)), now = timeline.now();
    view.setUint8(0, VERSION);
    view.setUint8(1, (Bangle.isCharging() ? CHARGING : 0) + (ring.problem() ? NO_FLASH : 0) +
      (content.next ? FROM_RING : 0));
    view.setUint8(2, E.getBattery());
    view.setUint32(3, state.clock);
    view.setFloat64(7, now);
    view.setUint32(15, Math.floor(getTime()));
    view.setUint16(19, content.pagesLeft);
    view.setUint32(21, state.dropped);
    view.setUint32(25, state.call ? state.call.number : 0);
    view.setUint32(29, state.call ? Math.floor(Math.max(now - state.call.at, 0)) : 0);
    view.setUint32(33, dialogue.answer());
    view.setUint32(37, queue.session());
    return E.toString(view.buffer);
  }

  function lineFor(text) {
    if (!phoneUrl) return "\nWS" + text + "\n";
    var request = { t: "http", id: "ws", url: phoneUrl, method: "post", body: text };
    // No authority signs a certificate for this address, and it cannot lead off the phone.
    if (phoneUrl.indexOf("127.0.0.1:") === "https:".length + 2) request.insecure = true;
    return "\r\n" + JSON.stringify(request) + "\r\n";
  }

  function stopWriting() {
    if (writer !== undefined) clearInterval(writer);
    writer = undefined;
  }

  function write(line) {
    var at = 0;
    function writePiece() {
      Bluetooth.write(line.substr(at, PIECE));
      at += PIECE;
      sentAt = timeline.now();
      if (at >= line.length) stopWriting();
    }
    writer = setInterval(writePiece, PIECE_MS);
    writePiece();
  }

  // The watch keeps quiet towards a host that does not reply, such as the App Loader.
  function send() {
    if (awaited || isInspected || !NRF.getSecurityStatus().connected) return;
    if (!(isWanted || phoneUrl || dialogue.isWaiting())) return;
    var content = queue.next(mayReadRing), message = header(content) + content.bytes;
    awaited = { content: content, checksum: E.CRC32(message) };
    write(lineFor(btoa(records.withChecksum(message))));
  }

  // A call or an answer does not wait for the end of a long message.
  function sendAtOnce() {
    stopWriting();
    awaited = undefined;
    var before = mayReadRing;
    mayReadRing = false;
    send();
    mayReadRing = before;
  }

  function lose() {
    stopWriting();
    awaited = undefined;
    isWanted = false;
    queue.setNear(false);
  }

  function keepTime(news) {
    if (news.time) timeline.setClock(news.time);
    if (news.slew) timeline.slew(news.slew);
    if (news.renew) {
      recorder.flush();
      timeline.renew();
    }
  }

  // A reply is a CRC-32 in eight hex digits, and then JSON.
  function receive(text) {
    var json = text.substr(8);
    if (parseInt(text.substr(0, 8), 16) !== E.CRC32(json)) return;
    var reply = JSON.parse(json), news = reply[4] || {};
    isWanted = true;
    if (!reply[0]) return send(); // the agent is only asking for a message
    if (!awaited || reply[0] !== awaited.checksum) return;
    stopWriting();
    queue.noteReceipt(awaited.content, reply[1], reply[2]);
    queue.free(reply[3]);
    queue.setNear(reply[2] > 0);
    mayReadRing = !news.hold;
    misses = 0;
    dialogue.hear(news);
    keepTime(news);
    awaited = undefined;
    if (queue.hasUnsent(mayReadRing)) send();
  }

  function eachSecond(now) {
    if (awaited && writer === undefined && now > sentAt + REPLY_S) {
      awaited = undefined;
      if (++misses >= MOST_MISSES) lose();
      else send();
    }
    if (now >= sentAt + (dialogue.isWaiting() ? HURRIED_S : EVERY_S)) send();
  }

  // Replies come as calls of GB, because those get through even if the watch is not "Programmable".
  function start(url) {
    var others = global.GB;
    phoneUrl = url;
    global.GB = function (event) {
      var text = event.t === "http" && event.id === "ws" ? event.resp || "" : event.ws;
      if (text !== undefined) receive(text);
      else if (others) others(event);
    };
    NRF.on("disconnect", function () {
      isInspected = false;
      lose();
    });
  }

  return {
    start: start, send: send, sendAtOnce: sendAtOnce, eachSecond: eachSecond,
    stop: function () { isInspected = true; lose(); }
  };
})();
