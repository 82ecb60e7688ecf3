from zoneinfo import ZoneInfo

from domain.day_ahead import DayOutlook, ListOutlook
from domain.plan import Span, SuggestedTime
from monitor.board.tomorrow.view import outlook_html
from tests.support.wall import at, plan_of, planned


def page_of(plan, **about_list):
    hours = {"room": "OR1", "start": at("08:00"), "end": at("16:30")}
    one = ListOutlook(**hours, cases=[case.id for case in plan.cases], **about_list)
    outlook = DayOutlook(plan=plan, lists=[one], clashes=(), waiting=0)
    return outlook_html(outlook, ZoneInfo("UTC"))


def test_a_patient_arrives_in_time_for_the_booking_while_a_later_one_is_only_suggested():
    later = SuggestedTime(
        case="A", room="OR1", booked_start=at("09:00"), start=at("10:00"), arrive_by=at("09:15")
    )
    plan = plan_of(planned("A", "09:00", send_for_at=at("08:30")), suggested_times=[later])
    assert "arrive&nbsp;by&nbsp;08:30" in page_of(plan)


def test_a_list_that_will_probably_overrun_has_no_time_to_spare():
    plan, gap = plan_of(planned("A", "08:30")), Span(start=at("08:00"), end=at("08:30"))
    assert "data-spare" in page_of(plan, spare=gap, overrun_chance=0.4)
    assert "data-spare" not in page_of(plan, spare=gap, overrun_chance=0.6)
