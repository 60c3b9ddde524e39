"""What is assumed before a study speaks, in one table. The reference prints it.

A `Gamma` has a mean and a shape: the shape is the number of events that the prior is worth. `Shares` have a weight,
which is the number of observations that they are worth. "Judgement" marks a value with no published source, which was
checked against the real and simulated studies of the benchmark.
"""

from __future__ import annotations

from typing import Any, NamedTuple, TypeVar

from telemfate.evidence.model.parameters import KNOWN, Shares

Value = TypeVar("Value")


class Gamma(NamedTuple):
    mean: Any
    shape: Any = KNOWN


class LogNormal(NamedTuple):
    median: Any
    log_sd: Any


class Prior(NamedTuple):
    part: str
    meaning: str
    value: Any
    unit: str
    reason: str


TABLE: list[Prior] = []


class _Part(NamedTuple):
    name: str

    def __call__(self, value: Value, unit: str, meaning: str, reason: str = "Judgement") -> Value:
        TABLE.append(Prior(self.name, meaning, value, unit, reason))
        return value


# fmt: off
prior = _Part("Hazards")
DIES = prior(Gamma((0.002, 0.01, 0.005, 0.02), (1, 2, 2, 1)), "per day", "Dying where the tag stays: ordinarily, in the first two days, in the next six, and in the week after a recapture", "A few in a hundred die of surgery")
DIES_DOOMED = prior(Gamma((0.002, 0.1, 0.03, 0.03), (1, 0.6, 0.6, 0.6)), "per day", "The same under `model.post_release`", "From none to most of the fish die of their capture")
LOST = prior(Gamma((0.002, 0.01, 0.002, 0.01), (0.9, 1, 0.5, 0.5)), "per day", "Falling silent for good, in the same four stages", "Tags also fail at once")
LOSS_LEVEL = prior(Gamma(1, 2), "factor", "On the first of those, which gives it a long tail", "Some arrays lose nearly every fish within weeks")
EATEN = prior(Gamma((0.0005, 0.001, 0.001, 0.001), 0.15), "per day", "Being eaten, in the same four stages", "Many studies see no predator at all")
CAUGHT = prior(Gamma(0.001, 0.5), "per day", "Being kept by a fisher who reports it")
LEAVES = prior(Gamma(0.004, 0.5), "per day", "Leaving by a gate that hears it")
COLD = prior(Gamma(0.05, 1), "per cold day", "Being stunned and taken", "Ellis (2014)")
BURSTS = prior((0.15, 0.5, 2.0, 10.0, 30.0), "gamma shapes", "How alike weeks are in dying and leaving: the study chooses", "From a one-week kill to a steady rate")
SEASONS = prior((3.0, 10.0, 30.0), "gamma shapes", "The same of months")
GROUPS = prior((3.0, 20.0, 100.0, 1000.0), "gamma shapes", "How alike the classes of each covariate in tags.csv are in each hazard: the study chooses", "Most covariates have no effect")
PREDATORS = prior(Shares((0.47, 0.47, 0.06), 5), "shares", "Of predators that are soon gone, that stay, and that take the tag away unheard")
REPORTS_ON_TIME = prior(Shares((0.9, 0.1), 10), "shares", "Of reports dated on the day of the catch, and later")
CARCASSES = prior(Shares((0.35, 0.25, 0.4), 4), "shares", "Of carcasses that are heard steadily, fitfully and hardly at all")

