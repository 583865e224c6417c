"""The time-accounting rules worked out minute by minute, sharing no code with the product."""


def value_at(samples, minute, hold):
    earlier = [time for time in samples if time <= minute]
    if not earlier or (hold is not None and minute - max(earlier) >= hold):
        return None
    return samples[max(earlier)]


def table(failed, maintenance, running):
    if maintenance:
        return "maintenance"
    if failed:
        return "faulted"
    if failed is None or running is None:
        return "unknown"
    return "running" if running else "standby"


def minutes(points, holds, confirm, restore, length):
    """Each minute's state (None before the first sample), and the outages as (start, end, counted, gap)."""
    at = [{name: value_at(samples, t, holds[name]) for name, samples in points.items()} for t in range(length)]
    raw = [table(now["fault"], now["service"], now["run"]) for now in at]
    states = [table(0, now["service"], now["run"]) if raw[t] == "faulted" else raw[t] for t, now in enumerate(at)]

    def lasts(t, kinds, least):
        least = max(1, least)
        return t + least <= length and all(state in kinds for state in raw[t : t + least])

    def is_restored(t):
        known = [state for state in raw[t:] if state != "unknown"][: max(1, restore)]
        return raw[t] != "unknown" and len(known) >= restore and set(known) <= {"running", "standby"}

    outages, t = [], 0
    while t < length:
        if not lasts(t, {"faulted"}, confirm):
            t += 1
            continue
        end = next((u for u in range(t, length) if is_restored(u)), None)
        stop = length if end is None else end
        outages.append((t, end, bool({"running", "standby"} & set(raw[:t])), raw[t:stop].count("unknown")))
        states[t:stop] = ["failed"] * (stop - t)
        t = stop
    first = min((time for samples in points.values() for time in samples), default=length)
    return [None if t < first else state for t, state in enumerate(states)], outages
