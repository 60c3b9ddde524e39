"use strict";
// Puts one fish's data into the design that all fish share, as portrait_design.py does for a notebook.

class Lacking extends Error {}

function fill(design, data) {
  if (Array.isArray(design)) return design.map((value) => fill(value, data));
  if (design && typeof design === "object") return Object.fromEntries(Object.entries(design).map(([key, value]) => [key, fill(value, data)]));
  if (typeof design !== "string" || !design.startsWith("@")) return design;
  const entry = data[design.slice(1)];
  if (entry === undefined) throw new Lacking(design);
  return entry;
}

const ARRAYS = { u1: Uint8Array, u2: Uint16Array, i4: Int32Array, f4: Float32Array };

// Undoes `portraits.packed`. Times come as steps in seconds, and a date axis takes milliseconds.
async function unpacked(portrait) {
  const text = atob(portrait.arrays);
  const squeezed = new Blob([Uint8Array.from(text, (letter) => letter.charCodeAt(0))]);
  const bytes = await new Response(squeezed.stream().pipeThrough(new DecompressionStream("deflate"))).arrayBuffer();
  const data = { ...portrait.plain };
  let start = 0;
  for (const [name, kind, size, rows] of portrait.index) {
    const values = new ARRAYS[kind](bytes.slice(start, (start += size)));
    const width = values.length / rows;
    let seconds = 0;
    if (name.endsWith("_time")) data[name] = Float64Array.from(values, (step) => 1000 * (seconds = (seconds + step) >>> 0));
    else data[name] = rows ? Array.from({ length: rows }, (_, row) => values.subarray(row * width, (row + 1) * width)) : values;
  }
  return data;
}

// Without anything that shows a call.
function withoutCalls(data) {
  const kept = Object.entries(data).filter(([name]) => !/^(chance_|last_)/.test(name));
  return { ...Object.fromEntries(kept), marks: data.plain_marks, span: data.plain_span };
}

// The map's data for a stretch of time, from the last place before it.
function during(data, from, to) {
  const kept = { ...data };
  for (const name of ["path", "fix"].filter((name) => data[`${name}_time`])) {
    const times = data[`${name}_time`];
    const first = Math.max(times.findLastIndex((time) => time < from) + (name === "fix"), 0);
    const after = times.findLastIndex((time) => time <= to) + 1;
    for (const column of Object.keys(data).filter((column) => column.startsWith(`${name}_`))) kept[column] = data[column].slice(first, after);
  }
  if (!kept.path_time?.length) return kept;
  const around = (km) => {
    const [low, high] = [Math.min, Math.max].map((pick) => km.reduce((a, b) => pick(a, b)));
    const margin = Math.max(data.margin_share * (high - low), data.margin_km);
    return [low - margin, high + margin];
  };
  const ends = [Math.max(from, kept.path_time[0]), Math.min(to, data.path_time.at(-1))];
  if (to < data.path_time.at(-1)) delete kept.last_x;
  const dates = ends.map((time) => new Date(time).toISOString().slice(0, 10));
  return { ...kept, xaxis: around(kept.path_x), yaxis: around(kept.path_y), ends, first_end: ends[0], last_end: ends[1], end_dates: dates };
}

function filledTraces(traces, data) {
  return traces.map((trace) => {
    try {
      return fill(trace, data);
    } catch (error) {
      if (error instanceof Lacking) return null;
      throw error;
    }
  });
}

function drawTimeline(design, data) {
  const panels = design.panels
    .map((panel) => ({ ...panel, traces: filledTraces(panel.traces, data) }))
    .filter(({ traces }) => traces[0])
    .map((panel) => ({ height: fill(panel.height, data), axis: fill(panel.axis, data), traces: panel.traces.filter(Boolean) }));
  const total = panels.reduce((sum, { height }) => sum + height, 0);
  const figure = { data: [], layout: { ...fill(design.layout, data), height: Math.floor(total * design.panel_px) + design.rim_px } };
  let top = 0;
  panels.forEach(({ height, axis, traces }, number) => {
    const suffix = number ? number + 1 : "";
    const domain = [Math.max(1 - (top + height) / total, 0), 1 - (top + (number ? design.gap : 0)) / total];
    figure.layout[`yaxis${suffix}`] = { ...axis, domain, fixedrange: true };
    figure.layout.xaxis.anchor = `y${suffix}`;
    figure.data.push(...traces.map((trace) => ({ ...trace, yaxis: `y${suffix}` })));
    top += height;
  });
  return figure;
}

function drawTrack(design, data) {
  return { data: [...design.base, ...filledTraces(design.traces, data).filter(Boolean)], layout: fill(design.layout, data) };
}
