"""Commands and statuses that seem to belong together. Only their names say so, so a person must confirm each."""

import re
from collections import defaultdict
from collections.abc import Iterable

_COMMAND = {"c", "cmd", "comm", "command", "demand", "en", "ena", "enable", "request", "ss", "start", "stop"}
_STATUS = {"fb", "fbk", "feedback", "proof", "running", "s", "st", "sta", "stat", "state", "status", "sts"}
_EITHER = {"off", "on", "op", "run", "val"}
_NEITHER = {"alarm", "alm", "auto", "emergency", "fault", "reset", "trip"}


def command_pairs(switches: Iterable[str]) -> dict[str, tuple[str, str]]:
    """The command and the status of each machine that has one of each, among the names of two-state points."""
    commands, statuses = defaultdict[str, list[str]](list), defaultdict[str, list[str]](list)
    for name in switches:
        words = re.findall(r"[^\W_]+", name.lower())
        roles = set()
        while words and words[-1] in _COMMAND | _STATUS | _EITHER:
            roles.add(words.pop())
        is_inverted = roles & {"off", "stop"} and not roles & {"on", "start"}
        if words and not is_inverted and _NEITHER.isdisjoint(words) and bool(roles & _COMMAND) != bool(roles & _STATUS):
            (commands if roles & _COMMAND else statuses)["_".join(words)].append(name)
    return {
        machine: (own[0], statuses[machine][0])
        for machine, own in commands.items()
        if len(own) == len(statuses[machine]) == 1
    }
