"""What a column's header means, as engineers write it: ``From state``, ``Failure rate (per year)``, ``MTTR [h]``."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

from statespace.generators.files.text import NARROWED
from statespace.units import Unit, read_unit

__all__ = ["POWERS", "Header", "Vocabulary", "header_unit", "letters", "misspelt", "named_header", "read_header"]

# A bar parts the spellings of a word by rank. Of two columns that could be the word, that of the later rank is not.
_SPELLINGS = {
    "from": """from, from state, state from | source state, origin state, start state, starting state, current state,
        present state, initial state, old state, previous state, state before, departure state, from node, source node |
        source, origin, src, from id, from state id, source id | state, state i, start, initial""",
    "to": """to, to state, state to | target state, destination state, dest state, end state, next state, new state,
        final state, resulting state, state after, arrival state, to node, target node | target, destination, dest, dst,
        to id, to state id, target id | next, goes to, into, state j, end, final""",
    "rate": """rate, rates, transition rate, rate lambda, transition rate lambda | intensity, transition intensity,
        hazard rate""",
    "mean": """mean, mean time | mean duration, mean time to transition, mean time to event, sojourn time, holding time,
        transition time | duration""",
    "law": "law, distribution | dist, time distribution",
    "probability": """probability, prob | branch probability, branching probability, transition probability,
        outcome probability, branch prob | chance, share, fraction, split, p""",
    "from_is_down": """from is down | from down, from state down, from state is down, source is down, source down,
        source state down, from failed, from status, source status""",
    "from_is_up": "from is up, from up, from state up, from state is up, source is up, source up, source state up",
    "to_is_down": """to is down, to down, to state down, to state is down, target is down, target down,
        target state down, destination down, to failed, to status, target status""",
    "to_is_up": "to is up, to up, to state up, to state is up, target is up, target up, target state up",
    "is_down": """down, is down, down state, state down, state is down, system down, failed, is failed, failed state,
        system failed, unavailable, outage | status, system status, failure state, up down, up or down""",
    "is_up": "up, is up, up state, state up, system up, available, system available, working, operational, operating",
    "event": "event | name | label | event name, transition name | transition, cause, trigger, failure mode",
    "time_unit": "time unit, time units, unit of time",
    "tag": """tag, tags, tag no, tag nr, tag number, tag id, tag name, equipment tag, equipment tag no, asset tag, equip
        tag, equipment tag number, item tag, component tag | functional location, functional loc, func loc, funct
        location, floc, kks | equipment id, equipment no, equipment number, equip id, equip no, asset id, asset no,
        asset number, component id, unit id | equipment | equipment name, component name, asset name, item name, unit
        name | component | asset | name | id | item | item no, item id | unit | block | part | device | machine |
        subsystem | description | index""",
    "mttf": """mttf, mean time to failure, mean time to fail, mean up time, mut
        | time to failure, to failure, mean life""",
    "mtbf": "mtbf, mean time between failures, mean time between failure | time between failures, between failures",
    "failure_rate": """failure rate, failure rates, fail rate, rate of failure, lambda, hazard rate
        | failure frequency, failure freq, fault rate, fr""",
    "mttr": """mttr, mean time to repair, mean time to restore, mean time to restoration, mean time to recovery, mean
        time to recover | repair time, time to repair, to repair, repair duration, restoration time, mrt, restore time,
        time to restore | mdt, mean down time | active repair time, active repair, active rep, active rep time, mart |
        down time per failure, replacement time | down time, outage duration, outage time""",
    "repair_rate": "repair rate, repair rates, rate of repair, restoration rate, mu",
    "shape": """shape, shape parameter, shape factor, weibull shape, weibull shape parameter, weibull shape factor,
        weibull beta, weibull slope, weibull k | beta""",
    "mttr_sd": "mttr sd, sd mttr, sd of mttr, repair sd, repair time sd, sd repair, sd repair time, sd of repair time",
    "quantity": """quantity, qty, qnty, quantity installed, qty installed, installed quantity, installed qty,
        number installed, no installed, units installed, installed units, number of units, no of units, num units,
        number of items, no of items, number off, no off, count, copies, unit count
        | units, installed, pcs | n | number, num, nos""",
    "group": """group, groups, redundancy group, redundant group, voting group, parallel group, group name, group id,
        group no | grp, red group, equipment group, rbd group""",
    "required": "required, req, reqd, needed | need, k, k of n, k out of n, koon, moon, voting",
    "redundancy": """redundancy, redundancy configuration, redundancy config, redundancy arrangement, redundancy scheme,
        redundancy voting, voting redundancy, redundancy moon, redundancy koon | voting logic, voting arrangement,
        voting architecture, voting configuration, voting scheme | configuration, config | arrangement | architecture |
        sparing, sparing philosophy, sparing arrangement | redundancy level | redundancy type | redundant""",
    "stock": """stock, spares in stock, spare in stock, spare parts in stock, spares stock, spare stock, spare parts
        stock, stock of spares, in stock, stock level, stock qty, stock quantity, qty in stock, quantity in stock, no in
        stock, number in stock, spares held, spares stocked, warehouse spares, base stock | on hand, spares on hand, qty
        on hand, quantity on hand, stock on hand | spares, spare parts, no of spares, number of spares, spares qty,
        spare qty, spares quantity, spare quantity, qty spares""",
    "lead_time": """lead time, lead times, spares lead time, spare lead time, spare part lead time, spare parts lead
        time, part lead time, parts lead time, lead time for spares | procurement lead time, delivery lead time,
        reorder lead time, supplier lead time, resupply time, replenishment time, restock time, procurement time
        | delivery time""",
    "spare_part": """spare part, spare part no, spare part number, spare part id, spares pool, spare pool | stock code,
        stock no, stock number | material no, material number | part no, part number""",
    "capacity": """capacity, capacity each, unit capacity, capacity per unit, rated capacity, design capacity,
        nominal capacity | throughput""",
    "time": """time, times, age, life, lifetime, time to failure, times to failure, ttf, failure time, failure times,
        failure age, age at failure, time to event, event time, age at event, survival time, time in service, service
        time, service life, run time, running time, time on test, time to failure or suspension, time to f or s, state
        end time, exit age, age at exit, end age, age at end, age at removal, exit time | duration, durations, t, exit,
        stop, end, stop time, end time, tbf, time between failures, elapsed time, up time, usage, mileage, distance | to
        failure, at failure, to event, in service, run, on test, of operation, operated, service""",
    "entry": """entry, entry age, entry time, age at entry, time at entry, time of entry, at entry, late entry, delayed
        entry, entered, entered at, enter, start age, starting age, age at start, initial age, observed from,
        observation start, start of observation, left truncation, left truncated, left truncation time, truncation,
        truncation time, truncation age | start, start time, at start, begin, from, t0""",
    "failed": """event, events, failed, failure, failures, fail, is failed, is failure, has failed, event observed,
        observed, failure observed, event occurred, event indicator, failure indicator, failure flag, event flag, fail
        flag, uncensored, not censored, broken, dead, death, died, delta | number failed, no failed, number of failures,
        no of failures, n failed, qty failed""",
    "censored": """censored, is censored, right censored, suspended, is suspended, suspension, suspensions, censored
        flag, suspension flag, running, still running, survived, survivors, alive, working, still working, not failed,
        runout | number suspended, no suspended, number of suspensions, no of suspensions, number censored, n censored,
        qty suspended""",
    "censoring": """censor, cens, censoring, censor code, censor flag, censoring indicator, censor indicator, censoring
        flag, censoring status, censor status, censoring type""",
    "status": """status, event type, type of event, event status, failure status, f s, f or s, s f, state f or s,
        failure suspension, failure or suspension, failed suspended, failed or suspended, failure censored, failed
        censored | state, outcome, result, condition, end state | type, category, indicator, flag""",
    "count": """count, counts, quantity, qty, number of units, no of units, num units, unit count, number in state,
        number of items, frequency, freq | n, units, pcs""",
}
_TIMES = ("mean", "law", "mttf", "mtbf", "mttr", "mttr_sd", "lead_time", "time", "entry")
POWERS = dict.fromkeys(_TIMES, 1) | dict.fromkeys(("rate", "failure_rate", "repair_rate"), -1)
"""The words whose columns hold times (1) or rates (-1)."""

Vocabulary = tuple[str, ...]
"""The words that one kind of table knows."""

# These say where a number came from, or that it is a mean, and leave its meaning alone.
_QUALIFIERS = re.compile(
    r"\b(?:mean|avg|average|expected|est|estimated|assumed|predicted|observed|typical|generic|constant|critical|total"
    r"|overall|value|each|oreda|vendor|equipment|component|item|calendar|operating|in)\b"
)
# These are too vague by themselves, and count only with a unit of the right kind.
_VAGUE = (
    ("repair outage", "mttr"),
    ("time delay sojourn", "mean"),
    ("frequency", "rate"),
    ("rate frequency", "failure_rate"),
)
# "Min. no. of units required to run" has too many forms to list.
_ROUND_REQUIRED = re.compile(
    r"\b(?:no|nr|num|number|qty|quantity|of|units?|items?|min|minimum|to|for|in|the|run|running|operate|operation"
    r"|operating|work|working|group|service|duty|success)\b"
)
_CAPACITY_UNIT = re.compile(r"(?i)%|[kmg]?(?:we?|va|wh)|t|kg|m[3³]|tp[hdy]|bo?pd|gpm|mgd|mmscfd|\w{1,4}/\w{1,3}")
# Passing over one of these for a slip of the pen would change the result and give no error.
_OPTIONAL = (
    "probability",
    "from_is_down",
    "quantity",
    "required",
    "redundancy",
    "capacity",
    "group",
    "shape",
    "mttr_sd",
    "entry",
    "count",
)
_GREEK = str.maketrans({"λ": " lambda ", "Λ": " lambda ", "μ": " mu ", "µ": " mu ", "β": " beta ", "σ": " sd "})
_DEVIATION = re.compile(r"\b(?:standard deviation|st(?:an)?d? ?dev(?:iation)?|std|s d)\b")
_BRACKETS = re.compile(r"[(\[{]((?:[^()\[\]{}]|\([^()]*\))*)[)\]}]")
_BOUNDARY = re.compile(r"(?<=[\s_,:])|(?=/)|(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")
_MULTIPLE = re.compile(r"[0-9%]|\b(?:k|m|thousands?|millions?|billions?|per|e)\b")
_LONGEST = 120
_LAST_RANK = 99


@dataclass(frozen=True)
class Header:
    """A header's `word`, the `rank` of its spelling from 0, its `unit`, and a `remark` that may be an unknown unit."""

    word: str | None = None
    rank: int = 0
    unit: Unit | None = None
    remark: str = ""


