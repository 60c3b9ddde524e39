"use strict";
// The readers' calls: the rows of overrides.csv as the newest run read them, and the edits made since.
// Each edit is kept by itself in the browser's storage, so tabs share them and none overwrites another's.

const FIELDS = ["fate", "fate_time", "note", "alive_until", "dead_by"];
const EDIT = "edit/";

class Shelf {
  // Memory stands in where the browser allows no storage. The prompt on leaving is then the only guard.
  constructor(study) {
    this.prefix = `telemfate/${study}/`;
    this.memory = new Map();
  }

  get(name) {
    try {
      return this.memory.has(name) ? this.memory.get(name) : JSON.parse(localStorage.getItem(this.prefix + name));
    } catch {
      return null;
    }
  }

  set(name, value) {
    try {
      if (value === null) localStorage.removeItem(this.prefix + name);
      else localStorage.setItem(this.prefix + name, JSON.stringify(value));
      this.memory.delete(name);
    } catch {
      this.memory.set(name, value);
    }
  }

  entries(start) {
    const names = new Set(this.memory.keys());
    try {
      for (const key of Object.keys(localStorage)) if (key.startsWith(this.prefix)) names.add(key.slice(this.prefix.length));
    } catch {
      // Only memory, then.
    }
    return [...names].filter((name) => name.startsWith(start)).map((name) => [name.slice(start.length), this.get(name)]).filter(([, value]) => value);
  }
}

const plainName = (reader) => reader.trim().toLowerCase().replace(/\s+/g, " ");
const placeOf = ({ fish_id, reader }) => JSON.stringify([fish_id, plainName(reader)]);
const isEmpty = (row) => FIELDS.every((field) => !row?.[field]);
const isSame = (one, other) => FIELDS.every((field) => (one?.[field] ?? "") === (other?.[field] ?? ""));

class Calls {
  // `written` is when this page was made, and `rows` are those of its run's overrides.csv.
  constructor(shelf, rows, written) {
    this.shelf = shelf;
    const known = shelf.get("run");
    if (!known || written >= known.written) shelf.set("run", { written, rows });
    this.load();
    for (const [place, edit] of this.edits) {
      if (isSame(edit.row, this.filed.get(place))) shelf.set(EDIT + place, null);
      // It was downloaded, and a later run did not have it. Only she knows whether she meant that.
      else if (edit.downloaded && edit.downloaded < written) shelf.set(EDIT + place, { ...edit, setAside: true });
    }
    this.load();
  }

  load() {
    this.filed = new Map((this.shelf.get("run")?.rows ?? []).map((row) => [placeOf(row), row]));
    const edits = this.shelf.entries(EDIT);
    this.edits = new Map(edits.filter(([, edit]) => !edit.setAside));
    this.setAside = new Map(edits.filter(([, edit]) => edit.setAside));
    const edited = [...this.edits].map(([place, edit]) => [place, edit.row]);
    this.rows = new Map([...new Map([...this.filed, ...edited])].filter(([, row]) => !isEmpty(row)));
    this.ofFish = new Map();
    for (const row of this.rows.values()) this.ofFish.set(row.fish_id, [...(this.ofFish.get(row.fish_id) ?? []), row]);
  }

  get(fish_id, reader) {
    return this.rows.get(placeOf({ fish_id, reader })) ?? { fish_id, reader, ...Object.fromEntries(FIELDS.map((field) => [field, ""])) };
  }

  set(row) {
    const place = placeOf(row);
    const wasDownloaded = this.edits.get(place)?.inDownload;
    const isUndone = isSame(row, this.filed.get(place)) && !wasDownloaded;
    this.shelf.set(EDIT + place, isUndone ? null : { row, inDownload: wasDownloaded });
    this.load();
  }

  get unsaved() {
    return [...this.edits.values()].filter((edit) => !edit.downloaded).length;
  }

  settleSetAside(restore) {
    for (const [place, { row }] of this.setAside) this.shelf.set(EDIT + place, restore ? { row } : null);
    this.load();
  }

  // The text of overrides.csv, with any further columns that her own file had.
  download() {
    this.load();
    for (const [place, { row }] of this.edits) this.shelf.set(EDIT + place, { row, downloaded: Date.now(), inDownload: true });
    this.load();
    const rows = [...this.rows.values()];
    const columns = [...new Set(["fish_id", ...FIELDS, "reader", ...rows.flatMap(Object.keys)])];
    const cell = (text = "") => `"${text.replace(/^(?=[=+@\t\r-])/, "'").replaceAll('"', '""')}"`;
    const text = [columns, ...rows.map((row) => columns.map((column) => row[column]))].map((cells) => cells.map(cell).join(",")).join("\n");
    return `${/[^\0-\x7f]/.test(text) ? "\ufeff" : ""}${text}\n`; // without the mark, Excel garbles accents
  }
}

// A typed time as overrides.csv has it, or null if it is none.
function readTime(typed) {
  const parts = typed.trim().match(/^(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T ]+(\d\d?):(\d\d)(?::(\d\d))?)?$/);
  if (!parts) return typed.trim() ? null : "";
  const [year, month, day, hour, minute, second] = parts.slice(1).map((part = "0") => part.padStart(2, "0"));
  const full = `${year}-${month}-${day}T${hour}:${minute}:${second}`;
  const date = new Date(`${full}Z`);
  if (Number.isNaN(date.getTime()) || !date.toISOString().startsWith(full)) return null;
  return full.replace("T", " ").replace(/:00$/, "").replace(/ 00:00$/, "");
}

const NOT_FATAL = ["alive", "tag_expired", "emigrated", "never_heard"];

// Why a run would refuse this row, or nothing.
function faultOf(row) {
  const [time, aliveUntil, deadBy] = [row.fate_time, row.alive_until, row.dead_by].map((text) => text.slice(0, 10));
  if (time && !row.fate) return "Choose a fate for that date, or give it as a bound";
  if (aliveUntil && deadBy && aliveUntil > deadBy) return "It cannot be alive after it is dead";
  if (time && aliveUntil && time < aliveUntil && !NOT_FATAL.includes(row.fate)) return `You have it alive until ${aliveUntil}`;
  if (deadBy && (time ? time > deadBy : row.fate === "alive")) return `You have it dead by ${deadBy}`;
  return "";
}
