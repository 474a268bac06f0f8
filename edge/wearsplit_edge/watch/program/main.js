// This is the wearsplit program for the Bangle.js 2. It runs at every start, under any app.
// `wearsplit-edge watch` joins the files of this folder, and installs them.
// It has never run on a real watch: only on node, against a stand-in.
var settings = require("Storage").readJSON("wearsplit.json", true) || {};
var seconds = 0;

function eachSecond() {
  var now = timeline.now();
  link.eachSecond(now);
  dialogue.eachSecond(now);
  if (++seconds % 30 === 0) {
    recorder.keepRate();
    button.keepLongPress();
  }
  if (seconds % 3600 === 0) timeline.save();
}

// RAM is cleared whenever another app is loaded.
function saveAll() {
  link.stop();
  button.save();
  recorder.flush();
  timeline.save();
}

var newest = ring.open();
timeline.start(newest ? recorder.resumeAfter(newest) : 0);
newest = undefined;
dialogue.start(link.sendAtOnce);
button.start(dialogue.call);
link.start(settings.url);
recorder.start(function (block) {
  queue.add(block);
  link.send();
});
setInterval(eachSecond, 1000);
E.on("kill", saveAll);

// `wearsplit-edge watch` and `doctor` ask this.
global.wearsplit = function () {
  link.stop();
  return { problem: ring.problem(), hasBacklog: !queue.isEmpty() };
};