def _words(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text.translate(_GREEK)).casefold()
    return _DEVIATION.sub("sd", " ".join(re.findall(r"[^\W_]+", plain)))


def letters(text: str) -> str:
    """A header without its letter case, spaces and punctuation."""
    return _words(text).replace(" ", "")


@lru_cache
def _meanings(vocabulary: Vocabulary) -> dict[str, tuple[str, int]]:
    return {
        letters(spelling): (word, rank)
        for word in vocabulary
        for rank, spellings in enumerate(_SPELLINGS[word].split("|"))
        for spelling in spellings.split(",")
    }


def _meaning(text: str, vocabulary: Vocabulary) -> tuple[str, int] | None:
    known, words = _meanings(vocabulary), _words(text)
    for parts in (words.split(), _QUALIFIERS.sub("", words).split()):
        if found := known.get("".join(parts)):
            return found
        # The word may be there twice, as in "Failure rate λ".
        for cut in range(1, len(parts)):
            first, second = known.get("".join(parts[:cut])), known.get("".join(parts[cut:]))
            if first and second and first[0] == second[0]:
                return min(first, second)
    found = known.get(_ROUND_REQUIRED.sub("", words).replace(" ", ""))
    return found if found and found[0] == "required" else None


def header_unit(text: str) -> Unit | None:
    """The unit that a text names, with or without brackets. In a header, ``a`` is a year."""
    text = text.translate(NARROWED).strip(" _,:*")
    text = inside[1].strip() if (inside := _BRACKETS.fullmatch(text)) else text
    text = re.sub(r"(?i)\b(?:operating|running|calendar|op\.?) ", "", text)
    text = re.sub(r"(?<![0-9.])(?:10|[eE])[-\u2212](?=[0-9])", "1e-", text)
    return read_unit({"a": "yr", "pa": "/yr", "fpy": "/yr", "annual": "/yr"}.get(text.casefold(), text))


