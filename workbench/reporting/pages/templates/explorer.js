(() => {
  const data = JSON.parse(document.getElementById("explorer-data").textContent);
  const [xChoice, yChoice, readout, legend] = ["x", "y", "point", "sources"].map(id => document.getElementById(`explorer-${id}`));
  const svg = document.querySelector("#explorer > svg");
  const hidden = new Set();
  let drawn = [], ring;

  function add(parent, tag, attributes, text) {
    const element = document.createElementNS(svg.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    if (text !== undefined) element.textContent = text;
    return parent.appendChild(element);
  }

  function marker(parent, source, x, y) {
    return add(parent, "path", {d: source.path, transform: `translate(${x} ${y})`, stroke: source.colour, fill: source.fill});
  }

  function scale(values, from, to) {
    let low = Math.min(...values), high = Math.max(...values);
    const margin = (high - low) * 0.04 || 1;
    low -= margin;
    high += margin;
    const rough = (high - low) / 6, power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find(factor => factor * power >= rough);
    const ticks = [];
    for (let k = Math.ceil(low / step); k * step <= high; k++) ticks.push(+(k * step).toPrecision(10));
    return {at: value => from + (value - low) / (high - low) * (to - from), ticks};
  }

  function draw() {
    const view = data.views[yChoice.value], axis = +xChoice.value;
    const points = view.points.filter(point => !hidden.has(point.source));
    const {width, height} = svg.getBoundingClientRect();
    const [left, right, top, bottom] = [62, width - 8, 8, height - 42];
    svg.replaceChildren();
    drawn = [];
    if (!points.length || right <= left) return;
    const x = scale(points.map(point => point.state[axis]), left, right);
    const y = scale([0, ...points.map(point => point.residual)], bottom, top);
    for (const tick of x.ticks) add(svg, "text", {x: x.at(tick), y: bottom + 16, "text-anchor": "middle"}, tick);
    for (const tick of y.ticks) {
      add(svg, "line", {x1: left, x2: right, y1: y.at(tick), y2: y.at(tick), stroke: tick ? "#eee" : "#333"});
      add(svg, "text", {x: left - 5, y: y.at(tick) + 4, "text-anchor": "end"}, tick);
    }
    add(svg, "rect", {x: left, y: top, width: right - left, height: bottom - top, fill: "none", stroke: "#333"});
    add(svg, "text", {x: (left + right) / 2, y: height - 6, "text-anchor": "middle"}, data.inputs[axis]);
    add(svg, "text", {transform: `translate(13 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle"}, view.label);
    for (const point of points) {
      const place = {point, x: x.at(point.state[axis]), y: y.at(point.residual)};
      marker(svg, data.sources[point.source], place.x, place.y).classList.add("point");
      drawn.push(place);
    }
    ring = add(svg, "circle", {r: 8, cx: -20, fill: "none", stroke: "#000", "stroke-width": 1.5});
  }

  function identify(event) {
    if (!drawn.length) return;
    const box = svg.getBoundingClientRect();
    const distance = place => Math.hypot(place.x + box.left - event.clientX, place.y + box.top - event.clientY);
    const {point, x, y} = drawn.reduce((a, b) => distance(b) < distance(a) ? b : a);
    ring.setAttribute("cx", x);
    ring.setAttribute("cy", y);
    const state = data.inputs.map((name, i) => `${name} = ${point.state[i]}`).join(", ");
    readout.textContent = `${data.sources[point.source].name}, row ${point.row}: ${data.views[yChoice.value].label} = ${point.residual} at ${state}`;
  }

  data.inputs.forEach((name, i) => xChoice.add(new Option(name, i, false, true)));
  data.views.forEach((view, i) => yChoice.add(new Option(view.name, i)));
  data.sources.forEach((source, i) => {
    const label = legend.appendChild(document.createElement("label"));
    const box = Object.assign(document.createElement("input"), {type: "checkbox", checked: true});
    box.onchange = () => { box.checked ? hidden.delete(i) : hidden.add(i); draw(); };
    label.append(box);
    marker(add(label, "svg", {}), source, 7, 7);
    label.append(source.name);
  });
  xChoice.onchange = yChoice.onchange = draw;
  svg.onpointermove = svg.onpointerdown = identify;
  addEventListener("resize", draw);
  draw();
})();
