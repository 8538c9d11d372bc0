"use strict";
// Draws the maps. The data come from report_maps.py: shapes as whole-number steps, and classes as letters.
const town = JSON.parse(document.getElementById("maps").textContent);
const classesOf = (letters) => Uint8Array.from(letters, (letter) => letter.charCodeAt(0) - 97);

function decode(encoded) {
  let x = 0, y = 0;
  return encoded.map((rings, number) => {
    const shape = { number, path: new Path2D(), west: Infinity, south: Infinity, east: -Infinity, north: -Infinity };
    for (const ring of rings) {
      for (let at = 0; at < ring.length; at += 2) {
        x += ring[at];
        y += ring[at + 1];
        if (at) shape.path.lineTo(x, y); else shape.path.moveTo(x, y);
        shape.west = Math.min(shape.west, x);
        shape.east = Math.max(shape.east, x);
        shape.south = Math.min(shape.south, y);
        shape.north = Math.max(shape.north, y);
      }
    }
    shape.size = rings.length ? Math.sqrt((shape.east - shape.west) * (shape.north - shape.south)) : 0;
    return shape;
  });
}

// Large shapes first, so that none hides a small one inside it.
const shapes = decode(town.shapes).sort((a, b) => b.size - a.size);
const streets = decode(town.streets);
const standing = classesOf(town.standing);

class MapView {
  constructor(figure) {
    this.map = town.maps[figure.dataset.map];
    this.classes = classesOf(this.map.classes);
    this.canvas = figure.querySelector("canvas");
    this.scale = figure.querySelector(".scale");
    this.home();
    for (const button of figure.querySelectorAll("[data-zoom]")) {
      button.onclick = () => this.zoomBy(Number(button.dataset.zoom));
    }
    this.canvas.onpointerdown = (event) => this.drag(event);
    this.canvas.ondblclick = (event) => {
      this.x += (event.offsetX - this.canvas.clientWidth / 2) / this.pixels / 2;
      this.y -= (event.offsetY - this.canvas.clientHeight / 2) / this.pixels / 2;
      this.zoomBy(2);
    };
    // Each map in a task of its own, so that the page shows before the last one is drawn.
    new ResizeObserver(() => setTimeout(() => this.draw())).observe(this.canvas);
  }

  home() {
    [this.x, this.y, this.zoom] = [town.frame[2] / 2, town.frame[3] / 2, 1];
  }

  zoomBy(factor) {
    if (factor) this.zoom = Math.min(32, Math.max(1 / 16, this.zoom * factor)); else this.home();
    this.canvas.classList.toggle("zoomed", this.zoom > 1);
    this.draw();
  }

  drag(last) {
    this.canvas.setPointerCapture(last.pointerId);
    this.canvas.onlostpointercapture = () => { this.canvas.onpointermove = null; };
    this.canvas.onpointermove = (event) => {
      this.x -= (event.clientX - last.clientX) / this.pixels;
      this.y += (event.clientY - last.clientY) / this.pixels;
      last = event;
      this.waiting ||= requestAnimationFrame(() => { this.waiting = 0; this.draw(); });
    };
  }

  draw() {
    const { canvas, map, classes } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    if (!width || !height) return;
    const sharpness = Math.max(2, devicePixelRatio);
    const pixels = this.pixels = this.zoom * Math.min(width / town.frame[2], height / town.frame[3]);
    const [west, north] = [this.x - width / 2 / pixels, this.y + height / 2 / pixels];
    const [east, south] = [2 * this.x - west, 2 * this.y - north];
    const inView = (shape) => shape.east > west && shape.west < east && shape.north > south && shape.south < north;
    [canvas.width, canvas.height] = [width * sharpness, height * sharpness];
    const pen = canvas.getContext("2d");
    const factor = pixels * sharpness;
    pen.setTransform(factor, 0, 0, -factor, -west * factor, north * factor);
    pen.lineJoin = "round";
    pen.lineWidth = 0.5 / pixels;
    pen.strokeStyle = "#46464640";
    for (const shape of shapes.filter(inView)) {
      pen.fillStyle = map.lines ? town.backdrop[standing[shape.number]] : map.colours[classes[shape.number]];
      pen.fill(shape.path, "evenodd");
      if (town.outlined && !map.lines && shape.size * pixels > 6) pen.stroke(shape.path);
    }
    for (const street of streets.filter(inView)) {
      const rank = classes[street.number] % 5;
      pen.strokeStyle = map.lines ? map.colours[classes[street.number]] : town.outlined ? "#77756f" : "#77756f50";
      pen.lineWidth = (map.lines ? 0.8 + 0.3 * rank : 0.4 * Math.sqrt(this.zoom)) / pixels;
      pen.stroke(street.path);
    }
    this.drawScale(town.metres / pixels, width);
  }

  drawScale(metresInPixel, width) {
    const most = metresInPixel * width / 5;
    const power = 10 ** Math.floor(Math.log10(most));
    const metres = power * [5, 2, 1].find((step) => step * power <= most * 1.000001);
    this.scale.firstChild.textContent = metres >= 1000 ? `${metres / 1000} km` : `${Number(metres.toPrecision(1))} m`;
    // As a share of the map, the bar stays true when the page is resized for printing.
    this.scale.lastChild.style.width = `${100 * metres / metresInPixel / width}cqw`;
  }
}

function connectSlider(slider, view) {
  const totals = JSON.parse(slider.dataset.totals);
  const play = document.getElementById("play");
  let timer = 0;
  const show = () => {
    const step = slider.value - slider.min;
    view.classes = classesOf(view.map.classes);
    for (const [gaps, letters] of view.map.changes.slice(0, step)) {
      const now = classesOf(letters);
      let shape = 0;
      gaps.forEach((gap, at) => { view.classes[shape += gap] = now[at]; });
    }
    document.getElementById("year-shown").textContent = slider.value;
    document.getElementById("year-totals").textContent = totals[step];
    view.draw();
  };
  const stop = () => { clearInterval(timer); timer = 0; play.textContent = "Play"; };
  slider.oninput = slider.onchange = () => { stop(); show(); };
  play.onclick = () => {
    if (timer) return stop();
    if (slider.value === slider.max) slider.value = slider.min;
    play.textContent = "Pause";
    show();
    timer = setInterval(() => {
      slider.stepUp();
      show();
      if (slider.value === slider.max) stop();
    }, 400);
  };
  show();
}

for (const figure of document.querySelectorAll("[data-map]")) {
  const view = new MapView(figure);
  const slider = figure.querySelector("input");
  if (slider) connectSlider(slider, view);
}
// Closed sections cannot be opened on paper.
addEventListener("beforeprint", () => document.querySelectorAll("details").forEach((each) => { each.open = true; }));