def _readings(text: str) -> Iterator[tuple[str, str]]:
    """Each way of cutting a text into a name and what may be its unit, with the longest units first."""
    yield text, ""
    cuts = [match.start() for match in _BOUNDARY.finditer(text) if match.start()]
    yield from ((text[:cut], text[cut:]) for cut in cuts)
    yield from ((text[cut:], text[:cut]) for cut in reversed(cuts))


def _with_unit(word: str, rank: int, written: str, remarks: list[str], vocabulary: Vocabulary) -> Header:
    if POWERS.get(word) == 1:
        written = written.lstrip("/ ")  # "MTTR / h" is the time divided by its unit
    units, others = {header_unit(written)} - {None}, []
    for remark in remarks:
        for part in [remark] if header_unit(remark) else re.split("[,;] ", remark):
            if unit := header_unit(part):
                units.add(unit)
            elif _QUALIFIERS.sub("", _words(part)).strip() and (_meaning(part, vocabulary) or ("",))[0] != word:
                others.append(part)
    if len(units) > 1:
        return Header(word, rank, None, " ".join([written, *remarks]).strip())
    harmless = units and not any(_MULTIPLE.search(_words(other) + "%" * ("%" in other)) for other in others)
    return Header(word, rank, next(iter(units), None), "" if harmless else ", ".join(others))