prior = _Part("Live fish")
RESTLESSNESS = prior(Gamma(1, 2), "factor", "On beginning each length of rest, for each temperament")
RELEASED_HIDDEN = prior(Gamma(0.03, 0.5), "ratio", "Of moving fish released out of earshot to those within it")
GOES_AWAY = prior(Gamma(0.001, 0.5), "per day", "Going out of earshot for a season")
GOES_TOGETHER = prior((0.003, 0.1), "gamma shapes", "How alike fortnights are in that: the study chooses", "Fish go together or not at all")
COMES_BACK = prior(Gamma(0.02, 4), "per day", "Coming back from there")
COMES_TOGETHER = prior(Gamma(1, 0.3), "factor", "On that, for each month", "In most months none does")
EVERY_YEAR = prior(Gamma(1, 1), "factor", "On both, for each month of the year, in studies of over 13 months")
PERIL_AWAY = prior(Gamma(1.5, 2), "factor", "On falling silent for good while away", "Nothing shows it until the others are back")
STAY_WORTH = prior(3, "days gone for a day followed", "At which fish that fell silent together, and are not yet back, are as likely lost as away", "Until some are back, the data cannot tell")
CHANGES = {
    "short rest begins": prior(Gamma(0.03, 1), "per day", "Beginning a short rest"),
    "goes out of earshot": prior(Gamma(0.001, 1), "per day", "Going out of earshot for months, while active"),
    "comes into earshot": prior(Gamma(1 / 60), "per day", "Coming back into it"),
    "short rest ends": prior(Gamma(1 / 4), "per day", "Ending a short rest", "Four fixed lengths make a heavy tail"),
    "medium rest begins": prior(Gamma(0.008, 1), "per day", "Beginning a rest of weeks"),
    "medium rest ends": prior(Gamma(1 / 14), "per day", "Ending it"),
    "medium rest deepens": prior(Gamma(0.01, 6), "per day", "That it becomes a rest of months"),
    "long rest ends": prior(Gamma(1 / 50), "per day", "Ending that"),
    "long rest deepens": prior(Gamma(0.002, 4), "per day", "That it becomes a rest of seasons", "Live eels and carp sit for a year"),
    "very long rest ends": prior(Gamma(1 / 200), "per day", "Ending that", "A rest that never ends is a death"),
    "temperament changes": prior(Gamma(0.005, 2), "per day", "Drawing a temperament afresh"),
    "passes the last station": prior(Gamma(0.4), "per day", "Getting out of earshot, once it has set off for a season"),
    "settles away": prior(Gamma(1 / 30), "per day", "Passing each of three further stages before it is free to come back from a seasonal absence", "So that a silence of weeks is no season away"),
    "at once": Gamma(1000),
}
SHARES = {
    "heard steadily": prior(Gamma(0.6, 2), "factor", "On beginning a rest in which it is heard steadily"),
    "heard fitfully": prior(Gamma(0.5, 2), "factor", "Or fitfully"),
    "out of earshot": prior(Gamma(0.3, 1), "factor", "Or hardly at all"),
    "hides": prior(Gamma(0.25, 2), "factor", "On a dead tag's rate of passing out of earshot, for a sedentary fish", "It does not sink into the mud"),
    "as 0, steady": prior(Gamma(0.035, 0.5), "share", "Of fish that are too sedentary to be seen to move, and heard steadily"),
    "as 0": prior(Gamma(0.035, 0.5), "share", "The same, but heard fitfully or hardly at all"),
    **dict.fromkeys(["as 1", "as 2", "as 3", "as 4"], prior(Gamma(0.23, 3), "share", "Of fish in each of four temperaments that move ever more")),
    "seldom heard": prior(Gamma(0.04, 0.5), "share", "Of fish that move, but are seldom heard all their lives", "Or their returns would teach that any fish may hide for weeks"),
    "third": Gamma(1 / 3),
}

prior = _Part("Dead tags")
CHANGES |= {
    "buried": prior(Gamma(0.001, 1), "per day", "Being buried or carried off", "A fifth of dead Tanana burbot were lost within two years"),
    "fades": prior(Gamma(0.0015, 2), "per day", "Passing out of earshot"),
    "uncovered": prior(Gamma(0.001, 1), "per day", "Coming into it"),
}

CHANGES |= {
    "obscured": prior(Gamma(0.003, 1), "per day", "Coming to lie where searches find it less often and place it less well"),
    "obscured further": prior(Gamma(0.001, 0.5), "per day", "Coming to lie where they place it far less well"),
    "cleared": prior(Gamma(0.002, 1), "per day", "The reverse of either"),
}
OBSCURED = prior(Shares((0.77, 0.18, 0.05), 3), "shares", "Of carcasses that lie in the open at first, somewhat obscured, and badly", "Dead Neely Henry bass were placed to 5, 40 or 150 m, each tag in its own way")

