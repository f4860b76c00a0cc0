"""Shifts, holidays, downtime and absences, as planners write them."""

from datetime import date, datetime, time

import pytest

import fmsjax
from fmsjax import FmsjaxError, FmsjaxWarning
from fmsjax.shop.calendars import hours_of, open_spans

MONDAY = "2027-01-04"
ONE_ORDER = [["Order", "Machine", "Time (h)"], ["A", "Mill", 1]]


def hours(shop, until=7 * 24):
    return open_spans(shop, hours_of(shop, shop.machines[0]), until).tolist()


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([["Day", 7.5, 15.75, "Mon"]], [[7.5, 15.75]]),
        ([["Day", 7.3, 15.45, "Mon"]], [[7.5, 15.75]]),
        ([["Day", "06:00", "13:59", "Mon"]], [[6, 14]]),
        ([["Day", 8, 9, "1-5"]], [[8 + 24 * day, 9 + 24 * day] for day in range(5)]),
        (
            [["Day", 8, 9, day] for day in range(5)],
            [[8 + 24 * day, 9 + 24 * day] for day in range(5)],
        ),
        (
            [["Day", 7, 16, "Mon"], ["Lunch break", time(12), time(13), "Mon-Fri"]],
            [[7, 12], [13, 16]],
        ),
        ([["S1", datetime(2027, 1, 5, 22), datetime(2027, 1, 6, 6), None]], [[46, 54]]),
        ([["S1", 8, 16, date(2027, 1, 6)]], [[56, 64]]),
    ],
)
def test_shifts(book, rows, expected):
    path = book(Orders=ONE_ORDER, Shifts=[["Shift", "From", "To", "Days"], *rows])
    assert hours(fmsjax.read(path, start=MONDAY)) == expected


TUESDAY_OFF = {"Holidays": [["Date"], [date(2027, 1, 5)]]}


@pytest.mark.parametrize(
    ("shifts", "sheets", "expected"),
    [
        ("22:00-06:00 Mon-Wed", TUESDAY_OFF, [[22, 30], [70, 78]]),
        (
            "8-16 Tue",
            TUESDAY_OFF
            | {"Overtime": [["Date", "From", "To"], [date(2027, 1, 5), time(9), time(12)]]},
            [[33, 36]],
        ),
        (
            "0-24 Mon-Tue",
            {"Downtime": [["From", "To"], [datetime(2027, 1, 4, 18), datetime(2027, 1, 5)]]},
            [[0, 18], [24, 48]],
        ),
        (
            "0-24 Mon-Tue",
            {"Downtime": [["From", "To"], [datetime(2027, 1, 4, 18), date(2027, 1, 5)]]},
            [[0, 18]],
        ),
        ("0-24 Mon-Tue", {"Downtime": [["From", "To"], [MONDAY, f"{MONDAY} 23:59"]]}, [[24, 48]]),
    ],
)
def test_closed_time(book, shifts, sheets, expected):
    assert (
        hours(fmsjax.read(book(Orders=ONE_ORDER, **sheets), start=MONDAY, shifts=shifts))
        == expected
    )


def test_downtime_that_may_be_meant_for_other_hours(book):
    options = {"start": MONDAY, "shifts": "8-16 Mon"}
    with pytest.raises(FmsjaxError, match="in a column `from`"):
        fmsjax.read(book(Orders=ONE_ORDER, Downtime=[["Date", "Hours"], [MONDAY, 4]]), **options)
    cured = book(Orders=ONE_ORDER, Downtime=[["Date", "Hours", "From"], [MONDAY, 4, "08:00"]])
    assert hours(fmsjax.read(cured, **options)) == [[12, 16]]
    with pytest.warns(FmsjaxWarning, match="outside all shifts"):
        fmsjax.read(
            book(Orders=ONE_ORDER, Downtime=[["Date", "From", "To"], [MONDAY, "2:00", "4:00"]]),
            **options,
        )


def test_an_absence_is_one_persons(book):
    people = [["Name"], ["Kim"], ["Lou"]]
    shop = fmsjax.read(
        book(Orders=ONE_ORDER, People=people, Absences=[["Who", "Date"], ["Lou", MONDAY]]),
        start=MONDAY,
    )
    assert [bool(each.calendar) for each in shop.resources] == [False, True] and not shop.machines[
        0
    ].down
    with pytest.raises(FmsjaxError, match="names no person"):
        fmsjax.read(
            book(Orders=ONE_ORDER, People=people, Absences=[["Who", "Date"], ["Max", MONDAY]]),
            start=MONDAY,
        )


@pytest.mark.parametrize("needs", ["Sam", "grinding"])
def test_a_mode_that_can_never_run_is_dropped(read, needs):
    people = "name,shifts,skills\nSam,14-22,grinding\nKim,22:00-06:00,grinding\n"
    if needs == "Sam":
        people = "name,shifts\nSam,14-22\n"
    options = {"resources": people, "start": MONDAY}
    text = f"job,center,time,operator\nA,G,60,{needs}\n"
    shop = read(text, machines="machine,center,shifts\nG1,G,6-14\nG2,G,14-22\n", **options)
    assert fmsjax.solve(shop, ["makespan"], generations=0).values.tolist() == [[15 * 60]]
    with pytest.raises(FmsjaxError, match="never open together"):
        fmsjax.solve(
            read(text, machines="machine,center,shifts\nG1,G,6-14\n", **options), generations=0
        )
