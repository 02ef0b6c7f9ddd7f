"""What a plan comes to, in plain words."""

from __future__ import annotations

import math
from collections.abc import Sequence

from qiskit_qtel.planning.strategy import DIRECT, Strategy

_INSTRUCTIONS = {
    "fibre": "Store no light: send it through fibre",
    "reference-first": "Store no light: wait for a shared pair, and measure the light as it comes",
    "bare": "Store the light in bare cells",
    "encoded": "Encode the light",
    "unary": "Store the light in heralded unary blocks",
    "address": "Store the light in heralded address blocks",
}
_TIE = 0.005  # a gain below this is not worth a more complex apparatus
HOURS_IN_A_YEAR = 8766
_TEN_YEARS = 10 * HOURS_IN_A_YEAR


def best_of(strategies: Sequence[Strategy]) -> Strategy | None:
    """The fastest strategy that applies. To win, one must clearly beat the simpler ones before."""
    best = None
    for strategy in strategies:
        if strategy.reason is None and (best is None or beats(strategy, best)):
            best = strategy
    return best


def beats(first: Strategy, second: Strategy) -> bool:
    """Whether ``first`` is faster by more than a tie plus two standard errors of sampling."""
    noise = 2 * math.hypot(first.sampling_error, second.sampling_error)
    return first.hours * (1 + _TIE) + noise < second.hours


def duration_in_words(hours: float) -> str:
    """A time to three digits, in the unit that suits it."""
    if hours == math.inf:
        return "for ever"
    for unit, length, most in (
        ("seconds", 1 / 3600, 600),
        ("minutes", 1 / 60, 120),
        ("hours", 1, 1e4),
    ):
        if hours / length < most:
            return f"{three_digits(hours / length)} {unit}"
    return f"{three_digits(hours / HOURS_IN_A_YEAR)} years"


def three_digits(value: float) -> str:
    """A number to three digits, without an exponent where that is readable."""
    if value == math.inf:
        return "never"
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if 1000 <= rounded < 1e6 else f"{rounded:.3g}"


def verdict_of(strategies: Sequence[Strategy], sifted: Strategy | None) -> str:
    """The winner, the best way to store light, and whether a code pays."""
    best = best_of(strategies)
    if best is None or best.hours == math.inf:
        return (
            "No strategy gets any information: all the light is lost, or drowned in false counts."
        )
    sentences = [
        f"{_INSTRUCTIONS[best.name]}. That takes {duration_in_words(best.hours)}, and is limited "
        f"by {best.limited_by}."
    ]
    if best.hours > _TEN_YEARS:
        sentences.append("No strategy finishes within ten years.")
    stored = best_of([x for x in strategies if x.name not in DIRECT])
    rival = best_of([x for x in strategies if x is not best])
    if stored is not None and stored is not best:
        comparison = _comparison(stored, best)
        sentences.append(f"The best way to store light, {stored.name}, {comparison}.")
    elif rival is not None:
        sentences.append(f"The next best, {rival.name}, {_comparison(rival, best)}.")
        if beats(best, rival) and _is_within_the_inputs_errors(best, rival):
            sentences.append("The errors of the inputs could change that order.")
    by_name = {x.name: x for x in strategies if x.reason is None}
    if "encoded" in by_name:
        encoded, bare = by_name["encoded"], by_name["bare"]
        pays = "beats" if beats(encoded, bare) else "does not beat"
        sentences.append(f"Encoding {pays} the same cells used bare.")
    if sifted is not None:
        leaders = dict.fromkeys(x.name for x in (best, stored, by_name.get("encoded")) if x)
        ahead = [x for x in leaders if x != "encoded" or beats(by_name[x], by_name["bare"])]
        if overtaken := [x for x in ahead if beats(sifted, by_name[x])]:
            sentences.append(
                "But sifted bare cells, which start again after a flag and spend no pair, take "
                f"{duration_in_words(sifted.hours)}, and beat {' and '.join(overtaken)}."
            )
        elif stored is best and rival is not None and beats(sifted, rival):
            sentences.append(
                "Its closest rival is sifted bare cells, which start again after a flag and spend "
                f"no pair: that {_comparison(sifted, best)}."
            )
    return " ".join(sentences)


def _is_within_the_inputs_errors(best: Strategy, rival: Strategy) -> bool:
    """Hours change by factors, so their logarithms are compared."""
    spreads = (math.log1p(x.input_error / x.hours) for x in (best, rival))
    return rival.hours < math.inf and math.log(rival.hours / best.hours) < math.hypot(*spreads)


def _comparison(other: Strategy, best: Strategy) -> str:
    if other.hours == math.inf:
        return "gets no information"
    if not beats(best, other):
        return "takes about as long"
    return f"takes {three_digits(other.hours / best.hours)} times as long"
