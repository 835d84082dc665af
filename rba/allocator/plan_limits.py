"""Warnings of policies that may break the constraints of a custom plan."""

import warnings

from rba.errors import InputWarning
from rba.offline.plan import Plan
from rba.online.setting import Schedule, Setting
from rba.policies.base import OnlinePolicy
from rba.policies.spec import PolicySpec

UNUSED_PLAN = "policy {} does not replay plans, so the plan is not used"


def limits_caution(specs: list[PolicySpec], plan: Plan | None) -> str | None:
    """What to say if any of these policies may break the limits of a custom plan; else None."""
    leaving = [spec.text for spec in specs if may_leave_plan(spec.kind, spec.floor > 0 or spec.trust is not None)]
    return _caution(leaving) if leaving and is_custom(plan) else None


def accepted_plan(
    text: str, policy: OnlinePolicy, setting: Setting, given: Schedule, stacklevel: int
) -> Schedule | None:
    """A plan that comes in mid-horizon, or None if the policy replays none. Warn of what will not be kept."""
    if not policy.replays_plans():
        warnings.warn(UNUSED_PLAN.format(text), InputWarning, stacklevel + 1)
        return None
    if is_custom(given) and not is_custom(setting.schedule) and may_leave_plan(type(policy), setting.is_guarded):
        warnings.warn(_caution([text]), InputWarning, stacklevel + 1)
    return given


def is_custom(plan: Plan | Schedule | None) -> bool:
    """Whether there is a plan, and it may hold constraints of the user's own."""
    return plan is not None and plan.objective == "custom"


def may_leave_plan(kind: type[OnlinePolicy], is_guarded: bool) -> bool:
    """Whether a policy may assign items past a plan's quotas."""
    return not kind.keeps_to_plan or is_guarded  # The guard overrules any policy.


def _caution(policies: list[str]) -> str:
    return (
        f"{', '.join(policies)} may assign items outside the custom plan, and so break its constraints; "
        "the policy derand, with no floor or trust, stays inside it"
    )


def stays_in_custom_plan(spec: PolicySpec, plan: Plan | None) -> bool:
    """Whether a policy only hands out a custom plan's quotas. It then needs to know nothing of values."""
    return is_custom(plan) and limits_caution([spec], plan) is None
