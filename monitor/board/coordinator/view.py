"""Renders the coordinator's view as HTML."""

from domain.alert import most_severe_first
from monitor.board.coordinator.cards import cards_of
from monitor.board.coordinator.context import CoordinatorContext, Outcome
from monitor.board.render import render


def coordinator_html(day: CoordinatorContext, outcome: Outcome | None) -> str:
    plan, actions = day.plan, day.records.actions
    now = max(day.site.now, plan.as_of)
    return render(
        "coordinator/day.html",
        plan=plan,
        zone=day.zone,
        now=now,
        cards=cards_of(plan, now),
        moves=day.moves,
        may_move={move.case.id for move in day.moves},
        alarms=[alert for alert in plan.critical_alerts if alert.acknowledged_at is None],
        acknowledged={
            alert.message: alert for alert in plan.critical_alerts if alert.acknowledged_at
        },
        reasons=day.site.reasons,
        alerts=most_severe_first(plan.alerts),
        beds={beds.unit: beds for beds in plan.beds},
        outages=day.records.resources.outages,
        actions=actions,
        outcome=outcome,
        taken=next((one for one in actions if outcome and one.sequence == outcome.sequence), None),
    )
