"""An audit as sentences and tables, which the terminal and its page both show."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from autodesign.audit import Audit
from autodesign.audit.changes import LABELS, LEVEL, Change
from autodesign.audit.verdicts import ADVICE
from autodesign.base.text import money
from autodesign.model.figures import shown
from autodesign.report.summaries import ERRORS_DEFINED, Summary

AT_STAKE = "Money at stake was spent at the wrong time, over the budget, or not at all, beyond what chance explains."


def headline(audit: Audit) -> list[str]:
    sick = sum(each.verdict.verdict not in ("healthy", "unclear") for each in audit.campaigns)
    count, scores = len(audit.campaigns), audit.scores
    campaigns = "campaigns" if count > 1 else "campaign"
    need = "needs" if sick == 1 else "need"
    return [
        f"{sick:,} of {count:,} {campaigns} {need} attention, with "
        f"{money(audit.at_stake)} at stake, of budgets of {money(audit.budget)}.",
        f"Spend is {shown('pe', scores.weighted_pe)} off plan in an average window, weighted by budget. "
        f"{shown('spent_fraction', scores.spent_fraction)} of the budgets is spent. "
        f"PE is {shown('pe', scores.pe)}, and SWPE {shown('swpe', scores.swpe)}.",
    ]


def verdicts(audit: Audit) -> Summary:
    counts, stakes = Counter(each.verdict.verdict for each in audit.campaigns), dict.fromkeys(ADVICE, 0.0)
    for each in audit.campaigns:
        stakes[each.verdict.verdict] += each.verdict.at_stake
    # Each verdict shows the advice of its campaign with the most money at stake.
    advice = {each.verdict.verdict: each.verdict.advice for each in reversed(audit.campaigns)}
    rows = [
        [verdict, f"{counts[verdict]:,}", money(stakes[verdict]), advice[verdict]]
        for verdict in sorted(counts, key=lambda verdict: -stakes[verdict])
    ]
    return Summary("Verdicts", ["Verdict", "Campaigns", "At stake", "What to change"], rows, AT_STAKE)


def campaigns(audit: Audit, limit: int) -> Summary:
    rows = []
    for each in audit.campaigns[:limit]:
        scores = each.course.scores if each.course else {}
        figures = shown("pe", scores.get("error")), shown("spent_fraction", scores.get("spent_fraction"))
        rows.append([each.name, each.verdict.verdict, money(each.verdict.at_stake), *figures, each.verdict.evidence])
    note = f"These are {limit:,} of {len(audit.campaigns):,}; the CSV has all. " if len(audit.campaigns) > limit else ""
    headings = ["Campaign", "Verdict", "At stake", "PE", "Budget spent", "Evidence"]
    return Summary("Campaigns, by the money at stake", headings, rows, note + ERRORS_DEFINED)


def against(audit: Audit, other: Audit, changes: Mapping[str, Change]) -> Summary:
    """The table that compares the scores of two logs."""
    rows = []
    for name, each in changes.items():
        interval = " to ".join(shown(name, end, signed=True) for end in each.interval or ()) or "too few campaigns"
        figures = shown(name, each.value), shown(name, each.against), shown(name, each.change, signed=True)
        real = "lower" if each.change < 0 else "higher"
        rows.append([LABELS[name], *figures, interval, "could be chance" if each.could_be_chance else real])
    shared = len(audit.scored.keys() & other.scored.keys())
    note = (
        f"The {LEVEL:.0%} interval comes from resampling the campaigns, of which "
        f"{shared:,} are in both logs. It cannot show what changed for all of them at once, such as the day's market."
    )
    headings = ["", "This log", "The other", "Change", "Interval", "Reading"]
    return Summary(f"{audit.path.name} against {other.path.name}", headings, rows, note)
