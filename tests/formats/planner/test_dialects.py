"""Random shops in random dialects read back as the same shop or as a question, never as another."""

import csv
import random
import warnings
from datetime import datetime, time, timedelta

import openpyxl
import pytest

import fmsjax
from fmsjax import FmsjaxError

START = datetime(2027, 1, 4)
MACHINES = ["Saw", "Lathe", "Mill", "Drill"]
# Each gives the cells, by their headers, for so many minutes a piece and a quantity.
TIMES = [
    lambda minutes, _: {"Run (min/pc)": minutes},
    lambda minutes, _: {"Cycle Time (s)": 60 * minutes},
    lambda minutes, _: {"Hours per 1000": 1000 * minutes / 60},
    lambda minutes, _: {"Run Time [min/100 pcs]": 100 * minutes},
    lambda minutes, _: {"Time": f"{minutes} min"},
    lambda minutes, _: {"Time": f"{50 * minutes} min/50"},
    lambda minutes, _: {"Time": 60 * minutes, "Unit": "sec"},
    lambda minutes, _: {"Duration": 10 * minutes, "Base Qty": 10},
    lambda minutes, _: {"Operation Time": 5 * minutes, "Batch Size": 5},
    lambda minutes, quantity: {"Total Time (h)": quantity * minutes / 60},
    lambda minutes, quantity: {"Duration": quantity * minutes, "Fixed Time": "yes"},
    lambda minutes, _: {"Duration": f"0:{minutes:02}:00"},
    lambda minutes, _: {"Duration (mm:ss)": f"{minutes}:00"},
    lambda minutes, _: {"Run (pcs/h)": 60 / minutes},
    lambda minutes, _: {"Duration": 10 * minutes, "Divisor": 10},  # which only a user can tell
    lambda minutes, _: {"TE": minutes},
]
PLACES = [
    lambda names: {"Machines": ", ".join(names)},
    lambda names: {"Eligible Machines": str(names)},
    lambda names: {"Work Center": names[0], "Alternative Work Centers": "; ".join(names[1:])},
    lambda names: {"Workstation": " | ".join(names)},
    lambda names: {"Resource": names[0], "Second Choice": ", ".join(names[1:])},
]
DUES = [
    lambda day: {"Due Date": day},
    lambda day: {"Liefertermin": f"{day:%d.%m.%Y}"},
    lambda day: {"Promised": f"{day:%Y%m%d}"},
    lambda day: {"Ship Date": f"{day:%m/%d/%Y}"},
    lambda day: {"Wanted": f"{day:%Y-%m-%d}"},
]
STEPS = [
    lambda n: {"Op": 10 * n},
    lambda n: {"Position": n},
    lambda n: {"Sequence": n, "Operation ID": 100 - 7 * n},
    lambda n: {"Op No": f"OP{10 * n:03}"},
]
STATUSES = [
    lambda is_done: {"Status": "Completed" if is_done else "Released"},
    lambda is_done: {"Done": "x" if is_done else ""},
    lambda is_done: {"Zustand": "erledigt" if is_done else "offen"},
    lambda is_done: {"State": 90 if is_done else 20},
]
SHIFTS = [
    ["06:30", "14:00", "Mon-Fri"],
    [6.5, 14, "1-5"],
    [time(6, 30), time(13, 59), "1111100"],
    ["6:30am", "2pm", "weekdays"],
]


def random_orders(rng):
    """By name: a quantity, the day when it is due, and per operation its machines and minutes."""

    def operation():
        return sorted(rng.sample(MACHINES, rng.choice([1, 1, 2]))), rng.choice([3, 6, 12, 15])

    return {
        f"WO-{number}": (
            5 * rng.randint(1, 20),
            rng.randint(1, 25),
            [operation() for _ in range(rng.randint(1, 4))],
        )
        for number in range(rng.randint(2, 6))
    }


def table_of(orders, rng):
    times, places, dues, steps, statuses = map(rng.choice, (TIMES, PLACES, DUES, STEPS, STATUSES))
    order = rng.choice(["Order No", "Work Order", "Auftrag", "job_id"])
    amount = rng.choice(["Qty", "Order Quantity", "Menge"])
    rows = []
    for name, (quantity, due, operations) in orders.items():
        finished = [(["Saw"], 3)] * rng.randint(0, 1)
        for number, (names, minutes) in enumerate([*finished, *operations], 1):
            row = {order: name, amount: quantity, "Customer": "North"} | steps(number)
            row |= places(names) | times(minutes, quantity) | dues(START + timedelta(due))
            rows.append(row | statuses(number <= len(finished)))
    rng.shuffle(rows)
    header = rng.sample(list(rows[0]), len(rows[0]))
    return [header, *([row[name] for name in header] for row in rows)]


def written(sheets, rng, folder):
    """The options that read them, from a workbook or from CSV files."""
    if rng.random() < 0.5:
        book = openpyxl.Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(folder / "export.xlsx")
        return {"instance": folder / "export.xlsx"}
    delimiter = rng.choice(",;\t")
    for title, rows in sheets.items():
        with (folder / title).open("w", newline="") as file:
            csv.writer(file, delimiter=delimiter).writerows(rows)
    return {"instance": folder / "Orders", "shifts": folder / "Shifts"}


def orders_in(shop):
    minutes = 1440 / shop.day

    def operation(op):
        [time] = {mode.time for mode in op.modes}
        return sorted(mode.machine for mode in op.modes), round(time * minutes, 6)

    return {
        job.name: (job.batch, job.due and job.due / shop.day, list(map(operation, job.operations)))
        for job in shop.jobs
    }


@pytest.mark.parametrize("first_seed", range(0, 600, 200))
def test_a_shop_comes_back_as_itself_or_as_a_question(tmp_path, first_seed):
    plain = 0
    for seed in range(first_seed, first_seed + 200):
        rng = random.Random(seed)
        orders = random_orders(rng)
        shifts = [["Shift", "From", "To", "Days"], ["Early", *rng.choice(SHIFTS)]]
        options = written({"Orders": table_of(orders, rng), "Shifts": shifts}, rng, tmp_path)
        with warnings.catch_warnings(record=True, action="always") as questions:
            try:
                shop = fmsjax.read(**options, start=START)
            except FmsjaxError as question:
                assert "=" in str(question), seed  # it names a setting
                continue
        if not questions:
            plain += 1
            assert orders_in(shop) == orders, seed
            [week] = shop.calendars.values()
            starts = [
                (round(a * 1440 / shop.day), round(b * 1440 / shop.day)) for a, b in week.open
            ]
            assert starts == [(390 + 1440 * day, 840 + 1440 * day) for day in range(5)], seed
    assert plain > 40