prior = _Part("Batteries")
STATED_LIFE = prior({"programmed": (0.35, LogNormal(1.0, 0.01)), "as stated": (0.6, LogNormal(1.05, 0.15)), "far off": (0.05, LogNormal(1.0, 0.3))}, "share, and stated lives", "A batch's median life")
UNSTATED_LIFE = prior(LogNormal(700, 1.0), "days", "The same where none is stated")
LIFE_SPREADS = prior((0.005, 0.02, 0.05, 0.09), "log-logistic scales", "How a batch's lives differ: the study chooses")
EARLY_FAILURES = prior(0.005, "per life", "Stopping for no reason", "No study can tell it from a loss, so all of it is taken from F")

prior = _Part("Receivers")
HEARD_AGAIN = prior((0.3, 0.1, 0.3, 0.7, 1.5, 3.0, 0.1), "per day", "Being heard on the day after a hearing: if never heard yet, by five habits from seldom to always heard, and if its station is out")
SILENCE_TAIL = prior((1, 1, 1, 1, 1, 1, 0.3), "power", "A silence lasts with a chance that falls as this power of its length", "As in lake trout and canal eels")
SILENCE_SHAPES = prior((3, 3, 3, 4, 8, 20, 40, 40, 40, 40), "gamma shapes", "Of the effects on that of each class of a silence's length, and of each habit in it", "Or the lost would teach that live fish hide for ever")
LONG_SILENCES = prior(Gamma(0.85, 8), "factor", "On that power, for all silences of over a week", "A random walk would give a half")
HEARD_TOGETHER = prior((1.5, 4.0, 15.0, 100.0), "gamma shapes", "How alike fortnights, and the months of the year, are in ending a silence: the study chooses", "Weather and seasons hide many tags at once")
SILENCE_BY_TEMPERAMENT = prior(Gamma(1, 8), "factor", "On ending a silence of 4 to 32 days")
HEARD_OUTSIDE = prior(Gamma(0.2, 1), "per day", "Being heard from beyond a gate, over the square of the days of silence")
HEARD_IN_PREDATOR = prior(Gamma(4.5, 10), "per day", "Being heard in a predator that is still inside")
HEARD_MIGRATING = prior(Gamma(0.3, 2), "per day", "Being heard on the way, as a season away begins")
HEARD_SELDOM = prior(Gamma(0.04, 3), "per day", "Being heard, for a fish that seldom is")
HEARD_FALSELY = prior(Gamma(2e-5, 0.7), "per day", "Being heard when silent, by false detections that pass the cleaning")
HEARD_RARELY = prior({"hidden": 0.003, "away": 1e-4, "back": 1.5, "coming in": 4.0, "leaving": 8.0}, "per day", "Being heard out of earshot, away, on the day of return from there, on the way in through a gate, and on the way out")
SWINGS_STEADY = prior(Shares(((0.92, 0.06, 0.02), (0.55, 0.3, 0.15)), 20), "shares", "Of a steadily heard tag's days on which its count does not go against the weather, does so slightly, and clearly. Rows: after a day when it did not, and did")
SWINGS_FITFUL = prior(Shares(((0.65, 0.17, 0.18), (0.35, 0.25, 0.4)), 20), "shares", "The same of any other tag", "Real still tags can be as fitful as live fish, so this shows no life")
MOVES_STEADY = prior(Shares(((0.985, 0.011, 0.003, 0.001), (0.9, 0.08, 0.017, 0.003), (0.96, 0.025, 0.01, 0.005), (0.87, 0.09, 0.03, 0.01), (0.87, 0.09, 0.03, 0.01), (0.994, 0.0045, 0.001, 0.0005), (0.985, 0.011, 0.003, 0.001)), (3000, 1000, 1000, 500, 500, 1000, 1000)), "shares", "Of a dead tag's days with no apparent move, a slight, a clear and a far one. Rows: as usual, after other apparent moves, each of those after a short silence, after a long one, after a long calm, and with the stations round it out", "Weather, drift and far-carrying sound. Still tags on the Medes reef show a slight move on up to 4% of days")
MOVES_FITFUL = prior(Shares(((0.96, 0.03, 0.008, 0.002), (0.87, 0.1, 0.025, 0.005), (0.93, 0.045, 0.018, 0.007), (0.84, 0.11, 0.04, 0.01), (0.84, 0.11, 0.04, 0.01), (0.988, 0.009, 0.002, 0.001), (0.96, 0.03, 0.008, 0.002)), (3000, 1000, 1000, 500, 500, 1000, 1000)), "shares", "The same if it is heard fitfully, or hardly at all")
MOVES_LIVE = prior((0.08, 0.25, 0.5, 0.8), "shares of days", "With a move, for each temperament that moves")
MOVES_WEIGHT = prior((6, 6, 6, 6, 6, 400, 6), "days", "Their weight, in the same rows", "A fish that stays calm for longer is resting, or else one of them would learn to be stiller than a dead tag")
MOVES_PREDATOR = prior(Shares((0.22, 0.13, 0.2, 0.45), 8), "shares", "Of a predator's days with each size of move")

