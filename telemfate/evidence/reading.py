from __future__ import annotations

import numpy as np

from telemfate.evidence.daily import CLEAR_SHIFT, heard_days
from telemfate.evidence.model import hazards, states
from telemfate.evidence.model.instruments import gates, receivers, reports, sensors
from telemfate.evidence.model.steps import UNSEEN, Steps
from telemfate.evidence.passages import find_routes
from telemfate.evidence.predators import mark_days
from telemfate.evidence.sensors import _warm_hours, _spells, _is_blip
from telemfate.evidence.water import gauge_water
from telemfate.evidence.signs import RELEASE
from telemfate.movement import sensors as kinds
from telemfate.study.stations import GATE, INSIDE, OUTSIDE

OFFSETS = np.concatenate([[1, 2, 3, 5, 9], np.arange(17, 130, 16), np.arange(161, 40000, 32)])


def trigger_days(scene):
    rules = scene.rules
    out = [np.zeros((0, 3), int)]
    if "sensors" in rules.ignore_predation:
        return out[0]
    water = gauge_water(scene.records, scene.effort, rules.warm_blooded_c)
    for r in scene.records:
        hours = r.temperatures
        if len(hours):
            limit, pings = _warm_hours(scene, r, water)
            o = np.zeros(len(hours), int)
            for a, b in _spells(pings):
                hot = hours["high"][a:b].max() >= min(rules.warm_blooded_c, water.ceiling_c)
                o[a:b] = 1 if _is_blip(hours, pings, a, b) else 2 if not hot else np.where(np.cumsum(pings[a:b]) > 1, 4, 3)
            keep = (o > 1) | ~hours["lone"]
            out.append(np.column_stack([np.full(len(o), r.fish), scene.effort.day_of(hours["time"]), o])[keep])
        for kind in (kinds.PREDATION_CODE, kinds.PREDATION_VALUE):
            hours = r.trace.readings[r.trace.readings["kind"] == kind]
            pings = np.round(hours["mean"] * hours["count"])
            o = np.zeros(len(hours), int)
            for a, b in _spells(pings):
                o[a:b] = 1 if _is_blip(hours, pings, a, b) else np.where(np.cumsum(pings[a:b]) > 1, 4, 3)
            out.append(np.column_stack([np.full(len(o), r.fish), scene.effort.day_of(hours["time"]), o]))
    return np.concatenate(out)


