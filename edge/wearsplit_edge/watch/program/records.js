// A record is a kind (1 byte), its whole length (2 bytes), a body and a CRC-32 (4 bytes). Records
// are kept as strings of bytes. docs/watch-protocol.md is the specification.
var records = (function () {
  var SHORTEST = 7;

  function fourBytes(number) {
    var view = new DataView(new ArrayBuffer(4));
    view.setUint32(0, number);
    return E.toString(view.buffer);
  }

  function withChecksum(bytes) {
    return bytes + fourBytes(E.CRC32(bytes));
  }

  function make(kind, body) {
    var length = body.length + SHORTEST;
    return withChecksum(String.fromCharCode(kind, length >> 8, length & 255) + body);
  }

  // Returns the length of the record that begins here, or 0 if none does.
  function lengthAt(bytes, at) {
    if (at + SHORTEST > bytes.length) return 0;
    var length = 256 * bytes.charCodeAt(at + 1) + bytes.charCodeAt(at + 2);
    return length >= SHORTEST && at + length <= bytes.length ? length : 0;
  }

  // Returns the body of the record that begins here, or undefined if it is damaged.
  function bodyAt(bytes, at) {
    var length = lengthAt(bytes, at);
    if (length && withChecksum(bytes.substr(at, length - 4)) === bytes.substr(at, length)) {
      return bytes.substr(at + 3, length - SHORTEST);
    }
  }

  return {
    STATE: 0, BLOCK: 1,
    make: make, lengthAt: lengthAt, bodyAt: bodyAt, withChecksum: withChecksum
  };
})();