prior = _Part("Gates")
MISSED = prior(Gamma(0.05, 1.2), "ratio", "Of fish that leave for good by a working gate unheard, to those that it hears go out")
GLIMPSED = prior(Gamma(0.1, 0.5), "ratio", "The same of those that leave one ping", "A turbine or an antenna gives no more")
LAST_REACH = prior(Gamma(0.2, 1), "ratio", "The same of those lost in the last reach of a one-way run", "Smolts die most at the river mouth")
DEPARTURES = prior(Shares((0.9, 0.1), 30), "shares", "Of fish that reach the gate on the day they set out, and later")
LINGERERS = prior(Gamma(2, 1), "factor", "On leaving, for a fish lately heard at a gate")
CHANGES |= {
    "reaches the gate": prior(Gamma(1.0), "per day", "Reaching the gate, for one that takes longer"),
    "short trip ends": prior(Gamma(1 / 8, 3), "per day", "Coming back from a short trip"),
    "long trip ends": prior(Gamma(1 / 100, 4), "per day", "Coming back from a long one"),
}
SHARES |= {
    "overnight": prior(Gamma(0.01, 1), "share", "Of departures that end the next day", "This and the next three are learnt only for departures that are heard beyond the gate"),
    "short trip": prior(Gamma(0.06, 1), "share", "That are short trips"),
    "long trip": prior(Gamma(0.04, 1), "share", "That are long ones"),
    "for good": prior(Gamma(0.8, 10), "share", "That are for good"),
}
ENDS_INSIDE = prior(Shares(((0.98, 0.012, 0.006, 0.002, 1e-4), (0.9, 0.06, 0.03, 0.01, 1e-4), (0.5, 0.15, 0.25, 0.1, 1e-3), (0.3, 0.1, 0.4, 0.2, 1e-3)), (20, 5, 3, 3)), "shares", "Of the days of a tag that stays inside which end inside, at a gate after being inside, at a gate alone, still at a gate, and beyond it. Rows: it was last heard far from a gate, beside one, at one, or never. Each is learnt apart for days with no move or silence before them")
ENDS_LEAVING = prior(Shares((0, 0.45, 0.2, 0.05, 0.3), 2), "shares", "The same on the day of leaving")
ENDS_OUTSIDE = prior(Shares((1e-4, 0.02, 0.25, 0.03, 0.7)), "shares", "The same from outside", "Not learnt, or fish that live by a gate would teach that they are outside it")
ENDS_PASSING = prior(Shares((0.55, 0.15, 0.15, 0.05, 0.1), 4), "shares", "The same on the day of return, or in a predator that stays")
ENDS_FLEEING = prior(Shares((0.3, 0.27, 0.1, 0.03, 0.3), 4), "shares", "The same in one that is soon gone")
VISIT_WEIGHT = prior(3, "visits", "The weight of expecting a visit's length and closeness to be in each class alike")
CROSSINGS = prior({"length": Shares((2, 2, 2, 1.5, 1, 0.7), 6), "closeness": Shares((0.5, 0.7, 1, 1.5, 1.5, 1.5), 3), "steadiness": Shares((1,) * 6, 3)}, "shares", "Of crossings in each class", "A fish that crosses the line comes close to it, and does not linger")
PREDATOR_CROSSINGS = CROSSINGS | {"length": prior(Shares((4, 3, 1.3, 0.8, 0.5, 0.4), 6), "shares", "Of the visits to a gate of a predator that is soon gone, by length", "At 1 to 2 m/s it crosses a receiver's range in 5 to 20 minutes")}
LONE_PINGS = prior(Shares(((0.9997, 0.0003), (0.98, 0.02)), (2000, 25)), "shares", "Of days without and with a lone ping at a gate, from a tag that is not crossing. Rows: as usual, and soon after another or a visit")
PINGS_BEYOND = {
    "outside": prior(Shares((0.995, 0.005), 300), "shares", "Of days without and with a lone ping beyond a gate, from a tag that has left"),
    "other": prior(Shares((1, 5e-6), 20000), "shares", "The same from any other tag"),
}