def read_steps(scene):
    effort, signs, looks, visits, rules = scene.effort, scene.signs, scene.looks, scene.visits, scene.rules
    n = len(scene.records)
    order = np.argsort(scene.each("fish_id").astype(str), kind="stable")
    rank = np.argsort(order)
    D = 40000
    day_of = lambda t: np.floor(np.asarray(t, float) - effort.origin).astype(int)
    key = lambda fish, day: rank[fish] * D + day
    is_inside = scene.role == INSIDE
    xy = scene.places[:, 0] + 1j * scene.places[:, 1]
    apart = (np.nan_to_num(abs(xy[:, None] - xy) / max(scene.hearing.range_m, rules.detection_range_m), nan=5) * ~scene.hearing.one_earshot).astype(np.float32)
    days = np.concatenate([heard_days(r.trace.hearings, effort.origin, effort.listening, is_inside, apart) for r in scene.records])
    fixes = np.concatenate([r.fixes for r in scene.records])
    fix_fish = np.repeat(np.arange(n), [len(r.fixes) for r in scene.records])
    triggers = trigger_days(scene)
    release = scene.each("release")
    first = np.maximum(day_of(release), 0)
    last_heard = scene.each("last_heard")
    horizon = np.maximum(scene.each("horizon"), scene.each("last_sign") + 1e-4)
    horizon = np.where(scene.is_fish, horizon, last_heard + 1e-4)
    after = np.maximum(np.ceil(horizon - effort.origin - 1e-6).astype(int), first + 1)
    after = np.maximum(after, day_of(scene.each("last_sign")) + 1)
    rep = []
    for r in scene.records:
        final = r.final_report
        if final and not r.reference:
            day = max(int(day_of(final.time)), first[r.fish])
            day += final.outcome == "harvested" and day_of(r.last_sign) >= day
            after[r.fish], horizon[r.fish] = day + 1, min(horizon[r.fish], final.time if day_of(r.last_sign) < day_of(final.time) else final.latest)
            rep.append((r.fish, day, reports.KEPT if final.outcome == "harvested" else reports.FOUND_DEAD))
        rep += [(r.fish, int(day_of(x.time)), reports.RELEASED) for x in r.reports if x.outcome == "released" and not r.reference]
    rep = np.array(rep, int).reshape(-1, 3)
    kept_key = key(*rep[rep[:, 2] == reports.KEPT, :2].T)

    heard = np.setdiff1d(np.union1d(key(days["fish"], days["day"]), key(*triggers[:, :2].T)), kept_key)
    strays = np.concatenate([r.trace.strays for r in scene.records])
    strays = strays[~is_inside[strays["station"]]]
    lone = key(strays["fish"], day_of(strays["time"]))
    dk = key(days["fish"], days["day"])
    o = np.argsort(dk)
    days, dk = days[o], dk[o]
    at = np.minimum(np.searchsorted(dk, lone), max(len(dk) - 1, 0))
    if len(dk):
        lone = lone + ((dk[at] == lone) & (strays["time"] > days["last"][at]))
    lone = np.setdiff1d(lone, heard)
    own_day = np.concatenate([heard, lone, key(*rep[:, :2].T)])
    anchors = np.union1d(heard, key(np.arange(n), first))
    until = np.minimum(np.append(anchors[1:], n * D), anchors // D * D + after[order][anchors // D])
    cuts = np.searchsorted(OFFSETS, until - anchors)
    nth = np.arange(cuts.sum()) - np.repeat(np.cumsum(cuts) - cuts, cuts)
    every = np.arange(n)
    caught = rep[rep[:, 2] == reports.RELEASED]
    keys = np.unique(np.concatenate([
        anchors, np.repeat(anchors, cuts) + OFFSETS[nth], own_day, own_day + 1,
        key(looks.fish, day_of(looks.time) + 1), key(fix_fish, day_of(fixes["time"]) + 1),
        key(every, first + 2), key(every, first + 8), key(every, day_of(scene.each("entry")) + 1),
        key(every, day_of(scene.each("end") - 1e-6) + 1), key(caught[:, 0], caught[:, 1] + 8),
    ]))
    rec, day = order[keys // D], keys % D
    keys = keys[(day >= first[rec]) & (day < after[rec])]
    rec, day = order[keys // D], keys % D
    offsets = np.searchsorted(keys // D, np.arange(n + 1))
    end = np.append(day[1:], 0)
    end[offsets[1:] - 1] = after[order]
    steps = Steps(offsets, day, end - day, {})
    T = len(keys)
    t0, t1 = effort.origin + day, effort.origin + end
    is_kept = np.isin(keys, kept_key)

    def put(k, values, fill=UNSEEN, most=False):
        values = np.broadcast_to(values, k.shape)
        i = np.maximum(np.searchsorted(keys, k, "right") - 1, 0)
        ok = (k >= keys[i]) & (k < keys[i] + steps.days[i]) & ~is_kept[i]
        out = np.full(T, fill, np.result_type(values.dtype, np.array(fill).dtype))
        if most:
            np.maximum.at(out, i[ok], values[ok])
        else:
            out[i[ok]] = values[ok]
        return out

    c = {"record": rec}
    was_heard = put(heard, True, False)
    sk = key(signs.fish, effort.day_of(signs.first))
    real = ~signs.is_release
    station = steps.previous(put(sk[real & signs.heard], signs.station[real & signs.heard]))
    c["station"] = station
    a, b = np.maximum(t0, release[rec]), np.minimum(t1, np.maximum(horizon[rec], t0))
    b = np.maximum(a, b)
    here = effort.between(effort.here, station, a, b) / steps.days
    around = effort.between(effort.around, station, a, b) / steps.days
    roam = scene.each("roaming")[rec]
    listening = np.where(here >= around / 2, (1 - roam) * here + roam * around, around)
    pinging = np.ones(T)
    for r in scene.records:
        if r.muted:
            own = slice(*offsets[rank[r.fish] : rank[r.fish] + 2])
            pinging[own] = r.pinging(t0[own], t1[own])
    lately, due = np.zeros(len(dk)), np.zeros(effort.days + 8)
    for lag in range(1, 8 if len(dk) else 0):
        lately += dk[np.searchsorted(dk, dk - lag)] == dk - lag
        due += np.bincount(days["day"] + lag, (days["day"] + lag < after[days["fish"]]), len(due))
    got, due = np.bincount(days["day"], lately, len(due)) / 7, due / 7
    usual = (got.sum() + 1) / (due.sum() + 2)
    audible = np.minimum(np.log1p(-(got + 4 * usual) / (due + 4)) / np.log1p(-usual), 1)
    audible = np.where(got < usual * due - 2 * np.sqrt(due * usual * (1 - usual)), audible, 1)
    audible = effort.between(np.append(0, np.cumsum(audible))[None], 0, t0, t1) / steps.days
    listening, here = listening * audible, here * audible
    listening = np.maximum((listening * pinging * ~is_kept).clip(0, 1).round(2), 0.1 * was_heard)
    c["listening"], c["listening_here"] = listening, (here * pinging).clip(0, 1).round(2)
    c["heard"] = np.where(listening > 0, was_heard, UNSEEN)
    loud = np.bincount(days["day"], np.sqrt(days["pings"]), effort.days)
    near = np.convolve(np.pad(loud, 5, "edge"), np.ones(11) / 11, "valid")
    weather = np.log((loud + 5) / (near + 5))
    swing, now = np.zeros(len(dk)), days["pings"].astype(float)
    for lag in range(1, 8 if len(dk) else 0):
        i = np.searchsorted(dk, dk - lag)
        then = np.where(dk[i] == dk - lag, now[i], 0)
        z = (now - then) / np.sqrt(now + then + 1 + (0.15 * (now + then)) ** 2)
        was = np.maximum(days["day"] - lag, 0)
        ok = (was > first[days["fish"]]) & (effort.listening[days["station"], was] > .95) & (effort.listening[days["station"], days["day"]] > .95)
        swing = np.maximum(swing, abs(z) * ok * ((weather[days["day"]] - weather[was]) * np.sign(z) < -0.02))
    enough = (np.bincount(days["day"], minlength=effort.days)[days["day"]] >= 5) & (days["day"] > first[days["fish"]] + 2) & (days["pings"] >= 1)
    c["swing"] = put(dk[enough], np.searchsorted([2, 3], swing[enough]))
    moved = put(sk[real], signs.moved_m[real], 0.0)
    shift = put(dk, days["shift"], 0.0)
    gap = put(dk, days["gap"], 0.0)
    move = np.minimum(1 * (shift > 1.5) + (shift > CLEAR_SHIFT) + (gap > 4) + (gap > 8), 3)
    has = put(dk, True, False)
    c["move"] = np.where(has & ((steps.latest(has) >= 0) | (move > 0)), move, UNSEEN)
    marks = mark_days(scene)
    level = put(sk[real], marks.level[real], 0)
    c["pace"] = np.where((c["move"] > 0) | (has & (level > 0)), level, UNSEEN)
    c["predators_show"] = np.ones(T, bool)

    routes = find_routes(scene)
    origin = np.where(np.append(is_inside, False)[station], station, len(is_inside))
    c["beside_gate"] = routes.beside[origin]
    c["last_reach"] = c["beside_gate"] & routes.one_way
    for name in ("day_ends", "visit_length", "visit_closeness", "visit_steadiness", "lone_ping"):
        c[name] = np.full(T, UNSEEN)
    c["gate_watched"] = c["by_watched_gate"] = c["by_unwatched_gate"] = np.zeros(T)
    if routes.gates:
        role = scene.role[days["station"]]
        ends = put(dk, np.where(role == INSIDE, 0, np.where((role == OUTSIDE) & ~days["inside"], gates.BEYOND, gates.STILL_AT_GATE)))
        rows = visits.rows
        vday = day_of(rows["end"])
        vk = key(visits.fish, vday)
        last_of_day = np.append(np.diff(vk) != 0, True)[: len(vk)]
        back_in = np.nan_to_num(visits.next_inside - effort.origin, nan=1e9) < vday + 1
        going_on = visits.next_visit - effort.origin < vday + 1
        closing = last_of_day & ~back_in & ~going_on
        short = visits.back - visits.left < rules.away_hours / 24
        inside_first = put(dk, days["inside"], False)
        beyond = put(vk[closing], (rows["to_outside"] & ~short)[closing] * 1)
        ends = np.where(beyond == 1, gates.BEYOND, np.where(beyond == 0, np.where(inside_first, 1, 2), ends))
        ends = np.where(put(vk[last_of_day & back_in], True, False), 0, ends)
        fk = key(fix_fish, day_of(fixes["time"]))
        ends = np.where(put(fk, fixes["outside"], False), gates.BEYOND, ends)
        c["day_ends"] = ends
        quant = lambda x: np.searchsorted(np.quantile(x[rows["pings"] > 0], [.2, .4, .6, .77, .9]) if (rows["pings"] > 0).any() else [], x)
        is_visit = np.isin(ends, (1, 2))
        c["visit_length"] = np.where(is_visit, put(vk[closing], np.searchsorted(gates.LENGTH_EDGES_HOURS, 24 * (rows["end"] - rows["start"]))[closing]), UNSEEN)
        c["visit_closeness"] = np.where(is_visit, put(vk[closing], quant(rows["closing"])[closing]), UNSEEN)
        c["visit_steadiness"] = np.where(is_visit, put(vk[closing], quant(visits.looks[:, 1])[closing]), UNSEEN)
        c["lone_ping"] = np.where(was_heard | is_kept, UNSEEN, put(lone, 1, 0))
        near = routes.reach * routes.nearness
        where = np.where(station >= 0, station, len(is_inside))
        for g in range(len(routes.gates)):
            near[g, :-1][routes.line == g] = 1
        at_risk = steps.days * (t0 <= last_heard[rec])
        near = near / max(near.sum(axis=0)[where] @ at_risk / at_risk.sum(), 0.01)
        watched, by_w, by_u = np.zeros((3, T))
        for g in np.argsort(-near, axis=0, kind="stable")[:3]:
            g = g[where]
            un = (effort.between(routes.unwatched, g, t0, t1) / steps.days).clip(0, 1) * (b > a) + (b <= a)
            un = 1 - (1 - un) * pinging
            watched, by_w, by_u = np.maximum(watched, 1 - un), by_w + near[g, where] * (1 - un), by_u + near[g, where] * un
        c["gate_watched"], c["by_watched_gate"], c["by_unwatched_gate"] = np.maximum(watched, 0.1 * (ends > 0)), by_w, by_u

    rough = real & np.isfinite(signs.roughness_m)
    c["depth"] = put(sk[rough], np.searchsorted(sensors.ROUGHNESS_EDGES, signs.roughness_m[rough] / rules.flat_depth_m))
    acc = np.concatenate([r.trace.readings[r.trace.readings["kind"] == kinds.ACCELERATION] for r in scene.records])
    ak, which = np.unique(key(acc["fish"], day_of(acc["time"])), return_inverse=True)
    c["acceleration"] = put(ak, np.searchsorted(sensors.ACCELERATION_EDGES_M_S2, np.bincount(which, acc["mean"]) / np.bincount(which)))
    c["trigger"] = put(key(*triggers[:, :2].T), triggers[:, 2], most=True)

    since = looks.time - last_heard[looks.fish]
    there = np.where(since < 0.5, 1, 0.7 * np.exp(-since.clip(0) / 60))
    found = 1.0 * looks.found
    overall = (np.bincount(looks.search, found)[looks.search] - found + 1.6 * looks.coverage) / (np.bincount(looks.search, there)[looks.search] - there + 2)
    reach = (looks.neighbours @ found + overall) / (looks.neighbours @ there + 1) * (looks.coverage > 0.01)
    lk = key(looks.fish, day_of(looks.time))
    c["search_reach"] = put(lk, reach, 0.0)
    fk = key(fix_fish, day_of(fixes["time"]))
    inside_fix = put(fk[~fixes["outside"]], True, False)
    c["found"] = np.where(inside_fix, 1, np.where((c["search_reach"] > 0) & (c["day_ends"] != gates.BEYOND), 0, UNSEEN))
    c["search_reach"] = np.where(inside_fix & (c["search_reach"] == 0), 0.5, c["search_reach"])
    sig = real & np.isfinite(signs.signal)
    c["signal"] = put(sk[sig], signs.signal[sig].astype(int))
    c["fixed"] = put(fk[~fixes["outside"] & np.isfinite(fixes["x"])], True, False)
    rows = np.flatnonzero(np.isfinite(signs.step_m))
    usual = rules.stationary_radius_m * 0.3
    expected = np.maximum(np.hypot(*[np.nan_to_num(x[rows], nan=usual) for x in (signs.accuracy_m, signs.accuracy_before_m)]), 3)
    methods = np.sort(np.column_stack([signs.method, signs.method_before])[rows], axis=1)
    methods[signs.method_before[rows] == RELEASE] = RELEASE
    c["step_m"] = put(sk[rows], np.maximum(signs.step_m[rows], 3), np.nan)
    c["expected_error_m"] = put(sk[rows], expected, usual * 2**0.5)
    c["fix_method"] = put(sk[rows], np.unique(methods, axis=0, return_inverse=True)[1].ravel(), 0)

    c["report"] = put(key(*rep[::-1, :2].T), rep[::-1, 2], 0, most=True)
    c["report"][is_kept] = reports.KEPT
    age = day - first[rec]
    rel = c["report"] == reports.RELEASED
    recaptured = (steps.latest(rel) >= 0) & (steps.sum_since(steps.days, rel) < 7)
    c["handling"] = np.where(recaptured, 3, np.where(age < 2, 1, np.where(age < 8, 2, 0)))
    cold = np.zeros(T)
    for area in set(scene.last_area) if rules.cold_removal_c is not None else ():
        own = (scene.last_area == area)[rec]
        is_cold = effort.temperature(area) <= rules.cold_removal_c
        totals = np.append(0, np.cumsum(is_cold | np.append(False, is_cold[:-1])))[None]
        cold[own] = effort.between(totals, 0, t0[own], t1[own]) / steps.days[own]
    c["cold"] = cold
    ref = scene.each("reference")[rec]
    c["is_reference"] = ref != ""
    c["starts_in"] = np.where(ref == "", -1, np.where(ref == "predator", states.NUMBER[states.KNOWN_PREDATOR], states.NUMBER[states.dead(0, False)]))
    life = scene.each("stated_end") - scene.each("activation")
    rs = np.sort(release)
    cohort = np.searchsorted(rs[1:][np.diff(rs) > 60], release, "right")
    batch = np.unique(np.where(np.isfinite(life), -1 - np.round(np.log(np.clip(life, 1, 1e6)) / 0.1), cohort), return_inverse=True)[1]
    c["batch"], c["tag_life_days"], c["tag_age_days"] = batch[rec], np.where(np.isfinite(life), np.maximum(life, 1), np.nan)[rec], t0 - scene.each("activation")[rec]
    c["time"] = time = np.maximum(t0 + (steps.days - 1) / 2, release[rec])
    edges = np.column_stack([scene.each("entry"), scene.each("end"), last_heard])
    c["stretch"] = steps.fish * 8 + (time[:, None] > edges[rec]).sum(axis=1)
    return steps.changed(**c)
