"""What a health model's estimate means for readiness."""

from eisdiag.health import HealthEstimate
from eisdiag.language import _
from eisdiag.readiness.findings import Finding, Verdict

# The same risk as at the lower end of a 90 % interval.
SURE_PROBABILITY = 0.95


def judge_capacity(
    estimate: HealthEstimate, limit_percent: float, measurement_is_real: bool
) -> list[Finding]:
    if estimate.refusal:
        # Weather or charge that the model never saw says nothing against the battery.
        calls_for = None if estimate.refusal.code == "conditions" else Verdict.NOT_ASSESSABLE
        code = f"model-{estimate.refusal.code}"
        finding = Finding(code, calls_for, estimate.refusal.reason, estimate.refusal.advice)
    elif estimate.soh_interval:
        finding = _judge_interval(estimate, estimate.soh_interval, limit_percent)
    else:
        finding = _judge_classes(estimate, limit_percent)
    if estimate.simulated and measurement_is_real:
        reason = _("The model learned from simulated batteries, so it has no say on a real one.")
        advice = _("Train a model on capacity tests of real batteries.")
        silenced = Finding("capacity-remark", None, finding.reason)
        return [silenced, Finding("model-simulated", None, reason, advice)]
    if not estimate.validated and not estimate.refusal:
        # It may raise a doubt, but neither vouch nor condemn.
        calls_for = Verdict.NOT_ASSESSABLE if finding.calls_for is Verdict.NOT_READY else None
        reason = _("The model has not shown that it can judge batteries that it never saw.")
        advice = _("Make a capacity test, and train the model on more batteries.")
        silenced = Finding("capacity-remark", None, finding.reason)
        return [silenced, Finding("model-unproven", calls_for, reason, advice)]
    return [finding]


def _judge_interval(
    estimate: HealthEstimate, interval: tuple[float, float], limit_percent: float
) -> Finding:
    reason = _(
        "Capacity is about {soh:.0f} % of nominal ({low:.0f} to {high:.0f} %); the limit is "
        "{limit:g} %."
    ).format(soh=estimate.soh_percent, low=interval[0], high=interval[1], limit=limit_percent)
    if estimate.earlier_test_percent is not None:
        used = _("Its earlier capacity test ({soh:.0f} %) is taken into account.")
        reason += " " + used.format(soh=estimate.earlier_test_percent)
    below = estimate.soh_percent is not None and estimate.soh_percent < limit_percent
    return _finding(reason, above=interval[0] > limit_percent, below=below)


def _judge_classes(estimate: HealthEstimate, limit_percent: float) -> Finding:
    """A class that straddles the limit never vouches; the lowest has no floor, so it fails."""
    above = below = 0.0
    for name, (low, high) in estimate.class_ranges.items():
        if low >= limit_percent:
            above += estimate.probabilities[name]
        elif high <= limit_percent or low == 0:
            below += estimate.probabilities[name]
    reason = _(
        "The model gives {chance:.0f} % that it is in a class above the limit of {limit:g} % of "
        "nominal capacity."
    ).format(chance=100 * above, limit=limit_percent)
    return _finding(reason, above=above >= SURE_PROBABILITY, below=below > 0.5)


def _finding(reason: str, *, above: bool, below: bool) -> Finding:
    if above:
        return Finding("capacity-enough", Verdict.READY, reason)
    if below:
        advice = _("Replace it, unless a capacity test clears it.")
        return Finding("capacity-low", Verdict.NOT_READY, reason, advice)
    advice = _("Plan a capacity test or a replacement.")
    return Finding("capacity-undecided", Verdict.WATCH, reason, advice)