prior = _Part("Searches")
FOUND_AFTER_MISSES = prior((1.0, 0.9, 0.7, 0.4), "factor", "On the share of its neighbours that a search found, after no, one, two or three, and more misses", "Some tags lie where searches do not reach")
FOUND_WEIGHT = prior((8, 8, 20, 300), "tags", "The weight of each", "Or the lost would teach that live fish are never found")
FOUND_OBSCURED = prior(Shares((0.4, 0.6), 8), "shares", "Of the searches that would have found a tag in the open: those that miss an obscured one, and find it")
FOUND_AWAY = prior(Shares((0.97, 0.03)), "shares", "Of searches that miss and find a fish that is away")
FOUND_WRONGLY = prior(1e-4, "share", "Of searches that record a tag that is not there")

prior = _Part("Fixes")
FIX_ERROR = prior(LogNormal(1, 0.65), "ratio", "Of a still tag's steps to what `stationary_radius_m` or `accuracy_m` leads one to expect, for each method", "Aircraft err by ten times as much as boats")
HASTE = prior({0.6: 0.1, 1: 0.65, 1.6: 0.12, 2.7: 0.05, 5.5: 0.04, 11: 0.025, 22: 0.015}, "factor: share", "On that, for each month", "Crews and seasons differ")
VIGOUR = prior({0.15: 0.05, 0.4: 0.15, 1: 0.65, 2.5: 0.15}, "factor: share", "On the strides of all moving fish, for each month", "Or fish that calm down together would seem to have died together. Neely Henry bass stride ten times as far in spring as in late summer.")
STRIDES = prior(LogNormal((100, 300, 900, 2700, 600, 40, 150, 40), 1.3), "m a fortnight", "The step of each temperament that moves, of a fish that died on the way, the further error of a somewhat and of a badly obscured tag, and the step of a resting fish")
WIDE_STRIDES = prior(LogNormal((500, 700, 1200, 2700, 600, 40, 150, 40), (0.1, 0.3, 0.6, 1.3, 1.3, 0.5, 0.1, 1.3)), "m a fortnight", "The same in the rival explanation, where fixes are all there is: no live fish keeps within a badly placed tag's error for long", "Neely Henry bass")
MISFIT = prior(0.05, "log-likelihood a fix", "By which that rival may trail and still be kept", "Real fixes err together, by crew and season, in ways that the model does not have")
STEP_GROWTH = prior(0.25, "power", "How steps grow with the time between fixes", "Between a home range and a random walk")
STEP_SPREADS = prior(LogNormal((0.65, 0.7, 1.0, 0.65), 0.25), "log scale", "Of the steps of a still tag, of a moving fish, of a fish that died on the way, and of an obscured tag")
WILD_FIXES = prior(Shares((0.97, 0.03), 30), "shares", "Of a still tag's steps that are ordinary, and as long as those of a fish that died on the way", "A wild fix, or a flood")
SAME_SPOT = prior((Shares((0.99, 0.01), 30), Shares((0.88, 0.12), 20)), "shares", "Of steps that show a move, and that end at an earlier fix: for a moving fish, and for one that died on the way", "Fish have favourite spots")
STEP_TAIL = prior(2, "shape", "Of the Burr distribution of a step", "Distances in a plane are often very short, and a fix is now and then wild")
SIGNAL_LIVE = prior(Shares(((0.93, 0.07), (0.93, 0.07), (0.6, 0.4)), (20, 20, 200)), "shares", "Of a live fish's mortality signals that say no and yes. Rows: at first, after a no and after a yes", "A motion sensor trips when a fish rests")
SIGNAL_DEAD = prior(Shares(((0.1, 0.9), (0.15, 0.85), (0.08, 0.92)), 20), "shares", "The same of a dead one", "A current can rock a tag")

