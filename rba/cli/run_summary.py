"""What `rba run` prints once the arrivals have ended."""

from typing import Any

from rba.allocator.session import Session
from rba.display import amount, printable, proved_share, some, text_table
from rba.online.monitors.spike_list import Spike, spike_dicts, spike_lines
from rba.online.witness.promise import promise_of

_SHOWN_AGENTS = 10


def run_fields(session: Session) -> dict[str, Any]:
    """The fields of `--json`."""
    return {
        "policy": session.text,
        "revenue": session.revenue,
        "items": session.setting.items,
        "assigned": session.assigned,
        "spend": session.spend_by_agent(),
        "certificate": session.certificate,
        **({} if session.setting.trust is None else {"promise": promise_of(session.setting)}),
        **({"guarded_from": session.guarded_from} if session.guarded_from > 1 else {}),
        "revoked": session.policy.revoked(),
        "unbid_items": session.unbid_items,
        "unbid": session.unbid_types(),
        **({} if session.setting.market.terms is None else session.shortfalls().fields(session.revenue)),
        "spikes": spike_dicts(session.watch.spikes()),
    }


def run_summary(fields: dict[str, Any], spikes: list[Spike]) -> str:
    """The same for people."""
    lines = [
        f"{printable(fields['policy'])} assigned {fields['assigned']:,} of {fields['items']:,} items "
        f"and earned {amount(fields['revenue'])}.",
        f"That is proved to be at least {proved_share(fields['certificate'])} of the optimum; "
        "`rba compare` gives the exact share.",
    ]
    if promise := fields.get("promise"):
        lines.append(
            f"From item {promise['since']:,} on, the guard of trust has a slack of {amount(promise['slack'])}, "
            f"and holds {amount(promise['reserved'])} for sure items that have not come."
        )
    if short := [agent for agent, count in fields.get("shortfall", {}).items() if count]:
        lines.append(
            f"Goals that fall short: {len(short):,} ({some(short)}). Net of penalties of "
            f"{amount(fields['penalty'])}, it earned {amount(fields['net'])}."
        )
    if revoked := fields["revoked"]:
        lines.append(
            f"It revoked {len(revoked):,} items, which earn nothing: numbers {some(revoked)}. --json lists all."
        )
    lines += spike_lines(spikes) if spikes else []
    top = sorted(fields["spend"].items(), key=lambda pair: -pair[1])[:_SHOWN_AGENTS]
    lines += ["", text_table(["agent", "spend"], [[agent, amount(spend)] for agent, spend in top])]
    if (others := len(fields["spend"]) - len(top)) > 0:
        lines.append(f"and {others:,} more; --json lists all")
    return "\n".join(lines)
