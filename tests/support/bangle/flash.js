// The 8 MB of flash, with Espruino's layout of files. A write can only clear bits.
const BASE = 0x60000000, SIZE = 8 << 20, PAGE = 4096, HEADER = 32;

module.exports = function makeFlash(hooks) {
  const memory = Buffer.alloc(SIZE, 255);
  let end = 0, files = new Map();
  const bytesOf = (data) => Buffer.from(data, typeof data === "string" ? "latin1" : undefined);

  function create(name, size) {
    erase(name);
    if (end + HEADER + size > SIZE) compact();
    if (end + HEADER + size > SIZE) throw new Error("Unable to find or create file");
    memory.fill(0, end, end + HEADER).writeUInt32LE(size, end);
    memory.write(name, end + 4, "latin1");
    files.set(name, { at: end + HEADER, size });
    end += HEADER + 4 * Math.ceil(size / 4);
  }

  function erase(name) {
    if (files.has(name)) memory.fill(0, files.get(name).at - 28, files.get(name).at - 24);
    files.delete(name);
  }

  function compact() {
    const kept = [...files].map(([name, { at, size }]) => [name, Buffer.from(memory.subarray(at, at + size))]);
    memory.fill(255);
    [end, files] = [0, new Map()];
    for (const [name, bytes] of kept) {
      create(name, bytes.length);
      bytes.copy(memory, files.get(name).at);
    }
    hooks.compacted();
  }

  function write(name, data, offset = 0, size = 0) {
    const bytes = bytesOf(data);
    if (!offset) create(name, size || bytes.length);
    const file = files.get(name);
    if (!file) throw new Error("Unable to find or create file");
    if (offset + bytes.length > file.size) throw new Error("Too much data for file size");
    const place = memory.subarray(file.at + offset, file.at + offset + bytes.length);
    if (place.some((byte) => byte !== 255)) throw new Error("File already written with different data");
    bytes.copy(place, 0, 0, hooks.writing(name, bytes));
    return true;
  }

  function read(name, offset = 0, length = SIZE) {
    const file = files.get(name);
    return file && memory.latin1Slice(file.at + offset, file.at + Math.min(offset + length, file.size));
  }

  const Storage = {
    write, read, erase,
    readJSON: (name) => (files.has(name) ? JSON.parse(read(name)) : undefined),
    writeJSON: (name, value) => write(name, JSON.stringify(value)),
    getFree: () => SIZE - end,
  };
  const Flash = {
    read: (length, address) => Uint8Array.from(memory.subarray(address - BASE, address - BASE + length)),
    erasePage(address) {
      const at = address - BASE, ring = files.get("wearsplit.ring");
      if (at % PAGE || !ring || at < ring.at || at + PAGE > ring.at + ring.size) {
        hooks.broken("a page outside the ring was erased");
      } else if (hooks.erasing()) {
        memory.fill(255, at, at + PAGE);
      }
    },
  };
  return { Storage, Flash, compact, names: () => [...files.keys()] };
};
