from dataclasses import replace

import pytest
from support import renamed

import fmsjax

HOSTILE = "</script><img src=x onerror=alert(1)><b>%{x}"


def point_at(page, element):
    element.scroll_into_view_if_needed()
    box = element.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=3)
    page.wait_for_selector(".hovertext")


@pytest.mark.slow
def test_clicking_a_point_shows_its_schedule(cli, browse, ft06):
    renamed(ft06, "J1", HOSTILE).save("run")
    cli("report", "run", f"solution={len(ft06.values) - 1}")
    page = browse("run/report.html")
    makespan = "chart.horizon"
    assert page.evaluate(makespan) == ft06.values[-1, 0] != ft06.values[0, 0]
    point_at(page, page.locator("#front .trace .point").first)
    page.mouse.down()
    page.mouse.up()
    page.wait_for_function(f"() => {makespan} === {ft06.values[0, 0]}")

    assert page.locator("#legend span").all_text_contents() == [
        "processing",
        "loaded trip",
        "empty trip",
    ]
    assert "Reddy and Rao" in page.text_content("#front")
    assert page.text_content("h1") == HOSTILE
    assert HOSTILE in page.locator("#orders td").all_text_contents()
    assert "a vehicle" in page.text_content("#orders")


def test_a_planner_finds_a_late_order_and_what_it_waited_for(cli, browse, here):
    (here / "a.csv").write_text(
        "Order,Op,Machine,Time (h),Setup,Due,Customer\n"
        "Late,10,Mill,9,1,2026-06-02 06:00,Birch\nEarly,10,Saw,1,2,2026-06-09,Oak"
    )
    shop = fmsjax.read("a.csv", start="2026-06-01", shifts="06:00-14:00 Mon-Fri", setters=1)
    fmsjax.decode(shop, fmsjax.encode(shop, [2, 1])).save("run")
    cli("report", "run", "gantt=chart.png")
    page = browse("run/report.html")
    assert "1 of 2 orders are late" in page.text_content("#summary")
    assert "The bottleneck is Mill" in page.text_content("#summary")
    assert page.locator("#orders tr").nth(1).locator("td").all_text_contents() == [
        *("Late", "Birch", "Tue 2026-06-02 06:00", "Tue 2026-06-02 10:00", "4.0 h"),
        "closed time 22.0 h, setter 2.0 h",
    ]
    assert "job = 'Order'" in page.text_content("#reading") and "pause" in page.text_content(
        "#legend"
    )

    page.fill("#find", "oak")
    assert page.locator("#orders tr").count() == 2 and page.evaluate("chart.to - chart.from") < 4
    page.click("#zoom-in")
    assert page.evaluate("chart.to - chart.from") < 2
    page.click("#zoom-all")
    box = page.locator("#gantt").bounding_box()
    page.mouse.move(box["x"] + box["width"] - 20, box["y"] + 38)
    assert "operation 10 on Mill" in page.text_content("#tip")


@pytest.mark.slow
def test_the_comparison_draws_a_heat_map_for_two_settings(cli, browse, ft06):
    for number in range(4):
        settings = ft06.info["settings"] | {
            "population": number // 2,
            "encoding": HOSTILE[number % 2 :],
        }
        replace(ft06, info=ft06.info | {"settings": settings}).save(f"runs/{number}")
    cli("compare", "runs")
    page = browse("runs/compare.html")
    page.wait_for_selector(".heatmaplayer image")
    assert page.locator(".js-plotly-plot").count() == 7
    assert HOSTILE in page.text_content("table")