@lru_cache(maxsize=4096)
def read_header(text: str, vocabulary: Vocabulary) -> Header:
    """What a header means among these words, whatever its letter case, spaces and punctuation."""
    if len(text) > _LONGEST or not re.search(r"[^\W\deE]", text):
        return Header()
    text = text.translate(NARROWED)
    remarks, name = [each.strip() for each in _BRACKETS.findall(text)], _BRACKETS.sub(" ", text).strip()
    # What is in brackets may belong to the name, as in "MTTR (SD)".
    for remark in remarks:
        if not header_unit(remark) and (found := _meaning(f"{name} {remark}", vocabulary)):
            return _with_unit(*found, "", [each for each in remarks if each != remark], vocabulary)
    for stem, written in _readings(name):
        found = _meaning(stem, vocabulary)
        if found and (
            not written
            or header_unit(written)
            or (found[0] == "capacity" and _CAPACITY_UNIT.fullmatch(written.strip()))
        ):
            return _with_unit(*found, written, remarks, vocabulary)
    for (stem, written), (names, word) in product(_readings(name), _VAGUE):
        if word in vocabulary and letters(stem) in names.split() and (not written or header_unit(written)):
            header = _with_unit(word, _LAST_RANK, written, remarks, vocabulary)
            if header.unit and header.unit.power == POWERS[word]:
                return header
    # A unit may stand for what it measures: "FIT", "Failures per year".
    bare = re.sub(r"(?i)^(?:no\.? of|number of) | rate$", "", " ".join([name, *remarks]))
    if "failure_rate" in vocabulary and re.match(r"(?i)fail|fit|fp|f ?/", bare) and (unit := header_unit(bare)):
        return Header("failure_rate", 1, unit)
    return Header()


def named_header(text: str, word: str, vocabulary: Vocabulary) -> Header:
    """The header of a column that is known to be `word`, however it is spelt."""
    if (header := read_header(text, vocabulary)).word == word:
        return Header(word, 0, header.unit, header.remark)
    text = text[:_LONGEST].translate(NARROWED)
    name = _BRACKETS.sub(" ", text).strip()
    candidates = [name, *(written for _, written in _readings(name)), *re.findall(r"[^\W\d_]+", name)]
    # A lone letter, as in "Column D", is more often no unit.
    written = next((each for each in candidates if header_unit(each) and letters(each) not in "adsy"), "")
    written = written or next((each for each in candidates if "/" in each and header_unit(each)), "")
    return _with_unit(word, 0, written, [each.strip() for each in _BRACKETS.findall(text)], vocabulary)


def misspelt(text: str, vocabulary: Vocabulary) -> str | None:
    """The optional word that an unknown header misses by a letter or so."""
    name = letters(_BRACKETS.sub("", text[:_LONGEST]))
    words = {
        letters(word): word for word in _OPTIONAL if word in vocabulary and abs(len(letters(word)) - len(name)) < 2
    }
    return next((words[near] for near in difflib.get_close_matches(name, words, n=1, cutoff=0.85)), None)
