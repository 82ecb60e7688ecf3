import datetime as dt

from domain.wording import counted, day_name


def test_a_count_has_its_noun_in_the_right_number():
    assert [counted(n, "case") for n in (0, 1, 1200)] == ["0 cases", "1 case", "1,200 cases"]


def test_a_day_is_named_without_a_leading_zero():
    assert day_name(dt.date(2027, 3, 2)) == "Tue 2 Mar"
