// The pages of the ring lie in one file of a fixed size. They are erased in place, because deleting
// files would make the firmware compact the flash, which takes minutes and can corrupt it.
var pages = (function () {
  var storage = require("Storage"), flash = require("Flash");
  var FILE = "wearsplit.ring", SIZE = 4096, COUNT = 1280;
  var FLASH_START = 0x60000000, FLASH_END = 0x60800000, FILE_HEADER = 32;
  var header = FLASH_START;

  // The file need not begin on a page of the flash, so it has a spare page at each end.
  function offsetOf(page) {
    return SIZE * (1 + page % COUNT);
  }

  function isHeaderOfFile(at) {
    return E.toString(flash.read(FILE.length + 1, at + 4)) === FILE + "\0";
  }

  // Storage tells no addresses, so this follows its file headers. A compaction moves the file.
  function addressOfFile() {
    if (!isHeaderOfFile(header)) header = FLASH_START;
    while (!isHeaderOfFile(header)) {
      var size = flash.read(4, header);
      if (size[0] + size[1] + size[2] + size[3] === 4 * 255) {
        header += SIZE - header % SIZE;
      } else {
        header += FILE_HEADER + 4 * Math.ceil((size[0] + 256 * size[1] + 65536 * size[2]) / 4);
      }
      if (header >= FLASH_END - SIZE) {
        header = FLASH_START;
        throw new Error("its file is not where the firmware should keep it");
      }
    }
    return header + FILE_HEADER;
  }

  // This also erases the end of the page before, and the start of the page after.
  function erase(page) {
    var first = addressOfFile() + offsetOf(page), last = first + SIZE - 1;
    flash.erasePage(first - first % SIZE);
    flash.erasePage(last - last % SIZE);
  }

  return {
    SIZE: SIZE, COUNT: COUNT, erase: erase,
    read: function (page) { return storage.read(FILE, offsetOf(page), SIZE); },
    // This throws if the place is not blank.
    write: function (page, at, bytes) { storage.write(FILE, bytes, offsetOf(page) + at); }
  };
})();
