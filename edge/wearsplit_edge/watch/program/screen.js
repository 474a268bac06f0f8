// The screen lays one message over whatever app is showing, and takes the touches meanwhile.
var screen = (function () {
  var SIZE = 176, HALF = 88, LINE = 20, MARGIN = 6, BUTTON = 56;
  var onTouch;

  function touched(zone, place) {
    if (!onTouch) return;
    E.stopEventPropagation();
    onTouch(place.y < BUTTON + MARGIN ? "top" : place.y > SIZE - BUTTON - MARGIN ? "bottom" : "");
  }

  function drawButton(canvas, label, top) {
    canvas.fillRect(MARGIN, top, SIZE - MARGIN, top + BUTTON);
    canvas.setColor(0).drawString(label, HALF, top + (BUTTON - LINE) / 2).setColor(1);
  }

  // `page` has a `text`, its `colours`, and perhaps the label of a button at the `top` or `bottom`.
  function show(page, handleTouch) {
    var canvas = Graphics.createArrayBuffer(SIZE, SIZE, 1, { msb: true });
    canvas.setFont("12x20").setFontAlign(0, -1).setColor(1);
    var lines = canvas.wrapString(page.text, SIZE - MARGIN).slice(0, 8);
    var middle = HALF + (page.top ? BUTTON / 2 : 0) - (page.bottom ? BUTTON / 2 : 0);
    canvas.drawString(lines.join("\n"), HALF, middle - LINE * lines.length / 2);
    if (page.top) drawButton(canvas, page.top, 0);
    if (page.bottom) drawButton(canvas, page.bottom, SIZE - BUTTON - 1);
    var palette = new Uint16Array(page.colours);
    Bangle.setLCDOverlay(
      { width: SIZE, height: SIZE, bpp: 1, buffer: canvas.buffer, palette: palette }, 0, 0);
    onTouch = handleTouch;
  }

  function hide() {
    if (onTouch) Bangle.setLCDOverlay();
    onTouch = undefined;
  }

  Bangle.prependListener("touch", touched);
  return {
    RED: [0xF800, 0xFFFF], YELLOW: [0xFFE0, 0], GREEN: [0x07E0, 0], WHITE: [0xFFFF, 0],
    show: show, hide: hide,
    // A locked watch feels no touches.
    wake: function () { Bangle.setLocked(false); Bangle.setBacklight(true); }
  };
})();
