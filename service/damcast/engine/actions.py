"""Carrying out an operator's action on an instrument."""

from damcast.alerts.episodes import RANK
from damcast.engine.instrument import Instrument
from damcast.journal import Act
from damcast.readings import Break, Flag
from damcast.times import in_words

# The journal may hold an action twice, a moment apart.
ACTIONS_REMEMBERED = 8


class Refused(Exception):
    """The message says why, to the operator."""


def carry_out(instrument: Instrument, act: Act) -> str:
    """Returns what was done, for the audit trail."""
    done = (
        _on_episode(instrument, act) if act.action in ("ack", "shelve") else _on_instrument(instrument, act)
    )
    instrument.state.actions = [*instrument.state.actions[1 - ACTIONS_REMEMBERED :], act.id]
    instrument.touch()
    return done


def _on_episode(instrument: Instrument, act: Act) -> str:
    episodes = instrument.episodes
    episode = next((each for each in episodes.open.values() if each.id == act.alert), None)
    if episode is None:
        raise Refused(f"alert {act.alert} is not open")
    # Nobody may silence a level that they have not seen.
    if act.level is not None and RANK[episode.finding.level] > RANK[act.level]:
        raise Refused(f"alert {act.alert} has escalated to {episode.finding.level} meanwhile")
    what = f"the {episode.finding.level} {episode.kind} alert of {instrument.name}"
    if act.action == "ack":
        episodes.acknowledge(episode, act.by)
        return f"Acknowledged {what}."
    if act.time is None or act.time <= act.at:
        raise Refused("shelving must end in the future")
    episodes.shelve(episode, act.by, act.time)
    return f"Shelved {what} until {in_words(act.time, instrument.zone)}."


def _on_instrument(instrument: Instrument, act: Act) -> str:
    name, state = instrument.name, instrument.state
    when = "" if act.time is None else in_words(act.time, instrument.zone)
    match act.action:
        case "retire" | "reinstate":
            if state.retired == (act.action == "retire"):
                raise Refused(f"{name} is {'retired already' if state.retired else 'not retired'}")
            instrument.set_retired(act.action == "retire", act.by)
            done = f"{'Retired' if state.retired else 'Reinstated'} {name}."
        case "withdraw":
            done = f"Withdrew the reading {_withdraw(instrument, act, when)!r} of {name} on {when}."
        case "restore":
            log = instrument.log
            at = None if act.time is None else log.find(act.time)
            if at is None or log.flags[at] != Flag.WITHDRAWN:
                raise Refused(f"{name} has no withdrawn reading on {when}")
            done = f"Restored the reading {log.values[at]!r} of {name} on {when}."
            instrument.take(log.times[at], log.values[at], act.at, again=True)
        case "replace" | "datum":
            if act.time is None or (act.action == "datum" and act.offset is None):
                raise Refused("a replacement needs a time, and a new datum a time and an offset")
            state.breaks[:] = sorted(
                [*(b for b in state.breaks if b.time != act.time), Break(act.time, act.offset)]
            )
            instrument.refit_afresh()
            shift = "" if act.offset is None else f" Its readings shift by {act.offset:+.10g} from then on."
            done = (
                f"{name} {'was replaced' if act.action == 'replace' else 'has a new datum'} on {when}.{shift}"
            )
        case _:
            done = f"Accepted the behaviour of {name}{when and f' since {when}'} as its new normal."
    instrument.each_rule(lambda rule: rule.acted(act))
    return done


def _withdraw(instrument: Instrument, act: Act, when: str) -> float:
    log = instrument.log
    if act.time is not None and act.time < log.floor:
        raise Refused(f"{when} is older than the readings that the models and rules of {instrument.name} use")
    at = None if act.time is None else log.find(act.time)
    if at is None or log.flags[at] == Flag.WITHDRAWN:
        near = log.index(act.time or 0)
        times = (in_words(time, instrument.zone) for time in log.times[max(0, near - 1) : near + 1])
        raise Refused(f"{instrument.name} has no reading to withdraw on {when}; it has {' and '.join(times)}")
    instrument.keep(log.times[at], log.values[at], Flag.WITHDRAWN)
    instrument.find_newest()
    instrument.refit_afresh()
    return log.values[at]