prior = _Part("Sensors")
STILL_SENSOR = prior(Shares(((0.65, 0.25, 0.08, 0.015, 0.005), (0.7, 0.23, 0.06, 0.008, 0.002), (0.5, 0.27, 0.15, 0.06, 0.02)), (100, 3000, 3000)), "shares", "Of a dead tag's days in each class of depth roughness, acceleration or wandering of solved positions. Rows: at first, after a quiet day and after a lively one")
LIVE_SENSOR = prior(Shares(((0.05, 0.1, 0.2, 0.3, 0.35), (0.25, 0.25, 0.2, 0.15, 0.15), (0.03, 0.07, 0.2, 0.3, 0.4)), 10), "shares", "The same of a live fish, active or resting")
TRIGGERS_LIVE = prior(Shares(((0.9985, 0.001, 0.0001, 1e-5, 2e-6), (0.75, 0.05, 0.1, 0.07, 0.03), (0.8, 0.02, 0.17, 0.005, 0.005)), (20000, 1000, 20)), "shares", "Of a live fish's days on which its sensor reads ordinary, warm for a moment, like a mesotherm, triggered once, and triggered again and again. Rows: as usual, after a trigger, and after reading like a mesotherm", "A collision can change a sensor value and leave the code")
TRIGGERS_PREDATOR = prior(Shares(((0.4, 0.01, 0.09, 0.1, 0.4), (0.03, 0.01, 0.05, 0.11, 0.8), (0.04, 0.01, 0.85, 0.03, 0.07)), 5), "shares", "The same in a predator", "Half of predators are cold-blooded, and a coating takes hours to digest")
TRIGGERS_DEAD = prior(Shares(((0.9985, 0.001, 0.0001, 2e-5, 2e-5), (0.2, 0.02, 0.03, 0.1, 0.65), (0.8, 0.02, 0.17, 0.005, 0.005)), (5000, 3, 20)), "shares", "The same of a tag that lies still", "A predation sensor latches, but a warm tag cools")

prior = _Part("Predators")
PACE_LIVE = prior(Shares(((0.95, 0.045, 0.004, 0.0008, 0.0002), (0.65, 0.2, 0.1, 0.035, 0.015)), (1000, 30)), "shares", "Of a live fish's days of travel at each level of speed, roaming or diving. Rows: as usual, and in a burst", "A limit is what the species cannot do")
PACE_LEAVING = prior(Shares(((0.8, 0.16, 0.032, 0.007, 0.001), (0.55, 0.25, 0.14, 0.045, 0.015)), (100, 30)), "shares", "The same on the day of leaving, and outside", "A fish that leaves swims straight, and often with the ebb")
PACE_MIGRATING = prior(Shares((0.75, 0.18, 0.045, 0.018, 0.007), 12), "shares", "The same as a season away begins", "It may go further than it ever does at home")
PACE_PREDATOR = prior(Shares((0.3, 0.2, 0.2, 0.15, 0.15), 8), "shares", "The same for a predator that stays")
PACE_PASSING = prior(Shares((0.1, 0.12, 0.2, 0.28, 0.3), 20), "shares", "The same for one that is soon gone")
GUT_DAYS = prior(11, "days", "Stands in for `gut_retention_days` when that is unset", "Striped bass kept tags for 6 to 20 days (Friedl et al. 2013)")
CHANGES |= {
    "passing predator goes": prior(Gamma(1.2, 5), "per day", "That a passing predator falls silent", "Dolphins, seals and birds"),
    "resident predator goes": prior(Gamma(0.035, 2), "per day", "The same for one that stays"),
}

SHARES |= {"heard beyond": prior(Gamma(0.15, 1), "factor", "On either, for going where the receivers beyond a gate may still hear it")}

prior = _Part("Reports")
CHANGES |= {
    "late report comes": prior(Gamma(1 / 15), "per day", "That a late report comes in"),
    "caught elsewhere": prior(Gamma(0.0005, 1), "per day", "That a fish outside, or with a flat tag, is reported kept"),
}
REPORTED = prior(1e-5, "per step", "That a live fish is reported released, or a dead one found", "It is the same in every state that allows it, so its size does not matter")
MISREPORTED = prior(1e-12, "per step", "The same in any other state")

prior = _Part("Your calls")
MISTAKEN = prior(1e-4, "factor", "On a path of states that denies a call or a bound in overrides.csv", "A call that the record plainly contradicts stands for that fish, but teaches nothing")
WRONG_CAUSE = prior(0.01, "factor", "On one that has it end by another cause")
# fmt: on
